"""A table of numbers from .npy or CSV, with its row labels if it has any."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halopeel.errors import InputError, warn
from halopeel.files.tables import DELIMITERS, ONE_COLUMN, Row, first_rows, rows
from halopeel.files.text import StrPath, TextFile, open_bytes, open_text

_LABEL_HEADINGS = {"", "id", "index", "row", "name", "label", "unnamed: 0"}
# Missing values count, so that a row of them is reported and not skipped as a header.
_NUMERIC = re.compile(
    r"[-+−]?([.,]?\d[\d.,'\u00a0\u202f ]*([eE][-+]?\d+)?|nan|inf|#?n/?a|null)", re.I
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'\u00a0\u202f ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'\u00a0\u202f ]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Points:
    values: NDArray[Any]
    labels: list[str] | None = None


def read_points(path: StrPath, encoding: str | None = None, decimal: str | None = None) -> Points:
    if Path(path).suffix.lower() == ".npy":
        return Points(_read_npy(path))
    with open_text(path, encoding) as file:
        return _read_table(file, decimal)


def _read_npy(path: StrPath) -> NDArray[Any]:
    open_bytes(path).close()
    try:
        values: NDArray[Any] = np.lib.format.open_memmap(Path(path).expanduser(), mode="r")
    except (ValueError, EOFError):
        raise InputError(
            f"{path} is not a whole NumPy array of numbers. Save it again with numpy.save."
        ) from None
    return values[:, None] if values.ndim == 1 else values


def _read_table(file: TextFile, decimal: str | None) -> Points:
    delimiter = _delimiter(file)
    above = list(itertools.takewhile(lambda row: not _is_data(row[1]), first_rows(file, delimiter)))
    header = above[-1][1] if above else []

    def body() -> Iterator[Row]:
        below = itertools.islice(rows(file, delimiter), len(above), None)
        return ((line, _trimmed(cells)) for line, cells in below if cells != header)

    opening = [cells for _, cells in itertools.islice(body(), 30)]
    if not opening or not _is_data(opening[0]):
        raise InputError(f"{file.name} holds no rows of numbers. Write one point per row.")
    width = len(opening[0])
    headed = len(_trimmed(header)) == width and header[0].casefold() in _LABEL_HEADINGS
    named = len(opening) > 1 and not any(_NUMERIC.fullmatch(row[0]) for row in opening)
    labelled = width > 1 and (headed or named)
    if not above and opening[0] == list(map(str, range(width))) and "." in "".join(opening[-1]):
        warn(f"{file.name} begins with 0, 1, ..., read as a point. If it is a header, name it.")
    decimal = decimal or _decimal_mark(file, delimiter, body(), int(labelled))

    values, labels = array("d"), []
    for line, cells in body():
        if len(cells) != width:
            raise InputError(
                f"{file.name}, line {line}: {len(cells)} cells, where the first row has {width}. "
                "Fill in or remove that row."
            )
        if labelled:
            labels.append(cells.pop(0))
        values.extend(_number(cell, decimal, file, line) for cell in cells)
    return Points(np.frombuffer(values).reshape(-1, width - labelled), labels or None)


def _delimiter(file: TextFile) -> str:
    """The first delimiter that splits the numbers evenly. A comma may be a decimal mark."""
    for delimiter in (*DELIMITERS, " "):
        found = [_trimmed(cells) for _, cells in first_rows(file, delimiter)]
        widths = Counter(len(cells) for cells in found if _is_data(cells))
        if widths and widths.most_common(1)[0][0] > 1:
            return delimiter
    return ONE_COLUMN


def _is_data(cells: list[str]) -> bool:
    first, *rest = _trimmed(cells)
    numeric = bool(rest) and all(map(_NUMERIC.fullmatch, rest))
    if not first:
        # pandas writes a blank corner and numbers the columns. Anything else is a missing value.
        return numeric and rest != list(map(str, range(len(rest))))
    return first.casefold() not in _LABEL_HEADINGS and (numeric or bool(_NUMERIC.fullmatch(first)))


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _decimal_mark(file: TextFile, delimiter: str, body: Iterator[Row], first_column: int) -> str:
    """Decided by the first number that only one convention can read."""
    unsure = None
    for line, cells in body:
        for cell in cells[first_column:]:
            marks = re.findall("[.,]", cell)
            if not marks:
                continue
            if len(set(marks)) == 2:
                return str(marks[-1])
            other = "," if marks[0] == "." else "."
            if len(marks) > 1:
                return other
            if not _GROUPED[other].fullmatch(cell):
                return str(marks[0])
            # Where semicolons divide the cells, even 1.234 may be a thousand and more.
            if marks[0] == "," or delimiter == ";":
                unsure = unsure or (line, cell)
    if unsure:
        raise InputError(
            f"{file.name}, line {unsure[0]}: '{unsure[1]}' could be a fraction or a number of "
            "thousands. Say which mark is decimal, with --decimal ',' or --decimal '.'."
        )
    return "."


def _number(cell: str, decimal: str, file: TextFile, line: int) -> float:
    text = cell.replace("−", "-")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    try:
        if "_" not in text and (decimal == "." or "." not in text):
            number = float(text.replace(decimal, "."))
            if number - number == 0:
                return number
    except ValueError:
        pass
    raise InputError(
        f"{file.name}, line {line}: {cell!r} is not a finite number with '{decimal}' as its "
        "decimal mark. Correct it, or remove its row or column."
    )
