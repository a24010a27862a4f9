"""The rows of a batch's output, as JSON Lines or for a spreadsheet, and what each records.

A JSON row's stamp says under which key it holds each input column. So answers can gain fields
without a new format. Version 1 had no such map, and its keys follow from the fields that answers
had then.

A spreadsheet's cells are shortened and made safe, so a row's last cell names its input by a digest.
"""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

from halopeel.config import Settings
from halopeel.files.display import one_line, printable
from halopeel.files.prompts import PromptRow
from halopeel.files.writing import spreadsheet_text
from halopeel.providers.cache import digest
from halopeel.results import ANSWER_FIELDS

FORMAT_VERSION = 2

_ALWAYS_COUNTED = {
    *("n", "model", "system", "temperature", "top_p", "max_tokens", "seed", "options"),
    *("embedder", "method", "min_confidence", "refusal", "adaptive"),
}
# Every new setting goes here, so that a file begun before it existed keeps its digest.
_COUNTED_WHEN_SET = {
    *("models", "fallback", "fallback_n", "judge", "trim", "tools", "tool_choice", "calibration"),
}
_MODEL_TABLES = {"models", "fallback", "judge"}
_ADDRESS_KEYS = {"base_url", "api_key_env", "headers", "api_version"}

_VERSION_1_NAMES = {
    *("prompt", "text", "index", "confidence", "abstained", "certified", "samples", "usage"),
    *("model", "embedder", "error", "batch"),
}
_RELEASE_0_2_NAMES = {
    *_VERSION_1_NAMES,
    *("camps", "declined", "claims", "probability", "escalated", "parsed", "tool_calls"),
}
_OWN_NAMES = {*_RELEASE_0_2_NAMES, *ANSWER_FIELDS}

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


@dataclass(frozen=True)
class SavedRow:
    """A whole row that an earlier run wrote."""

    version: int
    same_input: bool = False
    settings: str = ""
    model: str | None = None
    failed: bool = False
    renamed: bytes | None = None
    """The row to put in its place, if an input column has a name that a result has since taken."""


class JsonRows:
    header = b""

    def __init__(self, settings: str) -> None:
        self._stamp = {"version": FORMAT_VERSION, "settings": settings}

    def encode(self, row: PromptRow, result: dict[str, Any]) -> bytes:
        return _encode(row, result, self._stamp)

    def split(self, file: BinaryIO) -> Iterator[tuple[bytes, bool]]:
        """Each row, and whether it is whole."""
        return ((line, line.endswith(b"\n")) for line in file)

    def openings(self, row: PromptRow) -> list[bytes]:
        """The ways in which this prompt's row may begin."""
        layouts = [(row, names) for names in (_OWN_NAMES, _RELEASE_0_2_NAMES, _VERSION_1_NAMES)]
        layouts.append((_stripped(row), _VERSION_1_NAMES))
        return [json.dumps(_carried(*layout)).encode()[:-1] + b"," for layout in layouts]

    def read(self, line: bytes, row: PromptRow) -> SavedRow:
        old = json.loads(line)
        stamp = old.pop("batch")
        if stamp["version"] > FORMAT_VERSION:
            return SavedRow(stamp["version"])
        keys = stamp["columns"] if "columns" in stamp else _version_1_keys(old, row)
        held = PromptRow(old.pop("prompt"), {name: old.pop(key) for name, key in keys.items()})
        same_input = held == row or (stamp["version"] == 1 and held == _stripped(row))
        outdated = keys != _free_names(keys, _OWN_NAMES)
        return SavedRow(
            version=stamp["version"],
            same_input=same_input,
            settings=stamp["settings"],
            model=old.get("model"),
            failed="error" in old,
            renamed=_encode(held, old, stamp) if outdated else None,
        )


class SheetRows:
    """`settings` is the digest of the settings whose names are `given`."""

    def __init__(
        self, settings: str, given: Collection[str], rows: Iterable[PromptRow], delimiter: str
    ) -> None:
        self._settings, self._delimiter = settings, delimiter
        self._inputs = dict.fromkeys(name for row in rows for name in row.columns)
        self._results = [name for name, need in _RESULT_COLUMNS.items() if need in (None, *given)]
        names = _free_names(self._inputs, {"prompt", *_RESULT_COLUMNS}).values()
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


def shaping_settings(settings: Settings) -> dict[str, Any]:
    """The settings that change an answer, as opposed to how fast or from where it comes."""
    shaping = settings.model_dump(include=_ALWAYS_COUNTED)
    added = settings.model_dump(mode="json", include=_COUNTED_WHEN_SET, exclude_defaults=True)
    for name, value in added.items():
        # Without the judge, as with the automatic one, a batch goes on that began before both.
        if value not in (None, [], {}) and value is not False:
            shaping[name] = _without_addresses(value) if name in _MODEL_TABLES else value
    return shaping


def short_digest(value: Any) -> str:
    return digest(value)[:12]


def _without_addresses(value: Any) -> Any:
    """A server that has moved, or a key that has been replaced, still gives the same answers."""
    if isinstance(value, list):
        return [_without_addresses(member) for member in value]
    if isinstance(value, dict):
        return {key: item for key, item in value.items() if key not in _ADDRESS_KEYS}
    return value


def _free_names(columns: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """Each column's name in the output. One that is taken gains a prefix, as in input_text."""
    names: dict[str, str] = {}
    used = set(taken)
    for column in columns:
        name = column
        while name in used or (name != column and name in columns):
            name = f"input_{name}"
        names[column] = name
        used.add(name)
    return names


def _encode(row: PromptRow, result: dict[str, Any], stamp: dict[str, Any]) -> bytes:
    stamp = stamp | {"columns": _free_names(row.columns, _OWN_NAMES)}
    return json.dumps(_carried(row, _OWN_NAMES) | result | {"batch": stamp}).encode() + b"\n"


def _carried(row: PromptRow, taken: Collection[str]) -> dict[str, Any]:
    keys = _free_names(row.columns, taken)
    return {"prompt": row.prompt} | {keys[name]: value for name, value in row.columns.items()}


def _version_1_keys(old: dict[str, Any], row: PromptRow) -> dict[str, str]:
    column_of = {key: name for name, key in _free_names(row.columns, _VERSION_1_NAMES).items()}
    return {column_of.get(key, key): key for key in old if key not in _VERSION_1_NAMES}


def _stripped(row: PromptRow) -> PromptRow:
    """A table's row as version 1 held it: without spaces at a cell's ends, or after a quote."""

    def strip(cell: Any) -> Any:
        return re.sub(r'" +\n', '"\n', cell).strip() if isinstance(cell, str) else cell

    return PromptRow(strip(row.prompt), {name: strip(cell) for name, cell in row.columns.items()})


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
