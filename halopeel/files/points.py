"""A table of numbers from .npy, CSV, a workbook or Parquet, with its row labels if it has any."""

import itertools
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from halopeel.errors import InputError, warn
from halopeel.files import sheets
from halopeel.files.conventions import GROUPED, decimal_shown
from halopeel.files.tables import ONE_COLUMN, Row, delimiters, first_rows, rows, trimmed
from halopeel.files.text import StrPath, TextFile, as_text_file, open_bytes, open_seekable

_LABEL_HEADINGS = {"id", "index", "name", "label", "labels", "unnamed: 0", "__index_level_0__"}
_CORNER_HEADINGS = {*_LABEL_HEADINGS, "", "row"}
"""Those that head labels in the first column."""
_DOUBTFUL_HEADINGS = {"category", "class", "cluster", "group", "species", "target", "type"}

_TOTALS = {"total", "totals", "sum", "mean", "average", "grand total"}
# Loose on purpose: a row with a bad or missing number must be reported, not skipped as a header.
_NUMERIC = re.compile(r"(?=.*\d)[\W\d]+(e[-+]?\d+)?|[-+]?inf|nan|#?n/?a|null|#\S+[!?]", re.I)


@dataclass(frozen=True)
class PointTable:
    values: NDArray[Any]
    labels: list[str] | None = None


def read_points(
    path: StrPath, encoding: str | None = None, decimal: str | None = None
) -> PointTable:
    if Path(path).suffix.lower() == ".npy":
        return PointTable(_read_npy(path))
    with open_seekable(path) as (source, name):
        if sheets.kind_of(source, name) == "parquet":
            return _read_parquet(source, name)
        with as_text_file(source, name, encoding) as file:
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


def _read_parquet(source: BinaryIO, name: str) -> PointTable:
    header, columns = sheets.parquet_columns(source, name)
    numeric = [i for i, column in enumerate(columns) if column.dtype.kind in "iuf"]
    numeric = _coordinates(name, header, numeric)
    if not numeric:
        raise InputError(f"{name} has no column of numbers, or of equally long lists of them.")
    textual = [i for i in range(len(header)) if i not in numeric]
    _warn_of_ignored(name, textual[1:])
    labels = list(map(str, columns[textual[0]])) if textual else None
    return PointTable(np.column_stack([columns[i] for i in numeric]), labels)


def _read_table(file: TextFile, decimal: str | None) -> PointTable:
    delimiter, width = _layout(file)
    start, header = _start_of_data(file, first_rows(file, delimiter), width)

    def body() -> Iterator[Row]:
        for line, cells in itertools.islice(rows(file, delimiter, strip=True), start, None):
            if len(trimmed(cells)) > width or len(cells) < width:
                raise InputError(
                    f"{file.name}, line {line}: {len(trimmed(cells))} cells, where most rows "
                    f"have {width}. Correct or remove that row."
                )
            if cells != header:
                yield line, cells

    opening = [cells for _, cells in itertools.islice(body(), 30)]
    numeric = [i for i in range(width) if any(_NUMERIC.fullmatch(row[i]) for row in opening)]
    if len(header) >= width:
        numeric = _coordinates(file.name, header, numeric)
    if not numeric:
        raise InputError(f"{file.name} holds no rows of numbers. Write one point per row.")
    textual = [i for i in range(width) if i not in numeric]
    if len(opening) == 1 and textual and not header:
        numeric, textual = list(range(width)), []  # too little to tell a label from a typo
    _warn_of_ignored(file.name, textual[1:])
    numbers = ((line, [cells[i] for i in numeric]) for line, cells in body())
    decimal = decimal or _decimal_mark(file, delimiter, numbers)

    values, labels = array("d"), []
    for line, cells in body():
        values.extend(_parse_number(cells[i], decimal, file, line) for i in numeric)
        labels += [cells[i] for i in textual[:1]]
    if labels and labels[-1].casefold() in _TOTALS:
        raise InputError(f"{file.name}, line {line}: '{labels[-1]}' is not a point. Remove it.")
    table = np.frombuffer(values).reshape(-1, len(numeric))
    if not header and _begins_with_numbering([opening[0][i] for i in numeric], table):
        warn(
            f"{file.name} begins with {', '.join(opening[0][:3])}, which was read as a point. If "
            "it is the header that pandas writes, delete that row or name the columns, as in x,y."
        )
    return PointTable(table, labels or None)


