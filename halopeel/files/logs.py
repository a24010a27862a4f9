"""Logged replies: a table with a column for each part, or OpenAI's requests and responses."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from halopeel.errors import InputError, warn
from halopeel.files.context import CONTEXT_NAMES, as_shown, context_in, structure_in
from halopeel.files.conventions import is_error
from halopeel.files.prompts import PromptRow, is_conversation, is_json, quoting_of
from halopeel.files.records import field_named, json_records
from halopeel.files.tables import find_header, table_records
from halopeel.files.text import TextFile

VERDICT_VERSION = 1
"""Of the lines that `serve --verdicts` writes."""

_REPLY_NAMES = (
    *("reply", "response", "output", "completion"),
    # Beside one of these, a plain "answer" is likelier to be the right one.
    *("model_response", "model_output", "model_answer", "llm_response", "llm_output"),
    *("actual_output", "generated_answer", "assistant_response", "bot_response"),
    *("answer", "text", "response_body"),
)
_PROMPT_NAMES = (
    *("prompt", "messages", "request", "question", "query", "input", "user_input"),
    *("request_body", "body", "user_query", "user_question", "user_message"),
)
_CONTEXT_NAMES = (
    *(*CONTEXT_NAMES, "documents", "chunks", "passages", "sources", "retrieved_context"),
    *("retrieval_context", "retrieved_documents", "retrieved_chunks", "source_documents"),
)
_NUMBERED_CONTEXT = re.compile(r"(?:context|chunk|passage|document)[ _.]?(\d{1,3})", re.IGNORECASE)
_NO_VALUE = ("", "NULL", "null", "NaN", "nan", "None", "N/A")
_CELL_CHARS = 32_767
_REMEDY = "Name the replies' column with --reply-column."


@dataclass(frozen=True)
class Columns:
    """Those that the user named."""

    reply: str | None = None
    prompt: str | None = None
    context: str | None = None


def read_logged(file: TextFile, columns: Columns, form: str | None = None) -> Iterator[PromptRow]:
    """Each row has the columns "reply" and, if the log has one, "context", beside its others."""
    names = [columns.reply] if columns.reply else list(_REPLY_NAMES)
    records: Iterator[tuple[int, Any]]
    if is_json(file, form):
        records = json_records(file, names)
    else:
        headings = (each for name in [*names, "messages"] for each in _spellings(name))
        heading = next((name for name in headings if find_header(file, name)), names[0])
        records = table_records(file, heading, _REMEDY, quoted=quoting_of(form))
    for line, record in records:
        record = {"messages": record} if is_conversation(record) else record
        if not isinstance(record, dict):
            raise InputError(
                f'{file.name}, line {line}: write it as {{"reply": ..., "context": ...}}.'
            )
        yield _row(dict(record), columns, f"{file.name}, line {line}")


def holds_verdicts(file: TextFile) -> bool:
    return file.first_line().startswith('{"halopeel_verdict"')


def read_verdicts(file: TextFile) -> Iterator[dict[str, Any]]:
    """A server may be writing the last line, or have been killed while it wrote an earlier one."""
    for number, line in enumerate(file.lines(), 1):
        verdict = structure_in(line)
        if isinstance(verdict, dict) and verdict.get("halopeel_verdict") == VERDICT_VERSION:
            yield verdict
        elif isinstance(verdict, dict) and "halopeel_verdict" in verdict:
            raise InputError(f"{file.name} was written by a newer halopeel. Upgrade this one.")
        elif line.strip():
            warn(f"{file.name}, line {number}, is not a whole verdict, and is left out.")


def _row(record: dict[str, Any], columns: Columns, where: str) -> PromptRow:
    for flag, name in vars(columns).items():
        if name and _at(record, name) is _ABSENT:
            raise InputError(
                f"{where}: no '{name}' among {', '.join(record)}. Check --{flag}-column."
            )
    is_a_batch = "batch" in record and "text" in record  # whose "answer" may be the right one
    reply = _take(record, columns.reply, ("text",) if is_a_batch else _REPLY_NAMES)
    asked = _take(record, columns.prompt, _PROMPT_NAMES)
    context = _take(record, columns.context, _CONTEXT_NAMES)
    context = _take_numbered(record) if context is _ABSENT else context
    _warn_of_damage([reply, context], where)
    if isinstance(reply, str):
        reply = None if is_error(reply) else as_shown(reply)
    prompt = None if asked is _ABSENT else _prompt_in(asked, record)
    if reply is _ABSENT and "choices" in record:
        reply = {"choices": record.pop("choices")}
    if reply is _ABSENT and is_conversation(prompt) and _at(prompt[-1], "role") == "assistant":  # type: ignore[index]
        *prompt, reply = prompt  # type: ignore[misc]
    if reply is _ABSENT and not (record.get("error") or is_conversation(prompt)):
        raise InputError(
            f"{where}: it has no reply among {', '.join(record) or 'its keys'}. {_REMEDY}"
        )
    found = {"reply": None if reply is _ABSENT else _reply_in(reply)}
    if context is not _ABSENT:
        found["context"] = _sources_in(context)
    for bulky in ("samples", "camps", "claims") if is_a_batch else ():
        record.pop(bulky, None)
    kept = {f"input_{name}" if name in found else name: cell for name, cell in record.items()}
    return PromptRow(prompt, kept | found)


_ABSENT: Any = object()


def _at(record: Any, path: str) -> Any:
    """`path` is a key, or keys parted by dots."""
    whole = field_named(record, path) if isinstance(record, Mapping) else None
    if whole is not None:
        return record[whole]
    step, dot, rest = path.partition(".")
    inner = _at(record, step) if dot else _ABSENT
    return _ABSENT if inner is _ABSENT else _at(structure_in(inner), rest)


def _take(record: dict[str, Any], named: str | None, usual: Sequence[str]) -> Any:
    for name in [named] if named else (each for one in usual for each in _spellings(one)):
        if (value := _at(record, name)) is not _ABSENT:
            record.pop(field_named(record, name) or "", None)
            return value
    return _ABSENT


def _spellings(name: str) -> list[str]:
    """In any letter case, these cover user_query, User Query and userQuery."""
    return list(dict.fromkeys(name.replace("_", gap) for gap in ("_", " ", "")))


def _take_numbered(record: dict[str, Any]) -> Any:
    """A chunk to a column: context_1, context_2."""
    numbers = {key: int(m[1]) for key in record if (m := _NUMBERED_CONTEXT.fullmatch(key.strip()))}
    cells = [record.pop(key) for key in sorted(numbers, key=numbers.__getitem__)]
    chunks = [_sources_in(cell) or "" for cell in cells]
    return [c if isinstance(c, str | dict) else str(c) for c in chunks] or _ABSENT


def _sources_in(cell: Any) -> Any:
    """None if nothing was retrieved, which no retry would mend."""
    found = context_in({"context": cell})
    chunks = found if isinstance(found, list) else [found]
    is_empty = all(not c or (isinstance(c, str) and c.strip() in _NO_VALUE) for c in chunks)
    return None if is_empty else found


def _warn_of_damage(cells: Sequence[Any], where: str) -> None:
    for cell in cells:
        if is_error(cell):
            warn(
                f"{where}: {cell.strip()} is a spreadsheet's error, so it counts as blank. Export "
                "the log again: a spreadsheet takes text that begins with - or = for a formula."
            )
        elif isinstance(cell, str) and len(cell) == _CELL_CHARS:
            warn(f"{where}: a cell seems cut off at Excel's limit. Export the log as JSON Lines.")


def _prompt_in(asked: Any, record: Mapping[str, Any]) -> Any:
    """From text, messages, or the body of a request to the chat or the Responses API."""
    body = structure_in(asked)
    if isinstance(body, dict) and isinstance(structure_in(body.get("body")), dict):
        body = structure_in(body["body"])
    said = body
    if isinstance(body, dict):
        said = next((body[key] for key in ("messages", "input", "prompt") if key in body), asked)
    elif not is_conversation(body):
        said = asked
    holder = body if isinstance(body, dict) else record
    system = holder.get("instructions") or holder.get("system")
    if isinstance(said, list):
        said = list(filter(None, map(_as_message, said)))
    if not (system and isinstance(system, str | list) and said):
        return str(said) if isinstance(said, int | float) else said
    turns = said if isinstance(said, list) else [{"role": "user", "content": said}]
    return [{"role": "system", "content": system}, *turns]


def _as_message(item: Any) -> Any:
    match item:
        case {"type": "function_call_output", "output": output}:
            return {"role": "tool", "tool_call_id": item.get("call_id"), "content": output}
        case {"type": "function_call", "name": name}:
            call = {"id": item.get("call_id"), "function": {"name": name, "arguments": "{}"}}
            return {"role": "assistant", "content": None, "tool_calls": [call]}
        case {"type": str()} if "role" not in item:  # such as reasoning
            return None
    return item


def _reply_in(logged: Any) -> Any:
    """Its text. For one that only calls tools, an empty list of claims."""
    match structure_in(logged):
        case {"body": dict() as body} | {"choices": [{"message": dict() as body}, *_]}:
            return _reply_in(body)
        case {"choices": [{"text": str(text)}, *_]} | {"output_text": str(text)} if text:
            return text
        case {"output": [dict(), *_] as items} | ([{"type": str()}, *_] as items):
            texts = [_reply_in(item) for item in items if _at(item, "type") in ("message", "text")]
            return "\n\n".join(text for text in texts if isinstance(text, str)) or []
        case {"role": "assistant"} as message:
            content = message.get("content") or message.get("refusal") or ""
            if isinstance(content, list):
                content = "\n".join(
                    str(_at(p, "text")) for p in content if _at(p, "text") is not _ABSENT
                )
            return content or ([] if message.get("tool_calls") else None)
        case {"type": "text", "text": str(text)}:
            return text
        case {"error": error} if error and not isinstance(logged, str):
            return None
    return logged
