"""Retrieved text as people save it: in files of its own, or in a column beside each prompt."""

import ast
import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from halopeel.errors import InputError
from halopeel.files.records import field_named, json_records
from halopeel.files.text import TextFile, open_text

CONTEXT_NAMES = ("context", "contexts", "retrieved_contexts")
TEXT_KEYS = ("text", "page_content", "pageContent", "content", "chunk", "passage", "snippet")
"""Where a chunk that is a record holds its text."""

_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\"""")
_ARRAY = re.compile(rf"\[(?:(?:{_QUOTED.pattern})\s*+){{2,}}\]")


def read_context(paths: Sequence[str], encoding: str | None = None) -> list[Any] | None:
    """A file is one chunk, unless it is JSON that lists chunks."""
    chunks: list[Any] = []
    for path in paths:
        with open_text(path, encoding) as file:
            found = list(_chunks_in(file))
        if not found:
            raise InputError(f"{file.name} is empty, so it cannot be a context. Check the file.")
        chunks += found
    return chunks or None


def context_in(record: Mapping[str, Any], names: Sequence[str] = CONTEXT_NAMES) -> Any:
    """None if it has no such column, and "" if the cell is blank."""
    key = next(filter(None, (field_named(record, name) for name in names)), None)
    if key is None:
        return None
    cell = record[key]
    if isinstance(cell, int | float):
        return "" if cell != cell else str(cell)  # pandas has NaN for a blank
    listed = structure_in(cell)
    is_list = isinstance(listed, list) and all(isinstance(c, str | dict | None) for c in listed)
    return listed if is_list else "" if cell is None else cell


def structure_in(cell: Any) -> Any:
    """The list or object in a cell, as JSON or as pandas writes it. Any other cell as it is."""
    if not (isinstance(cell, str) and cell.lstrip().startswith(("[", "{"))):
        return cell
    if _ARRAY.fullmatch(cell.strip()):  # NumPy prints no commas, and Python would join the texts
        cell = f"[{', '.join(_QUOTED.findall(cell))}]"
    for parse in (json.loads, ast.literal_eval):
        try:
            with warnings.catch_warnings(action="ignore"):  # of a stray backslash
                return json.loads(json.dumps(parse(cell.strip())))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return cell


def _chunks_in(file: TextFile) -> Iterator[Any]:
    if file.suffix in (".json", ".jsonl", ".ndjson") or file.made_from == "parquet":
        records = [record for _, record in json_records(file, TEXT_KEYS)]
        if all(isinstance(record, str) or _has_text(record) for record in records):
            yield from records
            return
    if (text := file.read()).strip():
        yield {"text": text, "title": Path(file.name).name}


def _has_text(record: Any) -> bool:
    return isinstance(record, dict) and any(isinstance(record.get(key), str) for key in TEXT_KEYS)
