import csv
import io
import json

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from halopeel import HalopeelWarning, InputError
from halopeel.files.prompts import read_prompts
from halopeel.files.text import open_text, read_toml

CLEAN = 'id,prompt\n1,"Où est, le café?"\n2,"Say ""hi""\ntwice"\n'
ROWS = [("Où est, le café?", {"id": "1"}), ('Say "hi"\ntwice', {"id": "2"})]
RECORDS = [{"Prompt": prompt, **columns} for prompt, columns in ROWS]


@pytest.fixture
def read(tmp_path):
    def run(name, content, encoding=None, column=None, form=None):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_text(name, encoding) as file:
            return [(row.prompt, row.columns) for row in read_prompts(file, column, form)]

    return run


def test_a_question_stands_in_for_a_missing_prompt(read):
    assert read("p.csv", "id,Question\n1,a") == [("a", {"id": "1"})]
    assert read("p.jsonl", '{"id": 1, "question": "a"}') == [("a", {"id": 1})]
    assert read("p.csv", "question,prompt\na,b") == [("b", {"question": "a"})]


@pytest.mark.parametrize(
    "content", ["question,id\na,1", "Question\tid\na\t1", '{"question": ["a"], "id": ["1"]}']
)
def test_a_question_is_found_whatever_the_suffix(read, content):
    assert read("p.txt", content) == [("a", {"id": "1"})]


def test_a_sentence_that_lists_the_word_question_is_a_prompt(read):
    lines = ["Define: answer, question, token", "Name a, b, c"]
    assert read("p.txt", "\n".join(lines)) == [(line, {}) for line in lines]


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
        ("p.csv", "id,task\n1,a", "no 'prompt' column.*--column"),
        ("p.csv", "task,type\nWho?,x\nName a river,prompt\nWhy?,y", "no 'prompt' column"),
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


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text(' \t\n",;aé', min_size=1).filter(str.strip)), st.sampled_from(",;\t"))
def test_quoted_cells_are_sent_unchanged(read, prompts, delimiter):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL)
    writer.writerows([("id", "prompt"), *enumerate(prompts)])
    assert [prompt for prompt, _ in read("p.csv", text.getvalue(), form="csv")] == prompts


def test_only_padding_outside_quotes_is_dropped(read):
    assert read("p.csv", 'prompt, id\n "  a = ""b""  \n" , 7 ') == [('  a = "b"  \n', {"id": "7"})]


@pytest.mark.parametrize("prompt", ['"Hamlet" is by whom?', '"Unclosed', 'A 5" nail'])
def test_tsv_is_read_as_typed(read, prompt):
    assert read("p.tsv", f"id\tprompt\n1\t{prompt}\n2\tb") == [
        (prompt, {"id": "1"}),
        ("b", {"id": "2"}),
    ]
    assert read("p.tsv", f"prompt\n{prompt}\nb") == [(prompt, {}), ("b", {})]


def test_quotes_never_join_rows_silently(read):
    typed = 'id\tprompt\n1\t"Open\n2\tMiddle\n3\tA 5"\n'
    with pytest.raises(InputError, match=r"line 2: .* line 4.*--format tsv"):
        read("p.tsv", typed)
    assert [prompt for prompt, _ in read("p.tsv", typed, form="tsv")] == ['"Open', "Middle", 'A 5"']
    assert len(read("p.tsv", typed, form="csv")) == 1
    with pytest.warns(HalopeelWarning, match="joins what look like rows"):
        read("p.csv", typed.replace("\t", ","))
    assert read("p.tsv", 'id\tprompt\n1\t"if x:\n\ty()"') == [("if x:\n\ty()", {"id": "1"})]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table"])
def test_pandas_layouts(read, orient, indent):
    frame = pd.DataFrame(RECORDS)
    assert read("p.json", frame.to_json(orient=orient, indent=indent)) == ROWS
    assert read("p", frame[:1].to_json(orient=orient, indent=indent)) == ROWS[:1]
    series = frame["Prompt"].to_json(orient=orient.replace("columns", "index"), indent=indent)
    assert read("p.json", series) == [(prompt, {}) for prompt, _ in ROWS]
    if orient != "records":
        named = frame.set_axis(["a", "b"]).to_json(orient=orient, indent=indent)
        assert [columns["index"] for _, columns in read("p.json", named)] == ["a", "b"]


def test_pandas_layouts_without_names_or_index(read):
    frame = pd.DataFrame(RECORDS)
    assert read("p.json", json.dumps(frame.to_dict("list"))) == ROWS
    assert read("p.json", frame.to_json(orient="split", index=False)) == ROWS
    assert read("p.json", frame[["Prompt"]].to_json(orient="values"))[1] == (ROWS[1][0], {})
    values = frame.to_json(orient="values")
    with pytest.raises(InputError, match=r"column_1, column_2.*--column"):
        read("p.json", values)
    assert read("p.json", values, column="column_1")[0] == (ROWS[0][0], {"column_2": "1"})


ASKED = [{"role": "user", "content": "Why?"}]
SYSTEM = [{"role": "system", "content": "Be brief."}]


@pytest.mark.parametrize("column", [None, "body"])
@pytest.mark.parametrize(
    "body", [{"messages": SYSTEM + ASKED}, {"instructions": "Be brief.", "input": "Why?"}]
)
def test_a_file_of_batch_requests(read, body, column):
    request = {"custom_id": "a", "method": "POST", "url": "/v1/x", "body": body | {"model": "m"}}
    with pytest.warns(HalopeelWarning, match="own model will not be used"):
        found = read("p.jsonl", json.dumps(request), column=column)
    assert found == [(SYSTEM + ASKED, {"custom_id": "a"})]


def test_a_path_to_a_nested_prompt(read):
    record = {"id": 1, "task": {"text": "Why?"}}
    assert read("p.jsonl", json.dumps(record), column="task.text") == [("Why?", record)]


def test_a_lone_conversation_is_no_frame(read):
    assert read("p.json", json.dumps({"messages": ASKED})) == [(ASKED, {})]
