"""Learns from a service's refusals how it wants to be asked. What is cached is never changed."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from halopeel.errors import warn
from halopeel.providers.caller import CALLER
from halopeel.providers.failures import RefusedError, TooLargeError
from halopeel.providers.messages import asking_for_json, with_one_system
from halopeel.providers.protocols import Message, Request
from halopeel.providers.reasoning import with_reasoning_restored
from halopeel.providers.store import digest

# Options that a model which refuses one can do without.
_DROPPABLE = ("temperature", "top_p", "seed", "presence_penalty", "frequency_penalty", "store")
_JUDGES_OPTIONS = (
    *("reasoning_effort", "response_format", "chat_template_kwargs", "top_logprobs", "logprobs"),
    "temperature",
)
_UNSUPPORTED = re.compile(
    r"unsupported|not support|deprecated|only (the default|\S+ is allowed)|not allowed"
    "|not permitted|unknown (name|field|parameter)|unrecognized|extra_forbidden",
    re.I,
)
_EXCLUSIVE = re.compile("cannot both|only one of|only use one", re.I)
_ABOUT_SCHEMAS = re.compile(
    "response.format|text.format|json.schema|json.object|response.schema|structured.output", re.I
)
_NO_TOOLS_WITH_REASONING = re.compile("tools with reasoning.effort", re.I)
_NO_CHAT = re.compile(
    r"not a chat model|only .{0,30}responses|not accessible via .{0,10}chat", re.I
)
_ONE_SYSTEM = re.compile(
    r"system message.{0,40}(beginning|first|start)|one system|multiple system", re.I
)
_KINDS_REMEMBERED = 1000

# What requests of one kind do, besides going without an option.
_NO_REASONING, _USE_RESPONSES, _NOT_STRICT = "no reasoning", "use responses", "not strict"

_NEVER_STRICT = {
    *("allOf", "oneOf", "not", "if", "patternProperties", "propertyNames", "prefixItems"),
    *("dependentRequired", "dependentSchemas", "uniqueItems", "unevaluatedProperties"),
}


class Body(NamedTuple):
    messages: list[Message]
    options: dict[str, Any]
    is_for_responses: bool


class Adapter:
    def __init__(self, model: str, *, judges: bool, is_local: bool) -> None:
        self._model, self._judges, self._is_local = model, judges, is_local
        self._renames_max_tokens = self._has_no_chat = self._allows_one_system = False
        self._lessons: dict[str, set[str]] = {}
        self._warned_of: set[str] = set()

    def body_for(self, request: Request) -> Body:
        lessons = self._lessons.get(_kind_of(request), set())
        options = {name: value for name, value in request.options.items() if name not in lessons}
        is_for_responses = self._has_no_chat or _USE_RESPONSES in lessons
        if self._renames_max_tokens and "max_tokens" in options:
            options["max_completion_tokens"] = options.pop("max_tokens")
        if _NO_REASONING in lessons and not is_for_responses:
            options["reasoning_effort"] = "none"
        # The client of an endpoint says for itself whether its schema is strict.
        may_be_strict = not (_NOT_STRICT in lessons or self._is_local or CALLER.get().is_a_client)
        if "response_format" in options and may_be_strict:
            options["response_format"] = _strict_format(options["response_format"])
        messages = with_reasoning_restored(
            self._model, request.messages, for_responses=is_for_responses
        )
        messages = with_one_system(messages, wherever=self._allows_one_system)
        if "response_format" in lessons:
            messages = asking_for_json(messages, request.options["response_format"])
        return Body(messages, options, is_for_responses)

    def learn(self, request: Request, sent: Body, error: RefusedError) -> bool:
        """Whether `error` showed how to do better, as requests like this one now will."""
        if not sent.is_for_responses and _NO_CHAT.search(error.said):
            self._has_no_chat = True
            return True
        has_several = any(m["role"] in ("system", "developer") for m in sent.messages[1:])
        if has_several and _ONE_SYSTEM.search(error.said):
            self._allows_one_system = True
            return True
        lesson = _lesson_on_reasoning(request, sent, error) or _refused_option(error, sent.options)
        if lesson == "response_format" and sent.options[lesson] != request.options[lesson]:
            lesson = _NOT_STRICT
        if self._judges and not lesson:
            lesson = _suspected_option(error, sent.options)
        if lesson == "max_tokens":
            self._renames_max_tokens = True
        elif lesson:
            if len(self._lessons) > _KINDS_REMEMBERED:
                self._lessons.clear()
            self._lessons.setdefault(_kind_of(request), set()).add(lesson)
            is_default = lesson == "temperature" and sent.options[lesson] == 1
            if lesson in sent.options and not (is_default and _EXCLUSIVE.search(error.said)):
                self.warn_of(lesson)
        return lesson is not None

    def warn_of(self, option: str) -> None:
        if option not in self._warned_of and not self._judges:
            self._warned_of.add(option)
            instead = "it uses its own default"
            if option == "response_format":
                instead = "the prompt asks for JSON instead"
            warn(f"{self._model} does not accept {option}, so {instead}.")


def _kind_of(request: Request) -> str:
    """Whether a model takes an option can depend on the others, as top_p does on reasoning."""
    return digest({**request.options, "seed": "seed" in request.options})


def _lesson_on_reasoning(request: Request, sent: Body, error: RefusedError) -> str | None:
    """OpenAI's chat API takes tools only with reasoning off, which some models cannot be."""
    if sent.is_for_responses or not sent.options.get("tools") or error.status != 400:
        return None
    if sent.options.get("reasoning_effort") == "none":
        return _USE_RESPONSES if "reasoning" in f"{error.param} {error.said}" else None
    if not _NO_TOOLS_WITH_REASONING.search(error.said):
        return None
    return _USE_RESPONSES if request.options.get("reasoning_effort") else _NO_REASONING


