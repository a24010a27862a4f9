"""What counts in a tool call's arguments: not the wording of free text, nor a default left out."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from halopeel.reading.records import Path, Wording, field_name, is_prose, is_reasoning, wording_of
from halopeel.reading.tool_calls import ToolCall, arguments_by_name, calls_text
from halopeel.reading.values import Exact, Reading, Value, read_or, same
from halopeel.reading.words import any_word

Parameters = Mapping[str, Mapping[str, Any]]
"""Each tool's JSON schema, by its name."""
_Role = Literal["search", "comment", "message", "literal"]
_Field = tuple[str, str]

_SEARCH = any_word(r"query, queries, q, search, keywords?, question")
_MESSAGE = any_word(
    r"""message, msg, body, text, content, subject, description, summary, notes?, comment, prompt,
    instructions?, details"""
)
_LITERAL = any_word(
    r"""ids?, key, to, cc, bcc, recipients?, address, location, name, user, account, path, file,
    url, command, cmd, code, sql, script, expression, pattern, regex, type, mode, engine, field"""
)
_SAYS_SEARCH = re.compile(r"\bsearch (?:query|terms?|string|phrase)\b", re.IGNORECASE)
_CONSTRAINTS = {"enum", "const", "format", "pattern"}
_STATEMENT = re.compile(
    r"\W*+(?:[A-Z]{4,} [A-Z*(\d]|(?i:select|insert|update|delete|drop|create|alter|truncate)\b"
    r".{0,400}?\b(?i:from|into|set|table|database)\b)",
    re.DOTALL,
)
_SYNTAX = re.compile(r"[{}=|\\`]|\w\(|[<>] ?\d| --?[a-z]")
_IDENTIFIER = re.compile(
    r"(?<![\w.+-])[\w.+-]{1,64}@[\w-]+\.\w+|\b\w{1,20}:[^\s,]+"  # an address, or status:open
    r"|(?<!\d)(?!(?:19|20)\d\d(?!\d))\d{4,}|(?<=[A-Za-z][-_#])\d{3}\b"
)
_READ_CHARS, _MESSAGE_WORDS, _MAX_REFERENCES = 2000, 3, 16


@dataclass(frozen=True)
class Calls:
    exact: tuple[str, ...]
    """Each call, without its free text."""
    mentioned: Wording
    """The identifiers and figures in that text."""

    def matches(self, other: object) -> bool:
        is_alike = isinstance(other, Calls) and self.exact == other.exact
        return isinstance(other, Calls) and is_alike and same(self.mentioned, other.mentioned)


def read_calls(samples: Sequence[Sequence[ToolCall]], parameters: Parameters) -> list[Reading]:
    """The samples together decide which fields hold free text."""
    spelled = [calls_text(calls) for calls in samples]
    values = read_or([Exact(text) for text in spelled], lambda: _values(samples, parameters))
    reason = "its tools and their arguments, but for the wording of free text"
    return [Reading(v, text, reason, True) for v, text in zip(values, spelled, strict=True)]


def with_defaults(calls: Sequence[ToolCall], parameters: Parameters) -> dict[str, list[Any]]:
    """The arguments of each call to each tool, as that tool will see them."""
    named = arguments_by_name(calls)
    return read_or(
        named,
        lambda: {
            tool: [_filled(each, parameters.get(tool), parameters.get(tool)) for each in own]
            for tool, own in named.items()
        },
    )


def _values(samples: Sequence[Sequence[ToolCall]], parameters: Parameters) -> list[Any]:
    filled = [with_defaults(calls, parameters) for calls in samples]
    roles: dict[_Field, _Role] = {}
    for named in filled:
        for tool, own in named.items():
            schema = parameters.get(tool)
            for path, text, described in _texts(own, {"items": schema}, schema):
                field, role = (tool, field_name(path)), _role(path, text, described)
                if role and roles.get(field) != "literal":
                    roles[field] = role
    return [_value(named, roles) for named in filled]


