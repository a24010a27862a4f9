"""Splits CSV and TSV into cells.

The csv module cannot say which cells were quoted, and only the others may lose their padding.
"""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress

from halopeel.errors import InputError
from halopeel.files.encodings import MAX_LINE_CHARS
from halopeel.files.text import TextFile

Row = tuple[int, list[str]]

ONE_COLUMN = "\x1f"
_ROWS_SEARCHED = 30
_SPACES = re.compile(" *")
_UP_TO_CLOSING_QUOTE = re.compile(r'(?:[^"]++|"")*+')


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