def _refused_option(error: RefusedError, sent: Mapping[str, Any]) -> str | None:
    said, wanted = f"{error.param} {error.code} {error.said}", sent.get("response_format")
    wants_json = isinstance(wanted, Mapping) and wanted.get("type") != "text"
    if wants_json and error.status in (400, 404, 422, 500, 501) and _ABOUT_SCHEMAS.search(said):
        return "response_format"
    if error.status not in (400, 422):
        return None
    named = [name for name in ("max_tokens", *_DROPPABLE) if name in sent and name in said]
    if {"temperature", "top_p"} <= set(named) and _EXCLUSIVE.search(said):
        # A temperature of 1 is the default, both ours and the service's.
        return "temperature" if sent["temperature"] == 1 else "top_p"
    if not (named and _UNSUPPORTED.search(said)):
        return None
    return error.param if error.param in named else named[0]


def _suspected_option(error: RefusedError, sent: Mapping[str, Any]) -> str | None:
    """A judge can do without any of these, and servers do not all say which they minded."""
    if error.status not in (400, 422) or isinstance(error, TooLargeError):
        return None
    present = [name for name in _JUDGES_OPTIONS if name in sent]
    named = [name for name in present if name in f"{error.param} {error.said}"]
    # Ollama, for one, says only that a model "does not support thinking".
    return next(iter(named or [name for name in present if name != "temperature"]), None)


class _CannotBeStrictError(Exception):
    pass


def _strict_format(wanted: Any) -> Any:
    """Only a strict schema is enforced. Whatever fits the strict form fits the given one."""
    match wanted:
        case {"json_schema": {"schema": {"type": "object"} as schema} as wrapper}:
            try:
                strict = {"strict": True, **wrapper, "schema": _strict(schema)}
            except (_CannotBeStrictError, RecursionError, AttributeError, TypeError):
                return wanted
            return wanted if "strict" in wrapper else {**wanted, "json_schema": strict}
    return wanted


def _strict(schema: Mapping[str, Any]) -> dict[str, Any]:
    if "$ref" in schema:  # which may have nothing beside it
        return {"$ref": schema["$ref"]}
    if schema.keys() & _NEVER_STRICT or not schema.keys() & {"type", "anyOf", "enum", "const"}:
        raise _CannotBeStrictError
    strict = {name: value for name, value in schema.items() if name != "default"}
    for name in strict.keys() & {"properties", "$defs", "definitions"}:
        strict[name] = {key: _strict(part) for key, part in strict[name].items()}
    if "anyOf" in strict:
        strict["anyOf"] = list(map(_strict, strict["anyOf"]))
    if "array" in strict.get("type", ()):
        strict["items"] = _strict(strict.get("items", {}))
    if "object" in strict.get("type", ()):
        fields = schema.get("properties") or {}
        optional = [fields[name] for name in fields if name not in schema.get("required", ())]
        # Every field becomes required, and one whose default is not null would be invented.
        can_be_empty = all("'null'" in str(f) and f.get("default") is None for f in optional)
        if not (fields and can_be_empty) or schema.get("additionalProperties", False) is not False:
            raise _CannotBeStrictError
        strict |= {"required": list(fields), "additionalProperties": False}
    return strict
