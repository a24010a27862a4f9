"""Records from a table, whatever its delimiter and whatever stands above its header."""

import itertools
import re
from collections.abc import Iterator

from halopeel.errors import InputError
from halopeel.files.cells import ONE_COLUMN, Row, delimiters, first_rows, rows
from halopeel.files.quoting import quotes_enclose_cells
from halopeel.files.records import field_named, json_lines, same_name
from halopeel.files.text import TextFile


def find_header(file: TextFile, column: str) -> tuple[str, Row] | None:
    """The delimiter and the row that best serve as a header holding `column`."""
    candidates = []
    for delimiter in delimiters(file):
        opening = first_rows(file, delimiter)
        named = (row for row in opening if any(same_name(cell, column) for cell in row[1]))
        if (header := next(named, None)) and _has_only_titles_above(header, opening):
            # With one column there is no delimiter, and a comma is part of the text.
            splits = len(header[1]) > 1 or file.made_from
            candidates.append((delimiter if splits else ONE_COLUMN, header))
    return min(candidates, key=lambda found: (found[1][0], -len(found[1][1])), default=None)


def _has_only_titles_above(header: Row, opening: list[Row]) -> bool:
    """Otherwise it is a row of data in which one cell happens to be the column's name."""
    line, headings = header
    width = sum(map(bool, headings))
    full = [cells for n, cells in opening if n < line and sum(map(bool, cells)) >= width]
    return not full or (len(full) == 1 and all(map(is_heading, headings)))


def is_heading(cell: str) -> bool:
    return re.fullmatch(r"[\w#-]*( [\w#-]+)?", cell) is not None


def table_records(
    file: TextFile, column: str, remedy: str, quoted: bool | None = None
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row under the header that holds `column`, keyed by that header.

    `quoted` says whether quotes enclose cells or are plain text. By default the file shows which.
    """
    if file.made_from == "parquet":
        yield from _parquet_records(file, column, remedy)
        return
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
    if quoted is None:
        quoted = quotes_enclose_cells(file, delimiter, (header_line, header))
    for line, cells in rows(file, delimiter, quoted=quoted):
        # Files joined end to end repeat their header.
        if line <= header_line or list(map(str.strip, cells)) == header:
            continue
        if any(map(str.strip, cells[len(header) :])):
            raise InputError(
                f"{file.name}, line {line}: {len(cells)} cells under {len(header)} headings. "
                f"Put quotes around any cell that holds {delimiter!r}."
            )
        pairs = enumerate(itertools.zip_longest(header, cells[: len(header)], fillvalue=""), 1)
        yield line, {name or f"column_{i}": cell for i, (name, cell) in pairs if name or cell}


def _parquet_records(
    file: TextFile, column: str, remedy: str
) -> Iterator[tuple[int, dict[str, str]]]:
    for line, record in json_lines(file):
        if field_named(record, column) is None:
            raise InputError(f"{file.name} has no '{column}' among {', '.join(record)}. {remedy}")
        yield line, {name: "" if cell is None else str(cell) for name, cell in record.items()}