def _value(named: Mapping[str, list[Any]], roles: Mapping[_Field, _Role]) -> Calls:
    exact: list[str] = []
    mentioned: list[Value] = []
    for tool, own in named.items():
        for arguments in own:
            free: list[tuple[_Role, str]] = []
            rest = _without_free_text(arguments, (), tool, roles, free)
            call = f"{tool}({json.dumps(rest, sort_keys=True)})"
            # Searching twice is the same step as searching once, but sending twice is not.
            if call not in exact or all(role != "search" for role, _ in free):
                exact.append(call)
            for role, text in free:
                mentioned += [Exact(found.casefold()) for found in _IDENTIFIER.findall(text)]
                mentioned += wording_of(text).figures if role == "message" else ()
    return Calls(tuple(sorted(exact)), Wording(tuple(dict.fromkeys(mentioned))))


def _without_free_text(
    value: Any, path: Path, tool: str, roles: Mapping[_Field, _Role], free: list[tuple[_Role, str]]
) -> Any:
    """None where nothing else is left. What it takes out is added to `free`."""
    if isinstance(value, dict):
        rest = {k: _without_free_text(v, (*path, k), tool, roles, free) for k, v in value.items()}
        return {name: child for name, child in rest.items() if child is not None}
    if isinstance(value, list):
        items = [_without_free_text(item, path, tool, roles, free) for item in value]
        return None if any(value) and all(item is None for item in items) else items
    role = roles.get((tool, field_name(path)), "literal")
    if role == "literal" or not isinstance(value, str):
        return value
    free.append((role, value[:_READ_CHARS]))
    return None


def _role(path: Path, text: str, described: Mapping[str, Any]) -> _Role | None:
    """None if this value does not show what its field is for."""
    last = next((step for step in reversed(path) if isinstance(step, str)), "")
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_-]", " ", last)
    text = text[:_READ_CHARS]
    is_code = _STATEMENT.match(text) or len(_SYNTAX.findall(text)) > len(text) // 200
    names_a_literal = _LITERAL.fullmatch(words.rpartition(" ")[2])
    if is_code or names_a_literal or described.keys() & _CONSTRAINTS or not last:
        return "literal"
    if _SEARCH.search(words) or _SAYS_SEARCH.search(str(described.get("description"))[:200]):
        return "search" if re.search(r"[^\W\d]", text) else None
    is_message = _MESSAGE.search(words) and len(text.split()) >= _MESSAGE_WORDS
    if not (is_message or is_prose(path, text)):
        return None
    return "comment" if is_reasoning(field_name(path)) else "message"


def _texts(
    value: Any, schema: Any, root: Any, path: Path = ()
) -> Iterator[tuple[Path, str, Mapping[str, Any]]]:
    """Each string, with its path and the part of the schema that describes it."""
    described = _resolved(schema, root)
    if isinstance(value, str):
        yield path, value, described
    elif isinstance(value, dict):
        for name, child in value.items():
            yield from _texts(child, _properties(described).get(name), root, (*path, name))
    elif isinstance(value, list):
        for child in value:
            yield from _texts(child, described.get("items"), root, path)


def _filled(value: Any, schema: Any, root: Any) -> Any:
    described = _resolved(schema, root)
    if isinstance(value, list):
        return [_filled(item, described.get("items"), root) for item in value]
    if not isinstance(value, dict):
        return value
    properties = _properties(described)
    filled = {name: _filled(child, properties.get(name), root) for name, child in value.items()}
    for name in properties.keys() - value.keys():
        if (default := _resolved(properties[name], root).get("default")) is not None:
            is_whole = isinstance(default, float) and default.is_integer()
            filled[name] = int(default) if is_whole else default
    return filled


def _properties(described: Mapping[str, Any]) -> Mapping[str, Any]:
    properties = described.get("properties")
    return properties if isinstance(properties, dict) else {}


def _resolved(schema: Any, root: Any) -> dict[str, Any]:
    """With the keywords of what it refers to, and of its alternatives, as pydantic writes them."""
    merged: dict[str, Any] = {}
    parts = [schema]
    for _ in range(_MAX_REFERENCES):
        part = parts.pop(0) if parts else None
        if not isinstance(part, dict):
            continue
        merged = part | merged
        for keyword in ("allOf", "anyOf", "oneOf"):
            parts += part[keyword] if isinstance(part.get(keyword), list) else []
        if str(part.get("$ref")).startswith("#/"):
            target = root
            for step in part["$ref"].split("/")[1:]:
                target = target.get(step) if isinstance(target, dict) else None
            parts.append(target)
    return merged
