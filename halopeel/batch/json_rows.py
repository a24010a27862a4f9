"""A batch's results in full, as JSON Lines.

A row's stamp says under which key it holds each input column. So answers can gain fields without a
new format. Version 1 had no such map, and its keys follow from the fields that answers had then.
"""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, BinaryIO

from halopeel.batch.columns import free_names
from halopeel.batch.stamp import FORMAT_VERSION, SavedRow
from halopeel.files.prompts import PromptRow
from halopeel.results import ANSWER_FIELDS

_VERSION_1_NAMES = {
    *("prompt", "text", "index", "confidence", "abstained", "certified", "samples", "usage"),
    *("model", "embedder", "error", "batch"),
}
_OWN_NAMES = {
    *_VERSION_1_NAMES,
    *("camps", "declined", "claims", "probability", "escalated", "parsed", "tool_calls"),
    *ANSWER_FIELDS,
}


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
        layouts = [(row, _OWN_NAMES), (row, _VERSION_1_NAMES), (_stripped(row), _VERSION_1_NAMES)]
        return [json.dumps(_carried(*layout)).encode()[:-1] + b"," for layout in layouts]

    def read(self, line: bytes, row: PromptRow) -> SavedRow:
        old = json.loads(line)
        stamp = old.pop("batch")
        if stamp["version"] > FORMAT_VERSION:
            return SavedRow(stamp["version"])
        keys = stamp["columns"] if "columns" in stamp else _version_1_keys(old, row)
        held = PromptRow(old.pop("prompt"), {name: old.pop(key) for name, key in keys.items()})
        same_input = held == row or (stamp["version"] == 1 and held == _stripped(row))
        outdated = keys != free_names(keys, _OWN_NAMES)
        return SavedRow(
            version=stamp["version"],
            same_input=same_input,
            settings=stamp["settings"],
            model=old.get("model"),
            failed="error" in old,
            renamed=_encode(held, old, stamp) if outdated else None,
        )


def _encode(row: PromptRow, result: dict[str, Any], stamp: dict[str, Any]) -> bytes:
    stamp = stamp | {"columns": free_names(row.columns, _OWN_NAMES)}
    return json.dumps(_carried(row, _OWN_NAMES) | result | {"batch": stamp}).encode() + b"\n"


def _carried(row: PromptRow, taken: Collection[str]) -> dict[str, Any]:
    keys = free_names(row.columns, taken)
    return {"prompt": row.prompt} | {keys[name]: value for name, value in row.columns.items()}


def _version_1_keys(old: dict[str, Any], row: PromptRow) -> dict[str, str]:
    column_of = {key: name for name, key in free_names(row.columns, _VERSION_1_NAMES).items()}
    return {column_of.get(key, key): key for key in old if key not in _VERSION_1_NAMES}


def _stripped(row: PromptRow) -> PromptRow:
    """A table's row as version 1 held it: without spaces at a cell's ends, or after a quote."""

    def strip(cell: Any) -> Any:
        return re.sub(r'" +\n', '"\n', cell).strip() if isinstance(cell, str) else cell

    return PromptRow(strip(row.prompt), {name: strip(cell) for name, cell in row.columns.items()})
