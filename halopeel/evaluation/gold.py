"""A column of right answers as people save it, respelled as a reply would give them."""

import datetime
import html
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from halopeel.errors import InputError, warn
from halopeel.evaluation.grading import accepted_answers, is_literal_list
from halopeel.evaluation.labelled import Labelled
from halopeel.files import conventions
from halopeel.files.conventions import Conventions
from halopeel.files.display import one_line
from halopeel.providers.messages import as_messages, question_of
from halopeel.reading.dates import Date, find_dates
from halopeel.reading.numbers import read_number
from halopeel.reading.question import Question, no_question, read_question

DATE_ORDERS = ("day-first", "month-first")
AS_WRITTEN = 'To take a cell as it is written, put it in a list, as in ["..."].'

_REMEDIES = {
    "decimal": "Say which mark is decimal, with --decimal ',' or --decimal '.'.",
    "day_first": "Say which, with --dates day-first or --dates month-first.",
}
# Any of these may be an answer, but not in a column of figures.
_MISSING = {"n/a", "n.a.", "na", "nan", "null", "-", "–", "—", "?", "tbd"}
# As spreadsheets write TRUE and FALSE in other languages.
_TRUE = ("WAHR", "VRAI", "VERDADERO", "VERDADEIRO", "VERO", "WAAR", "ИСТИНА", "PRAWDA", "SANT")
_FALSE = ("FALSCH", "FAUX", "FALSO", "ONWAAR", "ЛОЖЬ", "FAŁSZ", "FALSKT")
_FLAGS = dict.fromkeys(_TRUE, "yes") | dict.fromkeys(_FALSE, "no")
_SHORT_FLAGS = dict.fromkeys("1YT✓✔", "yes") | dict.fromkeys("0NF✗✘", "no")
# 4-Jul-76, 04/Jul/1976, 4-Jul, Jul-76, and a German Excel's 04. Jul
_NAMED_DATE = re.compile(r"(?:(\d\d?)(?:[-/]|\. ))?([^\W\d_]{3,9})\.?(?:[-/](\d{4}|\d\d))?")
_ROUNDED = re.compile(r"\d[.,]\d{4,5}E\+(?:1[1-9]|[2-9]\d)")
_ENTITY = re.compile(r"&#?\w{2,8};")


@dataclass(frozen=True)
class Spelling:
    """What the user and the file's own form say of the column."""

    known: Conventions
    heading: str
    delimiter: str | None = None
    is_workbook: bool = False


@dataclass
class _Row:
    item: Labelled
    where: str
    cells: list[str]

    @cached_property
    def question(self) -> Question:
        """Read only for the few cells that depend on it."""
        with suppress(InputError):  # a bad prompt is reported later, with its remedy
            return read_question(question_of(as_messages(self.item.prompt)))
        return no_question("en")


@dataclass(frozen=True)
class _Column:
    conventions: Conventions
    of_amounts: bool
    of_dates: bool
    doubts: dict[str, str]
    """The first of each kind."""

    def doubt(self, kind: str, row: _Row, cell: str, problem: str) -> None:
        self.doubts.setdefault(kind, f"{row.where}: '{one_line(cell, 40)}' {problem}")


def known_conventions(decimal: str | None, dates: str | None) -> Conventions:
    if decimal not in (None, ".", ","):
        raise InputError("decimal must be '.' or ','. Leave it out to let the column decide.")
    if dates not in (None, *DATE_ORDERS):
        raise InputError(f"dates must be {' or '.join(map(repr, DATE_ORDERS))}. Give one of those.")
    return Conventions(decimal, None if dates is None else dates == "day-first")


def stand_ins(golds: Sequence[Any]) -> list[str | None]:
    """For each cell, what stands in the place of an answer, if anything does."""
    cells = [_cells(gold) for gold in golds]
    others = [cell for row in cells for cell in row if cell.casefold() not in _MISSING]
    figures = sum(conventions.is_amount(c) or conventions.is_date(c) for c in others)
    of_figures = figures > 0 and figures >= 0.8 * sum(not conventions.is_error(c) for c in others)

    def is_none(cell: str) -> bool:
        return conventions.is_error(cell) or (of_figures and cell.casefold() in _MISSING)

    return [row[0] if row and all(map(is_none, row)) else None for row in cells]


def with_plain_gold(placed: Sequence[tuple[str, Labelled]], spelling: Spelling) -> list[Labelled]:
    """Each item comes after the words that say where it is. Warns once of each kind of doubt."""
    rows = [_Row(item, where, _cells(item.gold)) for where, item in placed]
    column = _read_column(rows, spelling)
    items = [_respelled(row, column) for row in rows]
    for doubt in column.doubts.values():
        warn(doubt)
    return items


def _cells(gold: Any) -> list[str]:
    """The answers of a cell. A list, JSON or a number with a fraction is exact already."""
    if isinstance(gold, bool) or (isinstance(gold, str) and is_literal_list(gold)):
        return []
    is_whole = isinstance(gold, int) or (isinstance(gold, float) and gold.is_integer())
    # The type of pandas' NA is known only by its name.
    if is_whole or isinstance(gold, datetime.date) or type(gold).__name__ == "NAType":
        return accepted_answers(gold)
    return accepted_answers(conventions.unescaped(gold)) if isinstance(gold, str) else []


