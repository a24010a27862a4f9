"""Resuming, in each format. The fixtures were written by the releases that they name."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from halopeel import Answer, Settings
from halopeel.batch import rows
from halopeel.batch.rows import shaping_settings
from tests.mock_server import error

FIXTURES = Path(__file__).parents[1] / "fixtures"
PROMPTS = FIXTURES / "batch_v1_unfinished" / "prompts.csv"
VERSION_1 = (FIXTURES / "batch_v1_unfinished" / "answers.jsonl").read_bytes()
CAMPS = [
    {"label": "Ottawa", "indices": [0, 1, 3], "share": 0.75},
    {"label": "Toronto", "indices": [2], "share": 0.25},
]
CLAIMS = [
    {"text": "It is Ottawa.", "support": 0.9, "path": None},
    {"text": "It is warm.", "support": 0.1, "path": None},
]


@pytest.fixture
def batch(cli, flags):
    return lambda out, *more, file=PROMPTS: cli("batch", file, "--out", out, "-n", 2, *flags, *more)


@pytest.fixture
def add_fields(monkeypatch):
    def add(**fields):
        plain = Answer.to_dict
        monkeypatch.setattr(Answer, "to_dict", lambda answer: plain(answer) | fields)

    return add


def json_lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def sheet(path, delimiter=","):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.mark.parametrize("out", ["out.jsonl", "out.csv"])
@pytest.mark.parametrize("torn", [0, 1, 50, 200])
def test_version_1_resumes_with_columns_named_like_new_fields(batch, server, add_fields, out, torn):
    add_fields(camps=CAMPS, claims=CLAIMS)
    *whole, last = VERSION_1.splitlines(keepends=True)
    Path(out).write_bytes(b"".join(whole) + last[:torn])
    result = batch(out)
    assert (result.exit_code, result.stderr.count("earlier scale")) == (0, 1)
    assert {chat["messages"][0]["content"] for chat in server.chats} == {"q1", "q3", "q4"}
    rows = json_lines(out)
    for i, row in enumerate(rows):
        keys = ("input_input_claims", "input_claims", "input_camps", "input_text", "trimmed")
        values = [f"{word} {i}" for word in ("claim", "kept", "camp", "text", "cut")]
        assert ([row[key] for key in keys], row["text"]) == (values, f"Answer to q{i}")
    assert [row.get("camps") for row in rows] == [None, CAMPS, None, CAMPS, CAMPS]
    assert rows[0]["samples"] == json.loads(whole[0])["samples"]
    before = Path(out).read_bytes()
    assert (batch(out).exit_code, Path(out).read_bytes()) == (0, before)


@pytest.mark.parametrize(("old", "new"), [("claim 2", "claim 9"), ("camps", "tents")])
def test_version_1_from_another_input_is_left_alone(batch, old, new):
    Path("p.csv").write_text(PROMPTS.read_text().replace(old, new))
    Path("out.jsonl").write_bytes(VERSION_1)
    assert "different input" in batch("out.jsonl", file="p.csv").stderr
    assert Path("out.jsonl").read_bytes() == VERSION_1


def test_version_1_resumes_under_its_calibration(cli, server):
    shutil.copy(FIXTURES / "batch_v1_unfinished" / "calibrated.jsonl", "out.jsonl")
    settings = ["--config", FIXTURES / "calibration_v1.toml", "-n", 2, "--embedder", "openai:e"]
    model = ["--model", "mock", "--base-url", server.url]
    result = cli("batch", "-", "--out", "out.jsonl", *settings, *model, stdin="q0\nq2\n")
    assert (result.exit_code, [row["prompt"] for row in json_lines("out.jsonl")]) == (
        0,
        ["q0", "q2"],
    )


@pytest.mark.parametrize("name", ["answers.jsonl", "answers.csv"])
def test_version_2_resumes(batch, server, name):
    shutil.copy(FIXTURES / "batch_v2_unfinished" / name, name)
    assert "5 of 5 answered" in batch(name).stderr
    assert {chat["messages"][0]["content"] for chat in server.chats} == {"q1", "q3", "q4"}


def test_a_field_that_is_added_later_takes_no_column(batch, monkeypatch):
    batch("out.jsonl")
    monkeypatch.setattr(rows, "_OWN_NAMES", {*rows._OWN_NAMES, "id"})
    assert batch("out.jsonl").exit_code == 0
    assert [row["input_id"] for row in json_lines("out.jsonl")] == list("01234")


@pytest.mark.parametrize("name", ["models", "fallback", "judge"])
def test_new_settings_count_when_set_but_their_addresses_do_not(name):
    def shaping(model, port):
        table = {"model": model, "base_url": f"http://127.0.0.1:{port}"}
        value = [table, "c"] if name == "models" else table
        return shaping_settings(Settings(min_confidence=0.5, **{name: value}))

    assert name not in shaping_settings(Settings())
    assert shaping("a", 1) == shaping("a", 2) != shaping("b", 1)


@pytest.mark.parametrize(("out", "delimiter"), [("out.csv", ","), ("out.TSV", "\t")])
def test_a_spreadsheets_view(batch, add_fields, out, delimiter):
    add_fields(camps=CAMPS, claims=CLAIMS, confidence=2 / 3)
    Path("p.jsonl").write_text('{"prompt": "Où?", "answer": -3}\n{"prompt": "", "tags": ["é"]}')
    assert batch(out, file="p.jsonl").exit_code == 1
    assert Path(out).read_bytes().startswith(b"\xef\xbb\xbf")
    good, bad = sheet(out, delimiter)
    assert list(good.items())[:6] == [
        *[("input_answer", "-3"), ("tags", ""), ("prompt", "Où?"), ("answer", "Answer to Où?")],
        *[("confidence", "0.6667"), ("abstained", "False")],
    ]
    assert (good["camps"], good["weak_claims"]) == ("3× Ottawa, 1× Toronto", "It is warm.")
    assert (bad["tags"], bad["answer"], "empty" in bad["error"]) == ('["é"]', "", True)


def test_no_cell_is_a_formula_or_too_long_for_excel(batch, server):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "＝1", 'a",=1\n=2', "-5", "ok " + "😀" * 17_000]
    Path("p.csv").write_text("=head,prompt\n" + "".join(f"=cell,{i}\n" for i in range(len(texts))))
    server.chat = lambda body: texts[int(body["messages"][0]["content"])]
    batch("out.csv", file="p.csv")
    *answers, long = [row["answer"] for row in sheet("out.csv")]
    assert answers == [*(f"'{text}" for text in texts[:5]), *texts[5:7]]
    assert len(long.encode("utf-16-le")) // 2 <= 32_767 and long.endswith("[cut to fit a cell]")
    assert sheet("out.csv")[0]["'=head"] == "'=cell"


def test_a_spreadsheet_resumes_from_a_cut_anywhere(batch, server):
    reply = 'Say "é",\nthen stop'
    server.chat = lambda body: error(400, "too long") if "q1" in str(body) else reply
    assert batch("out.csv").exit_code == 1
    server.chat = lambda body: reply
    assert batch("out.csv").exit_code == 0
    whole, bought = Path("out.csv").read_bytes(), len(server.chats)
    assert [row["answer"] for row in sheet("out.csv")] == [reply] * 5
    inside = whole.rindex(b"\nthen")
    for length in (2, 30, whole.index(b"\n") + 1, inside - 3, inside + 1, len(whole) - 1):
        Path("out.csv").write_bytes(whole[:length])
        assert (batch("out.csv").exit_code, Path("out.csv").read_bytes()) == (0, whole)
    assert len(server.chats) == bought


def test_a_spreadsheet_from_elsewhere_is_left_alone(batch):
    batch("out.csv")
    before = Path("out.csv").read_bytes()
    Path("p.csv").write_text(PROMPTS.read_text().replace("q3", "other"))
    assert "row 5, holds results from a different input" in batch("out.csv", file="p.csv").stderr
    assert "different settings" in batch("out.csv", "--seed", 1).stderr
    assert Path("out.csv").read_bytes() == before
    Path("out.csv").write_text("my,notes\n")
    assert (batch("out.csv").exit_code, Path("out.csv").read_text()) == (2, "my,notes\n")


def test_a_second_batch_is_refused_under_any_name(batch, flags, server, spawn, wait_until):
    server.latency = 600
    spawn("batch", PROMPTS, "--out", "out.jsonl", *flags)
    wait_until(lambda: server.chats)
    Path("soft.jsonl").symlink_to("out.jsonl")
    Path("hard.jsonl").hardlink_to("out.jsonl")
    for name in ("out.jsonl", "soft.jsonl", "hard.jsonl"):
        assert "Another batch" in batch(name, "--timeout", 0.1).stderr


def test_a_hard_link_to_the_input_is_not_written(batch):
    Path("p.txt").write_text("q\n")
    Path("out.jsonl").hardlink_to("p.txt")
    assert "also an input" in batch("out.jsonl", file="p.txt").stderr
