"""Right answers as spreadsheets and people write them."""

import csv
import datetime
import json
import warnings
from pathlib import Path

import pytest

from halopeel import HalopeelWarning, InputError, calibrate, evaluate
from halopeel.evaluation.grading import accepted_answers, grade_by_reading
from halopeel.evaluation.inputs import Layout, read_input
from halopeel.testing import ScriptedSampler

MUCH, WHEN, WHO = "How much is it?", "When did it open?", "Who makes it?"
GERMAN = "Wie hoch ist der Preis, und wie viel ist das?"


def sheet(question, cells, delimiter=","):
    with Path("qa.csv").open("w", newline="", encoding="utf-8") as file:
        rows = [["question", "answer"], *([question, cell] for cell in cells)]
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return "qa.csv"


def read(data, **layout):
    """The items, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        items = read_input(data, Layout("answer", **layout))
    return items, "\n".join(str(each.message) for each in caught)


def grades(item, *replies):
    accepted = accepted_answers(item.gold)
    found = grade_by_reading(replies, accepted, item.prompt, "", item.respelled)
    return [found[reply].is_right for reply in replies]


@pytest.mark.parametrize(
    ("question", "cells", "right", "wrong"),
    [
        (MUCH, ["1.500", "2,5"], "It is 1,500.", "It is 1.5."),
        (MUCH, ["1.500", "2,5"], "It is 1.500.", "It is 15."),
        (MUCH, ["1,250", "2,5"], "1.25", "1250"),
        (MUCH, ["1.500 km", "1.234.567"], "1500 kilometres", "1.5 km"),
        (MUCH, ["7|1.500", "€ 3,20"], "1500", "1.5"),
        (MUCH, ["1,500", "2.5"], "1500", "1.5"),
        (MUCH, ["3.142", "192.168.100.200"], "3.14159", "3142"),
        (GERMAN, ["1.234", "2.5"], "Der Preis ist 1,234.", "Der Preis ist 1234."),
        (GERMAN, ["1,234", "2.5"], "Der Preis ist 1234.", "Der Preis ist 1,2."),
        (MUCH, ["1,50,000"], "150,000", "1.5"),
        (MUCH, ["(7.25)"], "-7.25", "It is positive (7.25)."),
        (MUCH, ["($1,200.50)"], "-$1,200.50", "$1,200.50"),
        (MUCH, ["(1.500)", "2,5"], "-1500", "-1.5"),
        (MUCH, ["(7,25)", "2,5"], "-7.25", "7.25"),
        (MUCH, ["(3)", "12"], "-3", "3"),
        (MUCH, ["(4.5%)"], "-4.5%", "4.5%"),
        (MUCH, ["7.25-"], "-7.25", "7.25"),
        (MUCH, ["$ -"], "$0", "$5"),
        ("What is the point?", ["(1,5)", "2.5"], "(1, 5)", "-1.5"),
        (MUCH, ["27945"], "27,945", "July 4, 1976"),
        (WHEN, ["04/07/1976", "25/03/2020"], "July 4, 1976", "April 7, 1976"),
        (WHEN, ["04/07/1976", "25/03/2020"], "On 04/07/1976.", "On 05/07/1976."),
        (WHEN, ["04-07-1976", "03-25-2020"], "April 7, 1976", "July 4, 1976"),
        ("Wann ist das und wo?", ["04/07/1976", "03/25/2020"], "7. April 1976", "4. Juli 1976"),
        (WHEN, ["4/7/76", "25/3/20"], "July 4, 1976", "April 7, 1976"),
        (WHEN, ["04.07.76"], "July 4, 1976", "April 7, 1976"),
        (WHEN, ["4-Jul-76"], "July 4, 1976", "July 5, 1976"),
        (WHEN, ["Jul-76"], "July 1976", "June 1976"),
        (WHEN, ["4-Jul"], "July 4", "July 14"),
        (WHEN, ["1976-07-04 00:00:00"], "4 July 1976", "At midnight."),
        (WHEN, ["1976", "2020"], "In 1976.", "In 1905."),
        ("Which version is it?", ["3.11.12"], "3.11.12", "3 November 2012"),
        (WHO, ["Acme™"], "Acme makes it.", "Apex makes it."),
        (WHO, ["Acme"], "Acme™", "Apex™"),
        (WHO, ["Ac\u00adme\u200b"], "Acme", "Apex"),
        (WHO, ["AT&amp;T"], "AT&T", "Verizon"),
        (WHO, ["NestlÃ©"], "Nestlé", "Danone"),
        (WHO, ["Acme_x000D_"], "Acme", "Apex"),
        ("Is it open?", ["WAHR", "FALSCH"], "Yes, it is.", "No."),
        ("Is it open?", ["0", "1"], "No, it is not.", "Yes."),
        ("Is it open?", ["Y", "N"], "Yes.", "No."),
    ],
)
def test_the_column_shows_what_its_first_cell_means(question, cells, right, wrong):
    items, warned = read(sheet(question, cells))
    assert (grades(items[0], right, wrong), warned) == ([True, False], "")


@pytest.mark.parametrize(
    ("question", "cells", "delimiter", "gold", "remedy"),
    [
        (MUCH, ["1.500", "12"], ";", "1500", "--decimal"),
        (MUCH, ["1.500", "12"], ",", "1.500", "--decimal"),
        (MUCH, ["1,500", "12"], "\t", "1,500", "--decimal"),
        (MUCH, ["1.234", "2,5", "2.5"], ";", "1.234", "both conventions"),
        ("What are the roots?", ["1,000", "1,2"], ",", "1,000", "--decimal"),
        (WHEN, ["04/07/1976"], ",", "04/07/1976", "--dates"),
        (WHEN, ["04/07/1976"], ";", "1976-07-04", "--dates"),
        (WHEN, ["04/07/1976", "25/03/2020", "03/25/2020"], ",", "04/07/1976", "both conventions"),
        (WHEN, ["27945", "2020-03-25"], ",", "1976-07-04", "spreadsheet's date"),
        (WHEN, ["27945"], ",", ["1976-07-04", "27945"], "spreadsheet's date"),
        ("Give her birthday.", ["27945"], ",", ["1976-07-04", "27945"], "spreadsheet's date"),
        (MUCH, ["(3)", "(4)"], ",", "(3)", "minus sign"),
        (MUCH, ["4-Mar", "12"], ",", "4-Mar", "turned into a date"),
        (MUCH, ["9.78031E+12"], ",", "9.78031E+12", "Save it as text"),
    ],
)
def test_a_doubt_names_its_row_and_its_remedy(question, cells, delimiter, gold, remedy):
    items, warned = read(sheet(question, cells, delimiter))
    assert items[0].gold == gold
    assert remedy in warned and "qa.csv, data row 1" in warned and "\n" not in warned


def test_a_heading_shows_that_numbers_are_dates():
    with pytest.warns(HalopeelWarning, match="spreadsheet's date"):
        [item] = read_input([{"prompt": "Acme", "start_date": 27945}], Layout("start_date"))
    assert item.gold == "1976-07-04"


def test_the_user_settles_a_doubt(cli, server, flags):
    server.chat = lambda body: "1500"
    command = [sheet(MUCH, ["1.500"] * 12, ";"), "--gold", "answer", "-n", 2, "--json", *flags]
    for mark, accuracy in ((",", 1), (".", 0)):
        shown = cli("evaluate", *command, "--decimal", mark)
        assert json.loads(shown.stdout)["overall"]["accuracy"]["halopeel"] == accuracy
        assert "--decimal" not in shown.stderr
    parts = {"sampler": ScriptedSampler(["4 July 1976"]), "n": 2, "embedder": "builtin"}
    dated = sheet(WHEN, ["04/07/1976"] * 40)
    assert evaluate(dated, gold="answer", dates="month-first", **parts).accuracy == 0
    assert calibrate(dated, gold="answer", dates="day-first", **parts).answered == 40
    with pytest.raises(InputError, match="day-first"):
        evaluate(dated, gold="answer", dates="dmy", **parts)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#WERT!", "#¡REF!", "########", "NULL", "-"])
def test_what_stands_for_no_value_is_left_out(cell):
    items, warned = read(sheet(MUCH, ["12", cell]))
    assert [item.gold for item in items] == ["12"]
    assert f"data row 2 has {cell} under 'answer'" in warned


def test_what_only_looks_like_damage_stays():
    cells = ["NaN", "#FF0000", "#1", '["#DIV/0!"]', '["1.500"]', "(2)", "12-ABC-34", "™"]
    items, warned = read(sheet("Which is it?\n(1) this\n(2) that", cells))
    assert ([item.gold for item in items], warned) == (cells, "")


def test_a_function_gets_the_cell_as_it_is():
    cells = ["1.500", "2,5", "#N/A"]
    items, warned = read(sheet(MUCH, cells, ";"), has_grader=True)
    assert ([item.gold for item in items], warned) == (cells, "")


def test_typed_cells_are_not_respelled():
    book = pytest.importorskip("openpyxl").Workbook()
    for cell in ("answer", 1.234, "2,5", datetime.datetime(1976, 7, 4)):
        book.active.append(["question" if cell == "answer" else MUCH, cell])
    book.save("qa.xlsx")
    assert [item.gold for item in read("qa.xlsx")[0]] == ["1.234", "2,5", "1976-07-04"]
    records = [{"prompt": MUCH, "answer": cell} for cell in (1.234, "2,5")]
    assert read(records)[0][0].gold == 1.234


def test_a_frame_has_its_own_dates_and_blanks():
    pandas = pytest.importorskip("pandas")
    cells = [pandas.Timestamp("1976-07-04"), pandas.NaT, pandas.NA]
    items, warned = read([{"prompt": WHEN, "answer": cell} for cell in cells])
    assert [item.gold for item in items] == ["1976-07-04"]
    assert "Left out 2 of 3" in warned


def test_saved_labels_are_not_respelled_again():
    parts = {"sampler": ScriptedSampler(["1.25"]), "n": 2, "embedder": "builtin"}
    with pytest.warns(HalopeelWarning, match="--decimal"):
        found = evaluate(sheet(MUCH, ["1,250"], ";"), gold="answer", save="labels.csv", **parts)
    assert found.accuracy == 1
    assert read_input("labels.csv", Layout("gold", decimal=","))[0].gold == "1.250"


@pytest.mark.parametrize(
    ("question", "cell"),
    [("On which pages is it?", "12,47"), ("At what point do the lines cross?", "3,4")],
)
def test_a_pair_of_numbers_shows_no_decimal_comma(question, cell):
    rows = [{"question": MUCH, "answer": "12,500"}, {"question": question, "answer": cell}]
    assert grades(read(rows)[0][0], "12500", "12.5") == [True, False]


def test_an_equations_number_is_not_negative():
    [item], _ = read(sheet("Which equation is used?", ["(2.3)"]))
    assert grades(item, "Equation (2.3)", "Equation (2.4)") == [True, False]
