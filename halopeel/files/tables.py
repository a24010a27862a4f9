"""Records from a table, whatever its delimiter and whatever stands above its header.

Cells are split here because the csv module cannot say which were quoted, and only the others may
lose their padding.
"""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress

from halopeel.errors import InputError, warn
from halopeel.files.records import field_named, json_lines, same_name
from halopeel.files.text import MAX_LINE_CHARS, TextFile

Row = tuple[int, list[str]]

ONE_COLUMN = "\x1f"
_ROWS_SEARCHED = 30
_SPACES = re.compile(" *")
_UP_TO_CLOSING_QUOTE = re.compile(r'(?:[^"]++|"")*+')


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
        quoted = _quotes_enclose_cells(file, delimiter, (header_line, header))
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


def delimiters(file: TextFile, *others: str) -> tuple[str, ...]:
    """Those that the file may use, likeliest first."""
    return (",",) if file.made_from else ("\t", ";", ",", "|", *others)


def rows(
    file: TextFile, delimiter: str, *, quoted: bool = True, strip: bool = False
) -> Iterator[Row]:
    """The cells of each row that has any, with the line on which the row starts.

    Unless `quoted`, a quote is plain text. With `strip`, even quoted cells lose their padding.
    """
    numbered = enumerate(file.lines(), 1)
    following = (line for _, line in numbered)
    for number, line in numbered:
        if quoted and '"' in line:
            try:
                cells = _split_quoted(line, following, delimiter)
            except ValueError as problem:
                raise InputError(
                    f"{file.name}, line {number}: a quote {problem}. Put the whole cell in quotes, "
                    'and double any " inside it.'
                ) from None
        else:
            parts = line.split() if delimiter == " " else line.split(delimiter)
            cells = [part.strip() for part in parts]
        hint = number == 1 and re.fullmatch("sep=.?", delimiter.join(cells).strip())
        fence = len(cells) == 1 and re.fullmatch(r"```\w*", cells[0])
        if not (hint or fence) and any(map(str.strip, cells)):
            yield number, [cell.strip() for cell in cells] if strip else cells


def first_rows(file: TextFile, delimiter: str) -> list[Row]:
    """The opening rows, trimmed, as far as they parse with this delimiter."""
    found: list[Row] = []
    with suppress(InputError):
        found.extend(itertools.islice(rows(file, delimiter, strip=True), _ROWS_SEARCHED))
    return found


def trimmed(cells: list[str]) -> list[str]:
    """Without the blank cells at its end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_heading(cell: str) -> bool:
    return re.fullmatch(r"[\w#-]*( [\w#-]+)?", cell) is not None


def _split_quoted(line: str, following: Iterator[str], delimiter: str) -> list[str]:
    cells, start = [], 0
    while True:
        start = _end_of(_SPACES, line, start)
        cell = None
        if line.startswith('"', start):
            cell, line, start = _quoted_cell(line, start + 1, following)
        end = line.find(delimiter, start)
        rest = line[start : end if end >= 0 else None].strip()
        if cell is not None and rest:
            raise ValueError("closes in the middle of a cell")
        cells.append(rest if cell is None else cell)
        if end < 0:
            return cells
        start = end + 1


def _quoted_cell(line: str, start: int, following: Iterator[str]) -> tuple[str, str, int]:
    """The cell's text, the line on which it ends, and the position after its closing quote."""
    parts, length = [], 0
    while (end := _end_of(_UP_TO_CLOSING_QUOTE, line, start)) == len(line):
        parts.append(line[start:])
        length += len(line)
        next_line = next(following, None)
        if next_line is None or length > MAX_LINE_CHARS:
            raise ValueError("is never closed")
        line, start = next_line, 0
    parts.append(line[start:end])
    return "".join(parts).replace('""', '"'), line, end + 1


def _end_of(pattern: re.Pattern[str], line: str, start: int) -> int:
    match = pattern.match(line, start)
    return match.end() if match else start


def _quotes_enclose_cells(file: TextFile, delimiter: str, header: Row) -> bool:
    """Excel and pandas quote TSV as they do CSV. People and most other programs never quote it."""
    if file.made_from:
        return True
    is_tsv = delimiter == "\t" or (delimiter == ONE_COLUMN and file.suffix == ".tsv")
    doubtful: Row | None = None
    proven = False  # by a cell of several lines that cannot be rows
    try:
        for line, cells in rows(file, delimiter):
            lines = delimiter.join(cells).split("\n")
            if len(lines) > 1 and _look_like_rows(lines, delimiter, len(header[1])):
                doubtful = doubtful or (line, lines)
            elif len(lines) > 1:
                proven = True
    except InputError:
        if is_tsv and not proven and _every_line_splits(file, delimiter, header):
            return False
        raise
    if doubtful is None:
        return True
    line, lines = doubtful
    problem = (
        f"{file.name}, line {line}: a quote opens here and closes on line {line + len(lines) - 1}, "
        "which joins what look like rows into one cell."
    )
    numbered = _are_numbered(lines, delimiter)
    if is_tsv and (numbered or not proven):
        raise InputError(
            f"{problem} Use --format tsv if quotes are plain text, or --format csv if they enclose "
            "cells. Or save the file as CSV."
        )
    if numbered:
        warn(f'{problem} If they are rows, put each such cell in quotes and double its own ".')
    return True


def _look_like_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Code that is indented with tabs does not, since its first cell would be empty."""
    split = [line.split(delimiter) for line in lines if line.strip()]
    return width > 1 and len(split) > 1 and all(len(row) == width and row[0] for row in split)


def _are_numbered(lines: list[str], delimiter: str) -> bool:
    firsts = [line.split(delimiter)[0].strip() for line in lines if line.strip()]
    if not all(first.isdecimal() and len(first) < 20 for first in firsts):
        return False
    return all(int(after) == int(before) + 1 for before, after in itertools.pairwise(firsts))


def _every_line_splits(file: TextFile, delimiter: str, header: Row) -> bool:
    below = (cells for line, cells in rows(file, delimiter, quoted=False) if line > header[0])
    return delimiter == ONE_COLUMN or all(len(cells) > 1 for cells in below)


def _has_only_titles_above(header: Row, opening: list[Row]) -> bool:
    """Otherwise it is a row of data in which one cell happens to be the column's name."""
    line, headings = header
    width = sum(map(bool, headings))
    full = [cells for n, cells in opening if n < line and sum(map(bool, cells)) >= width]
    return not full or (len(full) == 1 and all(map(is_heading, headings)))


def _parquet_records(
    file: TextFile, column: str, remedy: str
) -> Iterator[tuple[int, dict[str, str]]]:
    for line, record in json_lines(file):
        if field_named(record, column) is None:
            raise InputError(f"{file.name} has no '{column}' among {', '.join(record)}. {remedy}")
        yield line, {name: "" if cell is None else str(cell) for name, cell in record.items()}
