"""Prompt lists: text lines, CSV, TSV, JSON or JSON Lines."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from halopeel.errors import InputError
from halopeel.files.records import field_named, json_records
from halopeel.files.tables import find_header, first_rows, is_heading, table_records
from halopeel.files.text import TextFile

FORMATS = ("lines", "table", "json")
_BY_SUFFIX = {
    ".csv": "table",
    ".tsv": "table",
    ".json": "json",
    ".jsonl": "json",
    ".ndjson": "json",
}


@dataclass(frozen=True)
class PromptRow:
    """`prompt` is as the file gave it, perhaps blank; `columns` is the rest of its record."""

    prompt: Any
    columns: Mapping[str, Any]


def read_prompts(
    file: TextFile, column: str | None = None, form: str | None = None
) -> Iterator[PromptRow]:
    form = form or _BY_SUFFIX.get(file.suffix) or _guess_form(file, column)
    if form == "lines":
        yield from (PromptRow(line.strip(), {}) for line in file.lines() if line.strip())
    elif form == "table":
        remedy = "Name the column with --column, or use --format lines for one prompt per line."
        for line, record in table_records(file, column or "prompt", remedy):
            yield from _rows_of(record, column, f"{file.name}, line {line}")
    else:
        for line, value in json_records(file):
            yield from _rows_of(value, column, f"{file.name}, line {line}")


def _rows_of(record: Any, column: str | None, where: str) -> Iterator[PromptRow]:
    if isinstance(record, str):
        yield PromptRow(record, {})
        return
    if not isinstance(record, dict):
        raise InputError(f'{where}: write each prompt as a string, or as {{"prompt": ...}}.')
    names = [column] if column else ["prompt", "messages"]
    key = next(filter(None, (field_named(record, name) for name in names)), None)
    if key is not None:
        yield PromptRow(record[key], {k: v for k, v in record.items() if k != key})
    elif len(record) == 1 and isinstance(wrapped := next(iter(record.values())), list):
        for item in wrapped:
            yield from _rows_of(item, column, where)
    else:
        raise InputError(
            f"{where}: no '{names[0]}' among {', '.join(record) or 'its keys'}. "
            "Name the right key with --column."
        )


def _guess_form(file: TextFile, column: str | None) -> str:
    first = file.first_line()
    if re.match(r'\{\s*("|$)|\[\s*([{]|$)', first) or _is_json_array(first):
        return "json"
    if column:
        return "table"
    if found := find_header(file, "prompt"):
        delimiter, header = found
        opening = first_rows(file, delimiter)
        below = [cells for line, cells in opening if line > header[0]]
        # A sentence such as "Define: model, prompt, token" is a prompt and not a header.
        named = delimiter == "\t" or all(map(is_heading, header[1]))
        splits = len(header[1]) > 1 and all(len(cells) > 1 for cells in below[:1])
        if named and (splits or header == opening[0]):
            return "table"
    return "lines"


def _is_json_array(line: str) -> bool:
    try:
        return line.startswith('["') and isinstance(json.loads(line), list)
    except ValueError:
        return False