def _read_column(rows: Sequence[_Row], spelling: Spelling) -> _Column:
    # 1,2 shows no decimal comma where it answers "What are the roots?"
    placed = [
        (row, cell) for row in rows for cell in row.cells if not _is_a_list(row, cell, spelling)
    ]
    cells = [cell for _, cell in placed]
    of_amounts, of_dates = (conventions.mostly(t, cells) for t in (conventions.is_amount, _is_date))
    of_dates = of_dates or conventions.names_dates(spelling.heading)
    cells = [(_full_years(row, cell, of_dates) or [cell])[0] for row, cell in placed]
    found, doubts = conventions.decide(
        cells, spelling.known, spelling.delimiter, is_workbook=spelling.is_workbook
    )
    said = {kind: f"{placed[at][0].where}: {text} {_REMEDIES[kind]}" for at, kind, text in doubts}
    return _Column(found, of_amounts, of_dates, said)


def _is_date(cell: str) -> bool:
    is_short = "/" in cell and conventions.with_centuries(cell)
    return bool(conventions.is_date(cell) or is_short or _named_dates(cell))


def _is_a_list(row: _Row, cell: str, spelling: Spelling) -> bool:
    if conventions.without_pairs([cell]) == [cell]:
        return False
    question = row.question
    # In an English file with commas, only a question for an amount makes 3,4 a number.
    is_likely = spelling.delimiter != ";" and question.language == "en"
    is_likely = is_likely and "quantity" not in question.expects
    return bool(is_likely or question.several or question.asks_roots or question.ordered)


def _respelled(row: _Row, column: _Column) -> Labelled:
    cells = [cell for cell in row.cells if not conventions.is_error(cell)]
    spellings = {cell: _spellings(row, cell, column) for cell in cells}
    answers = list(dict.fromkeys(text for texts in spellings.values() for text in texts))
    if not answers or answers == accepted_answers(row.item.gold):
        return row.item
    replaced = tuple((cell, texts[0]) for cell, texts in spellings.items() if cell not in texts)
    gold = answers[0] if accepted_answers(answers[0]) == answers else answers
    return replace(row.item, gold=gold, respelled=replaced)


def _spellings(row: _Row, cell: str, column: _Column) -> list[str]:
    """Every answer that the cell may stand for."""
    if not conventions.is_value(cell):
        return [cell]
    flag = _FLAGS.get(cell) or _SHORT_FLAGS.get(cell.upper())
    if flag and (cell in _FLAGS or row.question.yes_or_no):
        return [flag, cell]
    if dates := _dates(row, cell, column):
        return [conventions.plain_dates(date, column.conventions.day_first) for date in dates]
    if _ROUNDED.fullmatch(cell):
        problem = "looks like a long number that a spreadsheet cut short. Save it as text."
        column.doubt("rounded", row, cell, problem)
    plain = conventions.plain_dates(_number(row, cell, column), column.conventions.day_first)
    # The question may be about the very entity or bytes, so the cell as it is counts too.
    return list(dict.fromkeys([_decoded(plain), plain]))


def _number(row: _Row, cell: str, column: _Column) -> str:
    decimal = column.conventions.decimal
    if re.fullmatch(r"\(\d+(?:\.\d)?\)", cell) and conventions.names_labels(row.question.text):
        return cell
    signed = conventions.with_minus(cell, decimal, among_amounts=column.of_amounts)
    if re.fullmatch(r"\(\d\d?\)", cell) and cell in row.question.background:
        return cell  # the label of an option
    if signed is None:
        problem = "may be a negative number, but was left as it is. If so, give it a minus sign."
        column.doubt("brackets", row, cell, problem)
    cell = signed or cell
    if conventions.plain_numbers(cell, decimal) == cell:
        return cell
    mark = "." if read_number("1.001", row.question.language).decimals else ","
    return conventions.plain_numbers(cell, decimal, mark)


def _dates(row: _Row, cell: str, column: _Column) -> list[str]:
    """Those that a cell stands for, if it is a date that a spreadsheet has abridged."""
    if (date := conventions.date_of_serial(cell)) and _wants_date(row, column.of_dates):
        if "what year" in row.question.text or "which year" in row.question.text:
            return []
        problem = f"was taken for a spreadsheet's date, {date}, as were any like it. {AS_WRITTEN}"
        column.doubt("serial", row, cell, problem)
        return [date] if column.of_dates else [date, cell]
    if dates := _named_dates(cell):
        if _wants_date(row, column.of_dates) or len(dates[0].split()) == 3:
            return dates
        problem = "may be a fraction or a name that a spreadsheet turned into a date. Check it."
        column.doubt("converted", row, cell, problem)
    return _full_years(row, cell, column.of_dates)


def _named_dates(cell: str) -> list[str]:
    found = _NAMED_DATE.fullmatch(cell)
    if not (found and (found[1] or found[3])):
        return []
    day, month, year = found.groups("")
    years = [f"{century}{year}" for century in (19, 20)] if len(year) == 2 else [year]
    dates = [f"{day.lstrip('0')} {month} {each}".strip() for each in years]
    if not day and len(year) == 2 and int(year) <= 31:
        dates.append(f"{int(year)} {month}")  # Jul-04 is a month of 2004, or a day
    read = find_dates(dates[0], no_question("en"))
    return dates if any(isinstance(mention.value, Date) for mention in read) else []


def _full_years(row: _Row, cell: str, of_dates: bool) -> list[str]:
    """Only where a date is wanted, since 3.11.12 may be a version."""
    dates = conventions.with_centuries(cell)
    return dates if dates and _wants_date(row, of_dates) else []


def _wants_date(row: _Row, of_dates: bool) -> bool:
    expects = row.question.expects
    asks = "date" in expects or conventions.names_dates(row.question.text)
    return "quantity" not in expects and (of_dates or asks)


def _decoded(cell: str) -> str:
    """AT&amp;T, and the CafÃ© of UTF-8 that was opened as Windows-1252 and saved again."""
    with suppress(UnicodeError):
        cell = cell.encode("cp1252").decode()
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), cell)