def _layout(file: TextFile) -> tuple[str, int]:
    """The first delimiter that splits the numbers, and into how many. A comma may be decimal."""
    layouts = {}
    for delimiter in delimiters(file, " "):
        found = [trimmed(cells) for _, cells in first_rows(file, delimiter)]
        counts = Counter(len(cells) for cells in found if _is_data(cells))
        width = max(counts, key=lambda size: (counts[size], size), default=1)
        if width > 1:
            layouts[delimiter, width] = counts[width]
    # A stray semicolon in one label splits that row alone.
    usual = (layout for layout, count in layouts.items() if 2 * count > max(layouts.values()))
    return next(usual, ("," if file.made_from else ONE_COLUMN, 1))


def _start_of_data(file: TextFile, opening: list[Row], width: int) -> tuple[int, list[str]]:
    """The data follows the last line of text above its first full row."""
    start, header = 0, list[str]()
    for position, (line, cells) in enumerate(opening, 1):
        if not _is_data(cells):
            if width > 1 and min(len(trimmed(cells)), len(trimmed(header))) >= width:
                raise InputError(
                    f"{file.name}, line {line}: a second row of text. Keep one header."
                )
            start, header = position, cells
        elif len(cells) >= width and not _is_title(cells, opening[position : position + 1]):
            years = [int(cell) for cell in cells if re.fullmatch(r"(19|20)\d\d", cell)]
            if not header and len(years) > 1 and years == list(range(years[0], years[-1] + 1)):
                raise InputError(
                    f"{file.name}, line {line}: these years could be headings or a point. Write "
                    "headings with a letter, as in y2020, or add a header."
                )
            break
    return start, header


def _is_title(cells: list[str], following: list[Row]) -> bool:
    """Such as "Survey, 2026", which would pass for data if a header did not follow it."""
    return not _NUMERIC.fullmatch(cells[0]) and any(
        all(name[:1].isalpha() for name in names) and not _is_data(names) for _, names in following
    )


def _is_data(cells: list[str]) -> bool:
    first, *rest = trimmed(cells)
    # pandas writes a blank corner, and numbers the columns from zero.
    if first.casefold() in _CORNER_HEADINGS and (first or rest == list(map(str, range(len(rest))))):
        return False
    return any(map(_NUMERIC.fullmatch, cells))


def _begins_with_numbering(first: list[str], table: NDArray[Any]) -> bool:
    if first != list(map(str, range(len(first)))):
        return False
    if len(first) == 1:
        return bool((table % 1).any())  # whole numbers on a line often do begin at 0
    is_matrix = len(table) == len(first) and not table.diagonal().any()
    return not is_matrix


def _coordinates(name: str, header: Sequence[str], numeric: list[int]) -> list[int]:
    """The `numeric` columns, without those whose heading shows that they hold labels."""
    kept = [i for i in numeric if not _heads_labels(header[i], first=i == 0)] or numeric[-1:]
    for heading in (header[i] for i in kept if header[i].casefold() in _DOUBTFUL_HEADINGS):
        warn(f"{name}: '{heading}' was read as a coordinate. If it is not one, rename it 'label'.")
    return kept


def _heads_labels(heading: str, *, first: bool) -> bool:
    known = _CORNER_HEADINGS if first else _LABEL_HEADINGS
    # As in point_id, class label or userId, but not COVID.
    ending = re.search(r"[_ -](?i:id|label)$|[a-z](Id|ID|Label)$", heading)
    return heading.casefold() in known or bool(ending) or (first and heading.endswith("ID"))


def _warn_of_ignored(name: str, columns: Sequence[int]) -> None:
    if columns:
        numbers = ", ".join(str(i + 1) for i in columns)
        warn(f"{name}: ignoring column {numbers}, which holds text or further labels.")


def _decimal_mark(file: TextFile, delimiter: str, body: Iterator[Row]) -> str:
    """Decided by the first number that only one convention can read."""
    unsure = None
    for line, cells in body:
        for cell in cells:
            if mark := decimal_shown(cell):
                return mark
            # Where semicolons divide the cells, even 1.234 may be a thousand and more.
            if "," in cell or ("." in cell and delimiter == ";"):
                unsure = unsure or (line, cell)
    if unsure:
        raise InputError(
            f"{file.name}, line {unsure[0]}: '{unsure[1]}' could be a fraction or a number of "
            "thousands. Say which mark is decimal, with --decimal ',' or --decimal '.'."
        )
    return "."


def _parse_number(cell: str, decimal: str, file: TextFile, line: int) -> float:
    text = cell.replace("−", "-").replace("－", "-").replace("．", ".")
    if GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    try:
        if "_" not in text and (decimal == "." or "." not in text):
            number = float(text.replace(decimal, "."))
            if math.isfinite(number):
                return number
    except ValueError:
        pass
    raise InputError(
        f"{file.name}, line {line}: {cell!r} is not a finite number with '{decimal}' as its "
        "decimal mark. Correct it, or remove its row or column."
    )
