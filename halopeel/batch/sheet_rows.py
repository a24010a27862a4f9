"""A spreadsheet's view of a batch's results, as CSV or TSV.

Cells are shortened and made safe, so a row's last cell names its input by a digest.
"""

import csv
import io
import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any, BinaryIO

from halopeel.batch.columns import free_names
from halopeel.batch.stamp import FORMAT_VERSION, SavedRow, short_digest
from halopeel.files.display import one_line, printable
from halopeel.files.prompts import PromptRow
from halopeel.files.writing import spreadsheet_text

# Fixed for this format version. Each column is paired with the setting that it appears under.
_RESULT_COLUMNS = {
    "answer": None,
    "tool_calls": "tools",
    "confidence": None,
    "probability": "calibration",
    "abstained": None,
    "declined": None,
    "escalated": "fallback",
    "camps": None,
    "weak_claims": None,
    "model": None,
    "error": None,
    "batch": None,
}
_CAMPS_SHOWN = 5
_WEAK_SUPPORT = 0.5
_CELL_UNITS = 32_767  # Excel counts UTF-16 units, and spills a longer cell over the rows below
_CUT = "… [cut to fit a cell]"


class SheetRows:
    """`settings` is the digest of the settings whose names are `given`."""

    def __init__(
        self, settings: str, given: Collection[str], rows: Iterable[PromptRow], delimiter: str
    ) -> None:
        self._settings, self._delimiter = settings, delimiter
        self._inputs = dict.fromkeys(name for row in rows for name in row.columns)
        self._results = [name for name, need in _RESULT_COLUMNS.items() if need in (None, *given)]
        names = free_names(self._inputs, {"prompt", *_RESULT_COLUMNS}).values()
        # Without the byte-order mark, Excel reads UTF-8 in the local code page.
        self.header = "\ufeff".encode() + self._line([*names, "prompt", *self._results])

    def encode(self, row: PromptRow, result: dict[str, Any]) -> bytes:
        cells: dict[str, Any] = result | {
            "answer": result.get("text"),
            "camps": _camps_in_short(result.get("camps") or []),
            "weak_claims": _weak_claims(result.get("claims") or []),
            "tool_calls": [call["function"] for call in result.get("tool_calls") or []] or None,
            "batch": f"v{FORMAT_VERSION} {self._settings} {_input_digest(row)}",
        }
        for name in ("confidence", "probability"):
            if cells.get(name) is not None:
                cells[name] = round(cells[name], 4)
        return self._line([*self._input_cells(row), *map(cells.get, self._results)])

    def split(self, file: BinaryIO) -> Iterator[tuple[bytes, bool]]:
        """Each row, and whether it is whole. A line break inside quotes does not end one."""
        lines, quotes = [], 0
        for line in file:
            lines.append(line)
            quotes += line.count(b'"')
            if quotes % 2 == 0 and line.endswith(b"\n"):
                yield b"".join(lines), True
                lines = []
        if lines:
            yield b"".join(lines), False

    def openings(self, row: PromptRow) -> list[bytes]:
        return [self._line(self._input_cells(row)).removesuffix(b"\r\n") + self._delimiter.encode()]

    def read(self, line: bytes, row: PromptRow) -> SavedRow:
        [[*_, model, error, stamp]] = csv.reader([line.decode()], delimiter=self._delimiter)
        version, settings, source = stamp.removeprefix("v").split()
        same_input = source == _input_digest(row)
        return SavedRow(int(version), same_input, settings, model or None, failed=bool(error))

    def _input_cells(self, row: PromptRow) -> list[Any]:
        return [*map(row.columns.get, self._inputs), row.prompt]

    def _line(self, values: list[Any]) -> bytes:
        text = io.StringIO()
        # All text is quoted, as some spreadsheets also split at a bare semicolon or tab.
        writer = csv.writer(text, delimiter=self._delimiter, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_cell, values))
        return text.getvalue().encode()


def _input_digest(row: PromptRow) -> str:
    return short_digest([row.prompt, row.columns])


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    text = spreadsheet_text(printable(value))
    units = text.encode("utf-16-le")
    if len(units) <= 2 * _CELL_UNITS:
        return text
    return units[: 2 * (_CELL_UNITS - len(_CUT))].decode("utf-16-le", "ignore") + _CUT


def _camps_in_short(camps: list[dict[str, Any]]) -> str:
    """As in "12× Ottawa, 3× Toronto"."""
    shown = [f"{len(c['indices'])}× {one_line(c['label'], 40)}" for c in camps[:_CAMPS_SHOWN]]
    if len(camps) > _CAMPS_SHOWN:
        shown.append(f"and {len(camps) - _CAMPS_SHOWN} more")
    return ", ".join(shown)


def _weak_claims(claims: list[dict[str, Any]]) -> str:
    weak = (claim for claim in claims if claim["support"] < _WEAK_SUPPORT)
    return "\n".join(f"{c['path']}: {c['text']}" if c["path"] else c["text"] for c in weak)
