"""Lists of prompts or of replies: text lines, a table, JSON or Parquet."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from halopeel.errors import InputError, warn
from halopeel.files.records import field_named, json_records
from halopeel.files.tables import find_header, first_rows, is_heading, rows, table_records
from halopeel.files.text import StrPath, TextFile, open_text

_BODY_KEYS = ("body", "params")  # OpenAI's name, and Anthropic's
_REQUEST_KEYS = {"method", "url", *_BODY_KEYS}
_BODY_PROMPTS = ("messages", "input", "prompt")
_BODY_SYSTEMS = ("system", "instructions")

FORMATS = ("lines", "table", "json", "csv", "tsv")
_BY_SUFFIX = {
    ".csv": "table",
    ".tsv": "table",
    ".json": "json",
    ".jsonl": "json",
    ".ndjson": "json",
}
_USUAL_NAMES = ("prompt", "messages")
_QUESTION = "question"  # what sets of questions often say for "prompt"
_PROMPT_REMEDY = "Name the column with --column, or use --format lines for one prompt per line."

_REPLY_NAMES = ("text", "reply", "sample", "response", "answer", "content", "completion", "output")
_REPLY_REMEDY = f"Head the replies' column with one of: {', '.join(_REPLY_NAMES)}."


@dataclass(frozen=True)
class PromptRow:
    """`prompt` is as the file gave it, perhaps blank; `columns` is the rest of its record."""

    prompt: Any
    columns: Mapping[str, Any]


def read_prompts(
    file: TextFile, column: str | None = None, form: str | None = None, *, has_columns: bool = False
) -> Iterator[PromptRow]:
    """A file that `has_columns` beside the prompt is no list of lines, whatever its headings."""
    if file.made_from == "parquet" or (file.made_from and form != "lines"):
        form = "json" if file.made_from == "parquet" else "table"
    form = form or _BY_SUFFIX.get(file.suffix) or _guess_form(file, has_columns or bool(column))
    if form == "lines":
        yield from (PromptRow(line, {}) for line in _lines(file))
        return
    if form == "json":
        names = [column] if column else list(_USUAL_NAMES)
        records = json_records(file, prompt_names(column))
    else:
        names = [column or _prompt_heading(file)]
        records = table_records(file, names[0], _PROMPT_REMEDY, quoted=quoting_of(form))
    for line, record in records:
        yield from _rows_of(record, names, file.name, line)


def is_json(file: TextFile, form: str | None) -> bool:
    """For a file that has columns, and so is either that or a table."""
    if file.made_from:
        return file.made_from == "parquet"
    return (form or _BY_SUFFIX.get(file.suffix) or _guess_form(file, has_columns=True)) == "json"


def quoting_of(form: str | None) -> bool | None:
    """Whether quotes enclose cells. None leaves it to the file."""
    return {"csv": True, "tsv": False}.get(form or "")


def prompt_names(column: str | None) -> list[str]:
    """The names that a record may give its prompt, in order of preference."""
    return [column] if column else [*_USUAL_NAMES, _QUESTION]


def read_replies(path: StrPath, encoding: str | None = None) -> list[str]:
    with open_text(path, encoding) as file:
        replies = [reply for reply in _replies(file) if reply.strip()]
    if not replies:
        raise InputError(f"{file.name} holds no replies. Write one per line, or a JSON list.")
    return replies


def _guess_form(file: TextFile, has_columns: bool) -> str:
    first = file.first_line()
    if re.match(r'\{\s*("|$)|\[\s*([{]|$)', first) or _is_json_array(first):
        return "json"
    if has_columns:
        return "table"
    if found := find_header(file, _prompt_heading(file)):
        delimiter, header = found
        opening = first_rows(file, delimiter)
        below = [cells for line, cells in opening if line > header[0]]
        # A sentence such as "Define: model, prompt, token" is a prompt and not a header.
        named = delimiter == "\t" or all(map(is_heading, header[1]))
        splits = len(header[1]) > 1 and all(len(cells) > 1 for cells in below[:1])
        if named and (splits or header == opening[0]):
            return "table"
    return "lines"


def _prompt_heading(file: TextFile) -> str:
    return next((name for name in ("prompt", _QUESTION) if find_header(file, name)), "prompt")


def _is_json_array(line: str) -> bool:
    try:
        return line.startswith(('["', "[[")) and isinstance(json.loads(line), list)
    except ValueError:
        return False


def _lines(file: TextFile) -> Iterator[str]:
    if not file.made_from:
        yield from filter(None, map(str.strip, file.lines()))
        return
    for line, cells in rows(file, ","):
        only, *others = filter(str.strip, cells)
        if others:
            raise InputError(f"{file.name}, line {line}: several cells. Use --column to name one.")
        yield only


def _rows_of(record: Any, names: list[str], source: str, line: int) -> Iterator[PromptRow]:
    if isinstance(record, list) and record and not is_conversation(record):
        record = _with_headings(record)
    if isinstance(record, str) or is_conversation(record):
        yield PromptRow(record, {})
    elif not isinstance(record, dict):
        raise InputError(
            f'{source}, line {line}: write each prompt as a string, or as {{"prompt": ...}}.'
        )
    elif row := _from_field(record, names) or _from_request(record, names, source):
        yield row
    elif len(record) == 1 and isinstance(wrapped := next(iter(record.values())), list):
        for item in wrapped:
            yield from _rows_of(item, names, source, line)
    elif "messages" in names and (row := _from_field(record, [_QUESTION])):
        yield row
    else:
        raise InputError(
            f"{source}, line {line}: no '{names[0]}' among {', '.join(record) or 'its keys'}. "
            "Name the right key with --column, or a path to it such as input.text."
        )


def is_conversation(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(m, dict) and "role" in m for m in value)


def _with_headings(cells: list[Any]) -> Any:
    """A row of pandas' "values" layout, which has no names."""
    return cells[0] if len(cells) == 1 else {f"column_{i}": c for i, c in enumerate(cells, 1)}


