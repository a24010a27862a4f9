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
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

from halopeel.claims.results import WEAK
from halopeel.config import Settings
from halopeel.files.display import one_line, printable
from halopeel.files.prompts import PromptRow
from halopeel.files.writing import spreadsheet_text
from halopeel.providers.store import digest
from halopeel.results import ANSWER_FIELDS

FORMAT_VERSION = 2

_ALWAYS_COUNTED = {
    *("n", "model", "system", "temperature", "top_p", "max_tokens", "seed", "options"),
    *("embedder", "method", "min_confidence", "refusal", "adaptive"),
}
# Every new setting goes here, so that a file begun before it existed keeps its digest.
_COUNTED_WHEN_SET = {
    *("models", "fallback", "fallback_n", "judge", "trim", "tools", "tool_choice", "calibration"),
    "repair",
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
    "repaired": "repair",
    "camps": None,
    "weak_claims": None,
    "model": None,
    "error": None,
    "batch": None,
}
_CAMPS_SHOWN = 5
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


@dataclass(frozen=True)
class Form:
    """What the rows of one kind of batch hold, beside their input."""

    settings: str
    """A digest of all that shapes the results."""
    fields: Sequence[Collection[str]]
    """The keys that a JSON row's result may have: now, and then in earlier releases."""
    columns: Sequence[str]
    """Of a spreadsheet. The last are model, error and batch."""
    reserved: Collection[str]
    """The names that an input's column cannot keep there."""
    cells: Callable[[Mapping[str, Any]], dict[str, Any]]
    """From a result to those of its cells that are not as they are in JSON."""
    without_context: str | None = None
    """The digest of rows that were answered with no regard to their context column."""


def form_of_answers(settings: Settings, chunks: Sequence[object], *, has_contexts: bool) -> Form:
    shaping = shaping_settings(settings) | ({"context": chunks} if chunks else {})
    columns = [name for name, need in _RESULT_COLUMNS.items() if need in (None, *shaping)]
    # Release 0.2 let an input's column be called "repaired".
    reserved = {*columns, *_RESULT_COLUMNS.keys() - {"repaired"}}
    fields = (_OWN_NAMES, _RELEASE_0_2_NAMES, _VERSION_1_NAMES)
    plain = short_digest(shaping)
    own = short_digest(shaping | {"context column": True}) if has_contexts else plain
    return Form(own, fields, columns, reserved, _answer_cells, plain if has_contexts else None)


class JsonRows:
    header = b""

    def __init__(self, form: Form) -> None:
        self._stamp = {"version": FORMAT_VERSION, "settings": form.settings}
        self._fields = form.fields

    def encode(self, row: PromptRow, result: dict[str, Any]) -> bytes:
        return _encode(row, result, self._stamp, self._fields[0])

    def result(self, line: bytes) -> dict[str, Any]:
        return {key: value for key, value in json.loads(line).items() if key in self._fields[0]}

    def split(self, file: BinaryIO) -> Iterator[tuple[bytes, bool]]:
        """Each row, and whether it is whole."""
        return ((line, line.endswith(b"\n")) for line in file)

    def openings(self, row: PromptRow) -> list[bytes]:
        """The ways in which this prompt's row may begin."""
        layouts = [(row, names) for names in self._fields]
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
        outdated = keys != _free_names(keys, self._fields[0])
        return SavedRow(
            version=stamp["version"],
            same_input=same_input,
            settings=stamp["settings"],
            model=old.get("model"),
            failed="error" in old,
            renamed=_encode(held, old, stamp, self._fields[0]) if outdated else None,
        )


class SheetRows:
    def __init__(self, form: Form, rows: Iterable[PromptRow], delimiter: str) -> None:
        self._form, self._delimiter = form, delimiter
        self._inputs = dict.fromkeys(name for row in rows for name in row.columns)
        names = _free_names(self._inputs, {"prompt", *form.reserved}).values()
        # Without the byte-order mark, Excel reads UTF-8 in the local code page.
        self.header = "\ufeff".encode() + self._line([*names, "prompt", *form.columns])

    def encode(self, row: PromptRow, result: dict[str, Any]) -> bytes:
        stamp = f"v{FORMAT_VERSION} {self._form.settings} {_input_digest(row)}"
        cells = result | self._form.cells(result) | {"batch": stamp}
        return self._line([*self._input_cells(row), *map(cells.get, self._form.columns)])

    def result(self, line: bytes) -> dict[str, Any]:
        [cells] = csv.reader([line.decode()], delimiter=self._delimiter)
        return dict(zip(self._form.columns[::-1], cells[::-1], strict=False))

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


def _encode(
    row: PromptRow, result: dict[str, Any], stamp: dict[str, Any], taken: Collection[str]
) -> bytes:
    stamp = stamp | {"columns": _free_names(row.columns, taken)}
    return json.dumps(_carried(row, taken) | result | {"batch": stamp}).encode() + b"\n"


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


def _answer_cells(result: Mapping[str, Any]) -> dict[str, Any]:
    shares = [name for name in ("confidence", "probability") if result.get(name) is not None]
    return {name: round(result[name], 4) for name in shares} | {
        "answer": result.get("text"),
        "camps": _camps_in_short(result.get("camps") or []),
        "weak_claims": weak_claims(result.get("claims") or []),
        "tool_calls": [call["function"] for call in result.get("tool_calls") or []] or None,
    }


def _camps_in_short(camps: list[dict[str, Any]]) -> str:
    """As in "12× Ottawa, 3× Toronto"."""
    shown = [f"{len(c['indices'])}× {one_line(c['label'], 40)}" for c in camps[:_CAMPS_SHOWN]]
    if len(camps) > _CAMPS_SHOWN:
        shown.append(f"and {len(camps) - _CAMPS_SHOWN} more")
    return ", ".join(shown)


def weak_claims(claims: list[dict[str, Any]], *, with_reasons: bool = False) -> str:
    lines = []
    for claim in claims:
        if claim["support"] < WEAK:
            text = f"{claim['path']}: {claim['text']}" if claim["path"] else claim["text"]
            why = f"{claim['verdict']}. {claim['reason']}".strip() if with_reasons else ""
            lines.append(f"{text} [{why}]" if why else text)
    return "\n".join(lines)
