"""Rows from CSV and TSV, whatever the delimiter and whatever stands above the header."""

import csv
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress

from halopeel.errors import InputError
from halopeel.files.records import same_name
from halopeel.files.text import MAX_LINE_CHARS, TextFile

Row = tuple[int, list[str]]

DELIMITERS = ("\t", ";", ",", "|")
ONE_COLUMN = "\x1f"
_ROWS_SEARCHED = 30


def rows(file: TextFile, delimiter: str) -> Iterator[Row]:
    """The trimmed cells of each row that has any, with the line on which the row starts."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARS))
    lines = (
        line.rstrip(" \n") + "\n" if line.rstrip().endswith('"') else line for line in file.lines()
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            hint = start == 1 and re.fullmatch("sep=.?", delimiter.join(cells).strip())
            fence = len(cells) == 1 and re.fullmatch(r"```\w*", cells[0])
            if not (hint or fence) and any(cell.strip() for cell in cells):
                yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{file.name}, line {start}: a quote is misplaced or never closed ({error}). Put the "
            'whole cell in quotes, and double any " inside it.'
        ) from None


def first_rows(file: TextFile, delimiter: str) -> list[Row]:
    """The opening rows, as far as they parse with this delimiter."""
    found: list[Row] = []
    with suppress(InputError):
        found.extend(itertools.islice(rows(file, delimiter), _ROWS_SEARCHED))
    return found


def find_header(file: TextFile, column: str) -> tuple[str, Row] | None:
    """The delimiter and the row that best serve as a header holding `column`."""
    candidates = []
    for delimiter in DELIMITERS:
        opening = first_rows(file, delimiter)
        named = (row for row in opening if any(same_name(cell, column) for cell in row[1]))
        if (header := next(named, None)) and _has_only_titles_above(header, opening):
            # With one column there is no delimiter, and a comma is part of the text.
            candidates.append((delimiter if len(header[1]) > 1 else ONE_COLUMN, header))
    return min(candidates, key=lambda found: (found[1][0], -len(found[1][1])), default=None)


def _has_only_titles_above(header: Row, opening: list[Row]) -> bool:
    """Otherwise it is a row of data in which one cell happens to be the column's name."""
    line, headings = header
    width = sum(map(bool, headings))
    full = [cells for n, cells in opening if n < line and sum(map(bool, cells)) >= width]
    return not full or (len(full) == 1 and all(map(is_heading, headings)))


def is_heading(cell: str) -> bool:
    return re.fullmatch(r"[\w#-]*( [\w#-]+)?", cell) is not None


def table_records(file: TextFile, column: str, remedy: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row under the header that holds `column`, keyed by that header."""
    found = find_header(file, column)
    if found is None:
        first = file.first_line()
        raise InputError(
            f"{file.name} has no '{column}' column; it begins {first[:80]!r}. {remedy}"
        )
    delimiter, (header_line, header) = found
    named = [name.casefold() for name in header if name]
    if repeated := next((name for name in named if named.count(name) > 1), None):
        raise InputError(f"{file.name} has two columns named '{repeated}'. Rename one.")
    for line, cells in rows(file, delimiter):
        # Files joined end to end repeat their header.
        if line <= header_line or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{file.name}, line {line}: {len(cells)} cells under {len(header)} headings. "
                f"Put quotes around any cell that holds {delimiter!r}."
            )
        pairs = enumerate(itertools.zip_longest(header, cells[: len(header)], fillvalue=""), 1)
        yield line, {name or f"column_{i}": cell for i, (name, cell) in pairs if name or cell}
