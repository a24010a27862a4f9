"""A file of sampled replies: one a line, a table, JSON or JSON Lines."""

import json
from collections.abc import Iterator
from typing import Any

from halopeel.errors import InputError
from halopeel.files.records import field_named, json_records
from halopeel.files.tables import find_header, table_records
from halopeel.files.text import StrPath, TextFile, open_text

_NAMES = ("text", "reply", "sample", "response", "answer", "content", "completion", "output")
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_REMEDY = f"Head the replies' column with one of: {', '.join(_NAMES)}."


def read_replies(path: StrPath, encoding: str | None = None) -> list[str]:
    with open_text(path, encoding) as file:
        replies = [reply for reply in _replies(file) if reply.strip()]
    if not replies:
        raise InputError(f"{file.name} holds no replies. Write one per line, or a JSON list.")
    return replies


def _replies(file: TextFile) -> Iterator[str]:
    first = "" if file.made_from else file.first_line()
    opens_as_json = first.startswith(('{"', '["', "[{")) or first in ("{", "[")
    if opens_as_json or file.suffix in _JSON_SUFFIXES or file.made_from == "parquet":
        for _, record in json_records(file, ["samples", *_NAMES]):
            yield from _from_json(record)
    elif file.made_from or file.suffix in (".csv", ".tsv"):
        column = next((name for name in _NAMES if find_header(file, name)), _NAMES[0])
        for _, row in table_records(file, column, _REMEDY):
            yield row[field_named(row, column) or column]
    else:
        yield from map(str.strip, file.lines())


def _from_json(record: Any) -> Iterator[str]:
    """An object with no field for its text is itself a reply, as from an extraction."""
    if isinstance(record, dict) and isinstance(record.get("samples"), list):
        record = record["samples"]
    if isinstance(record, list):
        for item in record:
            yield from _from_json(item)
    elif isinstance(record, dict):
        keys = [key for name in _NAMES if (key := field_named(record, name))]
        texts = [record[key] or "" for key in keys if isinstance(record[key], str | None)]
        yield texts[0] if texts else json.dumps(record, ensure_ascii=False)
    elif record is not None:
        yield str(record)
