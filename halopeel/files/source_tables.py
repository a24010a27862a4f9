"""A table that serves as a source, tidied so that any one row can be read by itself."""

import csv
import io
import itertools
import statistics
from collections.abc import Sequence

from halopeel.errors import InputError, warn
from halopeel.files import conventions
from halopeel.files.conventions import Conventions
from halopeel.files.tables import Row, delimiters, first_rows, rows, trimmed
from halopeel.files.text import TextFile

_REMEDIES = {"decimal": "Write it with no thousands mark.", "day_first": "Write it as YYYY-MM-DD."}


def tidy_table(file: TextFile, text: str) -> str:
    """`text` is the file's. It stays as it is if it is no table, or needs no change."""
    delimiter = max(delimiters(file), key=lambda mark: _width(first_rows(file, mark)))
    try:
        found = list(rows(file, delimiter, strip=True))
    except InputError:  # its quotes are plain text
        found = list(rows(file, delimiter, quoted=False))
    if (width := _width(found)) < 2:
        return text
    start = next(i for i, (_, cells) in enumerate(found) if len(trimmed(cells)) >= width)
    table = [
        trimmed([conventions.unescaped(c).replace("\n", " ") for c in row]) for _, row in found
    ]
    titles, (header, *body) = table[:start], table[start:]
    lines = [line for line, _ in found[start + 1 :]]
    # A column that does not show its conventions has those of the others.
    every: Sequence[str] = [cell for row in body for cell in row]
    every = every if delimiter == ";" or file.made_from else conventions.without_pairs(every)
    shared = conventions.shown_by(every, is_workbook=bool(file.made_from))
    columns = [
        [heading, *_plain_column(heading, cells, lines, shared, file, delimiter)]
        for heading, *cells in itertools.zip_longest(header, *body, fillvalue="")
    ]
    tidy = [list(row) for row in zip(*columns, strict=True)]
    if tidy == [cells for _, cells in found] and len(tidy) == text.strip().count("\n") + 1:
        return text
    written = io.StringIO()
    written.writelines(f"{' '.join(filter(None, title))}\n\n" for title in titles)
    csv.writer(written, delimiter=delimiter, lineterminator="\n").writerows(tidy)
    return written.getvalue()


def _width(found: Sequence[Row]) -> int:
    return max(statistics.multimode(len(trimmed(cells)) for _, cells in found), default=0)


def _plain_column(
    heading: str,
    cells: Sequence[str],
    lines: Sequence[int],
    shared: Conventions,
    file: TextFile,
    delimiter: str,
) -> list[str]:
    source = file.name
    if errors := [row for row, cell in enumerate(cells) if conventions.is_error(cell)]:
        warn(
            f"{source}, line {lines[errors[0]]}: '{cells[errors[0]]}' is a spreadsheet's error, so "
            f"such cells under '{heading}' count as blank. Mend their formulas."
        )
        cells = ["" if conventions.is_error(cell) else cell for cell in cells]
    others = conventions.without_pairs(cells)
    is_a_stray = sum(map(str.__ne__, cells, others)) == 1
    is_workbook = bool(file.made_from)
    telling = others if is_a_stray and delimiter == "," and not is_workbook else cells
    found, doubts = conventions.decide(telling, shared, delimiter, is_workbook=is_workbook)
    for row, setting, problem in doubts:
        warn(f"{source}, line {lines[row]}: {problem} {_REMEDIES[setting]}")
    if conventions.mostly(conventions.is_date, cells) or conventions.names_dates(heading):
        cells = _without_serials(cells, lines, source)
    if not conventions.names_labels(heading):
        among = conventions.mostly(conventions.is_amount, cells)
        cells = [conventions.with_minus(c, found.decimal, among_amounts=among) or c for c in cells]
    return [_plain_cell(cell, found) for cell in cells]


def _without_serials(cells: Sequence[str], lines: Sequence[int], source: str) -> list[str]:
    dates = list(map(conventions.date_of_serial, cells))
    if (row := next((i for i, date in enumerate(dates) if date), None)) is not None:
        warn(
            f"{source}, line {lines[row]}: {cells[row]} was read as a spreadsheet's date, "
            f"{dates[row]}, and so were others like it. Not right? Give each its unit."
        )
    return [date or cell for date, cell in zip(dates, cells, strict=True)]


def _plain_cell(cell: str, found: Conventions) -> str:
    """A decimal point and a month that comes first need no respelling."""
    if not conventions.is_value(cell):
        return cell
    cell = conventions.plain_numbers(cell, "," if found.decimal == "," else None)
    return conventions.plain_dates(cell, found.day_first or None)
