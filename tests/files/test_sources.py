"""Logs for audit, and files for --context, as people save them."""

import csv
import json
import zipfile
from pathlib import Path

import pytest

from halopeel import HalopeelWarning, InputError, check
from halopeel.files.context import read_context
from halopeel.files.logs import Columns, read_logged
from halopeel.files.text import open_text

PRO = "Pro costs $49."


def context(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return read_context([name])


def verdicts(chunks, *claims):
    return [claim.verdict for claim in check(list(claims), context=chunks, judge=False)]


def logged(*rows):
    with Path("log.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    with open_text("log.csv") as file:
        return list(read_logged(file, Columns()))


@pytest.mark.parametrize(
    "text",
    [
        'plan,price,since\nPro,"1,500",04/07/1976\nTeam,2.5,03/25/2020\n',
        "A line, and no more\n",
        'name\t size\nPipe\t5" wide\n',
    ],
)
def test_a_table_that_needs_no_change_stays_verbatim(text):
    assert context("plans.csv", text)[0]["text"] == text


def test_a_table_is_read_by_its_own_conventions():
    chunks = context(
        "plans.csv",
        "Our plans;;;\n\nplan;seats;profit;opened\nPro;1.500;(7,25);04/07/1976\n\n"
        'Team;20;2,5;25/03/2020\n"Big\nTeam";9;1,234\n',
    )
    assert chunks[0]["text"] == (
        "Our plans\n\nplan;seats;profit;opened\nPro;1500;-7,25;1976-07-04\n"
        "Team;20;2,5;25/03/2020\nBig Team;9;1.2340;\n"
    )
    right = ("Pro has 1,500 seats.", "Pro opened on July 4, 1976.", "Pro's profit is -7.25.")
    assert verdicts(chunks, *right) == ["supported"] * 3
    assert "supported" not in verdicts(chunks, "Pro has 1.5 seats.", "Pro opened on April 7, 1976.")


@pytest.mark.parametrize(
    ("text", "row", "remedy"),
    [
        ("plan;seats\nPro;1.500\n", "Pro;1500", "no thousands mark"),
        ("plan,opened\nPro,04/07/1976\n", "Pro,04/07/1976", "YYYY-MM-DD"),
        ("plan,start_date,seats\nPro,27945,27945\n", "Pro,1976-07-04,27945", "spreadsheet's date"),
        ("plan,margin\nPro,#DIV/0!\n", "Pro,", "Mend their formulas"),
    ],
)
def test_a_doubt_in_a_table_names_its_line(text, row, remedy):
    with pytest.warns(HalopeelWarning, match=f"plans.csv, line 2: .*{remedy}"):
        assert context("plans.csv", text)[0]["text"].splitlines()[1] == row


def test_a_workbook_with_blank_cells_keeps_its_columns():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["plan", "price", "note"], ["Pro", 1.234], ["Team", "2,5", "new"]):
        book.active.append(row)
    book.save("plans.xlsx")
    with pytest.warns(HalopeelWarning, match="both conventions"):
        assert read_context(["plans.xlsx"])[0]["text"].splitlines()[1] == "Pro,1.234,"


def test_what_a_page_or_a_terminal_does_not_show_is_no_source():
    page = "<script>Pro costs $99.</script><!-- $98 --><p>Caf&eacute; &lt;b&gt;</p>"
    assert context("plans.html", page)[0]["text"].strip() == "<p>Café &lt;b&gt;</p>"
    assert context("run.log", f"\x1b[32m{PRO}\x1b[0m")[0]["text"] == PRO


def test_json_lists_chunks_though_wrapped_or_with_a_blank():
    assert context("a.json", json.dumps({"chunks": ["a", "b"]})) == ["a", "b"]
    assert context("a.json", json.dumps([{"text": None}, {"text": "b"}])) == ["", {"text": "b"}]
    whole = json.dumps({"data": [{"price": 49}]})
    assert context("a.json", whole)[0]["text"] == whole


def test_a_folder_or_a_document_gets_its_own_remedy():
    with zipfile.ZipFile("plans.docx", "w") as archive:
        archive.writestr("word/document.xml", PRO)
    for path, remedy in ((".", "Name its files"), ("plans.docx", "plain text")):
        with pytest.raises(InputError, match=remedy):
            read_context([path])


@pytest.mark.parametrize(
    "header",
    [
        ["User Query", "Model Response", "Retrieved Context", "Answer"],
        ["input", "actualOutput", "retrieval_context", "expected_output"],
    ],
)
def test_a_log_has_headings_as_people_write_them(header):
    [row] = logged(header, ["Price?", PRO, "Sources.", "$49"])
    assert (row.prompt, row.columns["reply"], row.columns["context"]) == ("Price?", PRO, "Sources.")


def test_chunks_may_have_a_column_each_or_be_printed_documents():
    [row] = logged(["reply", "Context 2", "Context 1", "Context 3"], [PRO, "b", "a", "NULL"])
    assert row.columns == {"reply": PRO, "context": ["a", "b", ""]}
    printed = "[Document(metadata={'id': UUID('1')}, page_content='a'), Document(page_content='b')]"
    [row] = logged(["reply", "context"], [f"{PRO}_x000D_\nYes.", printed])
    assert row.columns["reply"] == f"{PRO}\nYes."
    assert [chunk["page_content"] for chunk in row.columns["context"]] == ["a", "b"]


@pytest.mark.parametrize("out", ["out.csv", "out.jsonl"])
def test_a_row_with_no_source_is_neither_a_failure_nor_unfaithful(cli, out):
    logged(["reply", "context"], *([PRO, cell] for cell in ("", "[]", "NULL", PRO)))
    for _ in range(2):
        shown = cli("audit", "log.csv", "--out", out, "--no-judge")
        assert (shown.exit_code, shown.stdout[:6]) == (0, "0 of 1")


def test_damage_by_a_spreadsheet_is_named():
    with pytest.warns(HalopeelWarning, match="line 2: #N.* is a spreadsheet's error"):
        [row] = logged(["reply", "context"], ["#NAME?", "#N/A"])
    assert row.columns == {"reply": None, "context": None}
    with pytest.warns(HalopeelWarning, match="Excel's limit"):
        logged(["reply", "context"], [PRO, "a" * 32_767])


@pytest.mark.filterwarnings("ignore::halopeel.HalopeelWarning")
@pytest.mark.parametrize(
    "table",
    [
        'item,sizes,kg,sold\nShoe,"8,10",1.250,"12,500"\nBoot,"9,11",1.125,"3,500"\n',
        'what,value\npages,"12,47"\nsold,"12,500"\n',
        "Project,Spend to date,SpendToDate,add_on\nApollo,45000,45000,4500\n",
        "city,area code\nNew York,(212)\nSan Francisco,415\n",
    ],
)
def test_what_only_looks_like_a_convention_is_left_as_it_is(table):
    assert context("t.csv", table)[0]["text"] == table
