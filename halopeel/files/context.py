"""Retrieved text as people save it: in files of its own, or in a column beside each prompt."""

import ast
import html
import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from halopeel.errors import InputError
from halopeel.files.conventions import is_error, unescaped
from halopeel.files.records import field_named, json_records
from halopeel.files.source_tables import tidy_table
from halopeel.files.text import TextFile, open_text

CONTEXT_NAMES = ("context", "contexts", "retrieved_contexts")
TEXT_KEYS = ("text", "page_content", "pageContent", "content", "chunk", "passage", "snippet")
"""Where a chunk that is a record holds its text."""

_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\"""")
_ARRAY = re.compile(rf"\[(?:(?:{_QUOTED.pattern})\s*+){{2,}}\]")
_WRAPPERS = (*CONTEXT_NAMES, "chunks", "documents", "passages", "results", "data")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
# One that is never closed runs to the end, as in a browser.
_UNSEEN = re.compile(r"<(script|style)\b.*?(?:</\1\s*>|\Z)|<!--.*?(?:-->|\Z)", re.DOTALL | re.I)
_ENTITY = re.compile(r"&(?!lt;|gt;)#?\w{2,8};")
_LONGEST_TABLE = 16_000_000  # characters; more is refused as a context anyway


def read_context(paths: Sequence[str], encoding: str | None = None) -> list[Any] | None:
    """A file is one chunk, unless it is JSON that lists chunks."""
    chunks: list[Any] = []
    for path in paths:
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder. Name its files, as in {Path(path, '*.md')}.")
        with open_text(path, encoding) as file:
            found = list(_chunks_in(file))
        if not found:
            raise InputError(f"{file.name} is empty, so it cannot be a context. Check the file.")
        chunks += found
    return chunks or None


def context_in(record: Mapping[str, Any], names: Sequence[str] = CONTEXT_NAMES) -> Any:
    """None if it has no such column, and "" if the cell is blank or a spreadsheet's error."""
    key = next(filter(None, (field_named(record, name) for name in names)), None)
    if key is None:
        return None
    cell = record[key]
    if isinstance(cell, int | float):
        return "" if cell != cell else str(cell)  # pandas has NaN for a blank
    if isinstance(cell, str):
        cell = "" if is_error(cell) else as_shown(cell)
    listed = _documents_in(cell) or structure_in(cell)
    is_list = isinstance(listed, list) and all(isinstance(c, str | dict | None) for c in listed)
    return listed if is_list else "" if cell is None else cell


def as_shown(text: str) -> str:
    """Without a terminal's colours or a workbook's escapes, which cling to the next word."""
    return _COLOUR.sub("", unescaped(text))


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


def _documents_in(cell: Any) -> list[dict[str, Any]]:
    """From LangChain's Documents, as Python prints a list of them. Nothing is run."""
    if not (isinstance(cell, str) and cell.startswith("[Document(")):
        return []
    try:
        with warnings.catch_warnings(action="ignore"):
            calls: Any = ast.parse(cell, mode="eval").body
        texts = [k.value for call in calls.elts for k in call.keywords if k.arg == "page_content"]
        return [{"page_content": str(ast.literal_eval(text))} for text in texts]
    except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
        return []


def _chunks_in(file: TextFile) -> Iterator[Any]:
    if file.suffix in (".json", ".jsonl", ".ndjson") or file.made_from == "parquet":
        records = _unwrapped([record for _, record in json_records(file, TEXT_KEYS)])
        if all(_is_chunk(r) or _is_blank(r) for r in records) and not all(map(_is_blank, records)):
            # A blank one keeps its place, so that citations count as they did.
            yield from (record if _is_chunk(record) else "" for record in records)
            return
        if not records:
            return
    text = _COLOUR.sub("", file.read())
    is_table = file.suffix in (".csv", ".tsv") or file.made_from == "workbook"
    if is_table and len(text) <= _LONGEST_TABLE:
        text = tidy_table(file, text)
    elif file.suffix in (".html", ".htm", ".xhtml"):
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), _UNSEEN.sub(" ", text))
    if text.strip():
        yield {"text": text, "title": Path(file.name).name}


def _unwrapped(records: list[Any]) -> list[Any]:
    """The list in {"chunks": [...]}."""
    match records:
        case [dict() as only] if len(only) == 1 and only.keys() & _WRAPPERS:
            [listed] = only.values()
            return listed if isinstance(listed, list) and all(map(_is_chunk, listed)) else records
    return records


def _is_chunk(record: Any) -> bool:
    has_text = isinstance(record, dict) and any(isinstance(record.get(k), str) for k in TEXT_KEYS)
    return has_text or isinstance(record, str)


def _is_blank(record: Any) -> bool:
    if not isinstance(record, dict):
        return record is None
    return any(key in record for key in TEXT_KEYS) and all(record.get(k) is None for k in TEXT_KEYS)
