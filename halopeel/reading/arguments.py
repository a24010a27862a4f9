"""What counts in a tool call's arguments: not the wording of free text, nor a default left out."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from halopeel.reading.records import Path, Wording, field_name, is_prose, is_reasoning, wording_of
from halopeel.reading.tool_calls import ToolCall, arguments_by_name, calls_text
from halopeel.reading.values import Exact, Reading, Value, read_or, same
from halopeel.reading.words import any_word, word_set

_Role = Literal["search", "comment", "message", "literal"]
_Field = tuple[str, str]

# What a tool does, by its name and the start of its description.
_SEARCHES = any_word(r"search\w*, retriev\w*, look ?up, browse, web, wiki\w*, knowledge")
_EXECUTES = any_word(
    r"\w*sql\w*, db, cypher, graphql, redis, exec\w*, run, shell, bash, python, edit, patch, file"
)
_CREATES = any_word("create, add, new, post, send, open, schedule")
# What a field holds, by the last word of its name.
_QUERY = word_set("query queries q keyword keywords question")
_SOUGHT = _QUERY | word_set("search input arg1 term terms topic phrase string text prompt")
_MESSAGE = word_set(
    """message msg body text content subject description summary note notes comment prompt
    instruction instructions details"""
)
_LITERAL = word_set(
    """id ids key to cc bcc recipient recipients address location name user account path url
    command cmd code sql script expression pattern regex"""
)
_CONSTRAINTS = {"enum", "const", "format", "pattern"}
_SQL = re.compile(r"\W*+(?:SELECT|INSERT|UPDATE|DELETE|DROP|CREATE|WITH) |(?i:select\b.*\bfrom )")
_SYNTAX = re.compile(r"^[A-Z]{3,} [a-z]|[{}=|\\`]|\w\(|[<>] ?\d| --?[a-z]")
_IDENTIFIER = re.compile(
    r"(?<![\w.+-])[\w.+-]{1,64}@[\w-]+\.\w+|\b\w{1,20}:[^\s,]+"  # an address, or status:open
    r"|\b[A-Z]{2,}[-_#]\d+|(?<!\d)(?!(?:19|20)\d\d(?!\d))\d{4,}"  # ORD-12, or a number but no year
)
_NAME = re.compile(r"(?<=[a-z] )[A-Z][a-z]+")
_READ_CHARS, _SHORT_CHARS, _MAX_REFERENCES = 2000, 80, 16


@dataclass(frozen=True)
class Tool:
    name: str
    description: str = ""
    parameters: Any = None
    """A JSON schema, which may be malformed."""


Offered = Mapping[str, Tool]


@dataclass(frozen=True)
class Calls:
    exact: tuple[str, ...]
    """Each call, without its free text."""
    mentioned: Wording
    """The identifiers and figures in that text."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Calls):
            return False
        return self.exact == other.exact and same(self.mentioned, other.mentioned)


def read_calls(samples: Sequence[Sequence[ToolCall]], offered: Offered) -> list[Reading]:
    """The samples together decide which fields hold free text."""
    spelled = [calls_text(calls) for calls in samples]
    values = read_or([Exact(text) for text in spelled], lambda: _values(samples, offered))
    reason = "its tools and their arguments, but for the wording of free text"
    return [Reading(v, text, reason, True) for v, text in zip(values, spelled, strict=True)]


def with_defaults(calls: Sequence[ToolCall], offered: Offered) -> dict[str, list[Any]]:
    """The arguments of each call to each tool, as that tool will see them."""
    named = arguments_by_name(calls)
    for name in named.keys() & offered.keys():
        schema = offered[name].parameters
        named[name] = read_or(named[name], partial(_filled, named[name], {"items": schema}, schema))
    return named


def _values(samples: Sequence[Sequence[ToolCall]], offered: Offered) -> list[Any]:
    filled = [with_defaults(calls, offered) for calls in samples]
    roles: dict[_Field, _Role] = {}
    for named in filled:
        for name, own in named.items():
            tool = offered.get(name, Tool(name))
            for path, text, described in _texts(own, {"items": tool.parameters}, tool.parameters):
                field, role = (name, field_name(path)), _role(tool, path, text, described)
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
            mentioned += [value for role, text in free for value in _mentioned(role, text)]
    return Calls(tuple(sorted(exact)), Wording(tuple(dict.fromkeys(mentioned))))


def _mentioned(role: _Role, text: str) -> list[Value]:
    """What counts even in free text. In a message amounts do, and in a short one names too."""
    written = _IDENTIFIER.findall(text)
    if role != "message":
        return [Exact(each.casefold()) for each in written]
    written += _NAME.findall(text) if len(text) <= _SHORT_CHARS and not _is_a_title(text) else []
    return [*(Exact(each.casefold()) for each in written), *wording_of(text).figures]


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


def _role(tool: Tool, path: Path, text: str, described: Mapping[str, Any]) -> _Role | None:
    """None if this value does not show what its field is for."""
    name = next((step for step in reversed(path) if isinstance(step, str)), "")
    field, action, text = _words(name).rpartition(" ")[2], _words(tool.name), text[:_READ_CHARS]
    if not field or field in _LITERAL or described.keys() & _CONSTRAINTS or _SQL.match(text):
        return "literal"
    is_remark = is_reasoning(field_name(path))
    if _EXECUTES.search(action) and not (is_remark or _SEARCHES.search(action)):
        return "literal"
    about = f"{action} {tool.description[:100]} {str(described.get('description'))[:100]}"
    if field in _SOUGHT and _SEARCHES.search(about):
        return "search" if " " in text or not re.search(r"\d", text) else None
    if len(_SYNTAX.findall(text)) > len(text) // 200:
        return "literal"
    is_named = field in _MESSAGE | _QUERY or (field == "title" and _CREATES.search(action))
    if (is_named and " " in text) or (is_prose(path, text) and not _is_a_title(text)):
        return "comment" if is_remark else "message"
    return None


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.-]+", " ", name).lower().strip()


def _is_a_title(text: str) -> bool:
    words = [word for word in text.split() if len(word) > 3]
    return 2 * sum(word[0].isupper() for word in words[1:]) > len(words) - 1 > 0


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
