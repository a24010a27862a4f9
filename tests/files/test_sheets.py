import datetime
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from halopeel import HalopeelWarning, InputError, errors
from halopeel.files.points import read_points
from halopeel.files.prompts import read_prompts
from halopeel.files.text import open_text, read_text

PROMPT = '  Où, "x";\n\ty'


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")


def save(frame, name):
    frame.to_excel(name, index=False) if name.endswith("xlsx") else frame.to_parquet(name)
    return name


def prompts(name, **options):
    with open_text(name) as file:
        return [(row.prompt, row.columns) for row in read_prompts(file, **options)]


def test_a_workbook_as_people_make_them():
    day = datetime.date(2026, 1, 2)
    table = [[None, "id", "Prompt", "day"], [None, 7, PROMPT, day], [], [None, 0.5, 12]]
    workbook([["My questions"], [], *table], [["notes"]])
    with pytest.warns(HalopeelWarning, match="only the sheet 'Sheet1'"):
        assert prompts("t.xlsx") == [
            (PROMPT, {"id": "7", "day": "2026-01-02"}),
            ("12", {"id": "0.5", "day": ""}),
        ]


def test_a_workbook_without_a_header():
    workbook([["a, b"], [PROMPT]])
    with pytest.raises(InputError, match="--format lines"):
        prompts("t.xlsx")
    assert prompts("t.xlsx", form="lines") == [("a, b", {}), (PROMPT, {})]


def test_parquet_keeps_its_types():
    asked = [{"role": "user", "content": PROMPT}]
    frame = pd.DataFrame({"messages": [asked], "id": [7], "score": [float("nan")]})
    assert prompts(save(frame, "t.parquet")) == [(asked, {"id": 7, "score": None})]


@pytest.mark.parametrize("name", ["t.xlsx", "t.parquet"])
def test_each_command_reads_them(cli, flags, name):
    save(pd.DataFrame({"prompt": ["q"], "x": [1.5]}), name)
    cli("batch", "-", "--out", "o.jsonl", "-n", 2, *flags, stdin=Path(name).read_bytes())
    assert json.loads(Path("o.jsonl").read_text())["text"] == "Answer to q"

    save(pd.DataFrame({"x": [0, 1.234, 5], "label": [7, 8, 9]}), name)
    assert cli("peel", name).stdout == "row,label,layer,weight\n0,7,1,0.5\n1,8,2,1.0\n2,9,1,0.5\n"

    save(pd.DataFrame({"animal": ["cat", "dog"]}), name)
    Path("t.txt").write_text("Describe a {animal}.")
    Path("s.toml").write_text(f'template = "t.txt"\nwords = "{name}"\nrepeats = 3')
    assert cli("study", "s.toml", "--dry-run").stdout.startswith("6 requests")


def test_a_parquet_column_of_vectors():
    frame = pd.DataFrame({"text": ["a", "b"], "vector": [[1.5, 2], [3, 4]]})
    points = read_points(save(frame, "t.parquet"))
    assert (points.values.tolist(), points.labels) == ([[1.5, 2], [3, 4]], ["a", "b"])


@pytest.mark.parametrize(("name", "kind"), [("t.xlsx", "workbook"), ("t.parquet", "Parquet")])
def test_messages_name_the_format(cli, monkeypatch, name, kind):
    whole = Path(save(pd.DataFrame({"prompt": ["q"]}), name)).read_bytes()
    with pytest.raises(InputError, match=r"spreadsheet|Parquet"):
        read_text(name)
    Path(name).write_bytes(whole[:-40])
    with pytest.raises(InputError, match=f"{kind}.*Save it again"):
        prompts(name)
    monkeypatch.setattr(errors, "installed", lambda *_: False)
    for command in (["peel", name], ["batch", name, "--out", "o.jsonl"]):
        message = cli(*command).stderr
        assert kind in message and "'sheets' extra" in message


def test_a_vast_sheet_is_refused_before_it_is_loaded():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "prompt", "stray"
    book.save("t.xlsx")
    with pytest.raises(InputError, match="up to XFD1000000"):
        prompts("t.xlsx")


def test_a_date_that_crashes_the_reader_is_a_clear_error():
    book = openpyxl.Workbook()
    book.active.append(["prompt", "day"])
    book.active.append(["q", -1e18])
    book.active["B2"].number_format = "yyyy-mm-dd"
    book.save("t.xlsx")
    with pytest.raises(InputError, match=r"Cannot read t\.xlsx as a workbook"):
        prompts("t.xlsx")
