import json

import pytest

from halopeel import HalopeelWarning, InputError
from halopeel.files.prompts import read_prompts
from halopeel.files.text import open_text, read_toml

CLEAN = 'id,prompt\n1,"Où est, le café?"\n2,"Say ""hi""\ntwice"\n'
ROWS = [("Où est, le café?", {"id": "1"}), ('Say "hi"\ntwice', {"id": "2"})]
RECORDS = [{"Prompt": prompt, **columns} for prompt, columns in ROWS]


@pytest.fixture
def read(tmp_path):
    def run(name, content, encoding=None, column=None):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_text(name, encoding) as file:
            return [(row.prompt, row.columns) for row in read_prompts(file, column)]

    return run


@pytest.mark.parametrize("name", ["p.csv", "p.txt"])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("id,prompt", " id , PROMPT ,"),
        "My questions, 2026\n\n" + CLEAN + ",\n\n",
        CLEAN + "\ufeffid,prompt\n",
        'sep=;\nid;Prompt\n1;Où est, le café?\n2;"Say ""hi""\ntwice"',
        'id\tprompt\n1\tOù est, le café?\n2\t"Say ""hi""\ntwice"',
    ],
)
def test_tables_as_people_save_them(read, name, content):
    assert read(name, content) == ROWS


@pytest.mark.parametrize("name", ["p.json", "p.jsonl", "p"])
@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2),
        json.dumps({"data": RECORDS}, indent=2),
        "\n\n".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    ],
)
def test_json_in_any_layout(read, name, content):
    assert read(name, content) == ROWS


def test_lines_that_look_like_something_else(read):
    lines = ["Define these: model, prompt, token", "[1] is what?", "prompt", '"Hi", he said']
    assert read("p.txt", "\n\n".join(lines)) == [(line, {}) for line in lines]


def test_a_line_among_prompts_is_no_header(read):
    assert len(read("p.txt", "What is 2+2?\nName a river\nprompt, response\nhello")) == 4


def test_one_column_keeps_its_commas(read):
    assert read("p.csv", 'Question\na, b\n"c; d"', column="question") == [
        ("a, b", {}),
        ("c; d", {}),
    ]


def test_western_text_is_read_with_a_warning(read):
    with pytest.warns(HalopeelWarning, match="Windows-1252"):
        assert read("p.csv", CLEAN.encode("cp1252")) == ROWS


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        ("Где кафе?", "cp1251"),
        ("東京はどこ", "cp932"),
        ("Gdzie jest szkoła?", "cp1250"),
        ("café", "mac_roman"),
    ],
)
def test_other_code_pages_must_be_named(read, text, codec):
    with pytest.raises(InputError, match=r"line 1.*--encoding"):
        read("p.txt", text.encode(codec))
    assert read("p.txt", text.encode(codec), codec) == [(text, {})]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.csv", "id,question\n1,a", "no 'prompt' column.*--column"),
        ("p.csv", "question,type\nWho?,x\nName a river,prompt\nWhy?,y", "no 'prompt' column"),
        ("p.csv", "id,prompt\n1,a, b", "line 2: 3 cells under 2"),
        ("p.csv", 'id,prompt\n1,"open\n2,b', "line 2: a quote"),
        ("p.csv", "prompt,Prompt\na,b", "two columns"),
        ("p.csv", b"PK\x03\x04", "Save it as CSV"),
        ("p.txt", "é\n".encode() + "é".encode("cp1252"), "line 2"),
        ("p.jsonl", '{"prompt": "a"}\n{"prompt": ', "line 2: not valid JSON"),
        ("p.jsonl", '{"prompt": “a”}', "curly quotes"),
        ("p.jsonl", '{"prompt": "a", "prompt": "b"}', "appears twice"),
        ("p.json", '[\n{"prompt": "a"},\n{"q": "b"}]', "line 3: no 'prompt'"),
        ("p.json", '[\n{"prompt": "a"},\n', "not valid JSON"),
    ],
)
def test_what_is_unclear_is_refused(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


def test_configs_go_through_the_same_reader(tmp_path):
    (tmp_path / "s.toml").write_bytes("refusal = 'désolé'\r\n".encode("utf-16"))
    assert read_toml("s.toml") == {"refusal": "désolé"}