def _from_field(record: dict[str, Any], names: list[str]) -> PromptRow | None:
    for name in names:
        key = field_named(record, name)
        if key is not None and not _request_body({key: record[key]}):
            return PromptRow(record[key], {k: v for k, v in record.items() if k != key})
    value: Any = record
    for step in names[0].split("."):
        key = field_named(value, step) if isinstance(value, dict) else None
        if key is None:
            return None
        value = value[key]
    return PromptRow(value, record) if "." in names[0] else None


def _from_request(record: dict[str, Any], names: list[str], source: str) -> PromptRow | None:
    body = _request_body(record)
    if body is None or not ("messages" in names or field_named(record, names[0])):
        return None
    if unused := ", ".join(key for key in body if key not in (*_BODY_PROMPTS, *_BODY_SYSTEMS)):
        warn(f"{source}: the requests' own {unused} will not be used. Set that with flags.")
    columns = {key: value for key, value in record.items() if key not in _REQUEST_KEYS}
    return PromptRow(_prompt_in(body), columns)


def _request_body(record: dict[str, Any]) -> dict[str, Any] | None:
    """As in {"custom_id": "r1", "body": {"messages": [...]}}."""
    bodies = (record[key] for key in _BODY_KEYS if isinstance(record.get(key), dict))
    return next((body for body in bodies if body.keys() & _BODY_PROMPTS), None)


def _prompt_in(body: dict[str, Any]) -> Any:
    prompt = next(body[key] for key in _BODY_PROMPTS if key in body)
    system = [{"role": "system", "content": body[key]} for key in _BODY_SYSTEMS if body.get(key)]
    if not system:
        return prompt
    messages = prompt if isinstance(prompt, list) else [{"role": "user", "content": prompt}]
    return system + messages


def _replies(file: TextFile) -> Iterator[str]:
    first = "" if file.made_from else file.first_line()
    opens_as_json = first.startswith(('{"', '["', "[{")) or first in ("{", "[")
    if opens_as_json or _BY_SUFFIX.get(file.suffix) == "json" or file.made_from == "parquet":
        for _, record in json_records(file, ["samples", *_REPLY_NAMES]):
            yield from _replies_in(record)
    elif file.made_from or _BY_SUFFIX.get(file.suffix) == "table":
        column = next((name for name in _REPLY_NAMES if find_header(file, name)), _REPLY_NAMES[0])
        for _, row in table_records(file, column, _REPLY_REMEDY):
            yield row[field_named(row, column) or column]
    else:
        yield from map(str.strip, file.lines())


def _replies_in(record: Any) -> Iterator[str]:
    """An object with no field for its text is itself a reply, as from an extraction."""
    if isinstance(record, dict) and isinstance(record.get("samples"), list):
        record = record["samples"]
    if isinstance(record, list):
        for item in record:
            yield from _replies_in(item)
    elif isinstance(record, dict):
        keys = [key for name in _REPLY_NAMES if (key := field_named(record, name))]
        texts = [record[key] or "" for key in keys if isinstance(record[key], str | None)]
        yield texts[0] if texts else json.dumps(record, ensure_ascii=False)
    elif record is not None:
        yield str(record)
