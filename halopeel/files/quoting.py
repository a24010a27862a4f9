"""Whether a table's quotes enclose cells, or are part of the text.

Excel and pandas quote TSV as they do CSV. People and most other programs do not quote it at all.
"""

import itertools

from halopeel.errors import InputError, warn
from halopeel.files.cells import ONE_COLUMN, Row, rows
from halopeel.files.text import TextFile


def quotes_enclose_cells(file: TextFile, delimiter: str, header: Row) -> bool:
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
