"""Numbers in cells, with either decimal mark and any thousands separator."""

import math
import re
from collections.abc import Iterator

from halopeel.errors import InputError
from halopeel.files.cells import Row
from halopeel.files.text import TextFile

_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'\u00a0\u202f ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'\u00a0\u202f ]\d{3})+(,\d*)?"),
}


def decimal_mark(file: TextFile, delimiter: str, body: Iterator[Row]) -> str:
    """Decided by the first number that only one convention can read."""
    unsure = None
    for line, cells in body:
        for cell in cells:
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


def parse_number(cell: str, decimal: str, file: TextFile, line: int) -> float:
    text = cell.replace("−", "-").replace("－", "-").replace("．", ".")
    if _GROUPED[decimal].fullmatch(text):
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
