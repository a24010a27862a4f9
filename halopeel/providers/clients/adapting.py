"""Learns which options a model refuses, and rewrites requests to do without them."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.errors import warn
from halopeel.providers.cache.store import digest
from halopeel.providers.clients.failures import RefusedError
from halopeel.providers.messages import text_of
from halopeel.providers.protocols import Message, Request

# Options that a model which refuses one can do without.
_DROPPABLE = ("temperature", "top_p", "seed", "presence_penalty", "frequency_penalty", "store")
_UNSUPPORTED = re.compile(
    "unsupported|not support|deprecated|only the default|not allowed|not permitted"
    "|unknown (name|field|parameter)|unrecognized|extra_forbidden",
    re.I,
)
_EXCLUSIVE = re.compile("cannot both|only one of|only use one", re.I)
_ABOUT_SCHEMAS = re.compile("response.format|json.schema|response.schema|structured.output", re.I)
_KINDS_REMEMBERED = 1000


class Adapter:
    def __init__(self, model: str) -> None:
        self._model = model
        self._renames_max_tokens = False
        self._dropped: dict[str, set[str]] = {}
        self._warned_of: set[str] = set()

    def body_for(self, request: Request) -> tuple[list[Message], dict[str, Any]]:
        """The messages and the options to send."""
        dropped = self._dropped.get(_kind_of(request), set())
        options = {name: value for name, value in request.options.items() if name not in dropped}
        if self._renames_max_tokens and "max_tokens" in options:
            options["max_completion_tokens"] = options.pop("max_tokens")
        if "response_format" in dropped:
            return _asking_for_json(request.messages, request.options["response_format"]), options
        return list(request.messages), options

    def learn(self, request: Request, sent: Mapping[str, Any], error: RefusedError) -> bool:
        """Whether `error` refused an option, which requests like this one will now go without."""
        option = _refused_option(error, sent)
        if option == "max_tokens":
            self._renames_max_tokens = True
        elif option:
            if len(self._dropped) > _KINDS_REMEMBERED:
                self._dropped.clear()
            self._dropped.setdefault(_kind_of(request), set()).add(option)
            unset = option == "temperature" and sent[option] == 1 and _EXCLUSIVE.search(error.said)
            if not unset:
                self._warn_of(option)
        return option is not None

    def _warn_of(self, option: str) -> None:
        if option not in self._warned_of:
            self._warned_of.add(option)
            instead = "it uses its own default"
            if option == "response_format":
                instead = "the prompt asks for JSON instead"
            warn(f"{self._model} does not accept {option}, so {instead}.")


def _kind_of(request: Request) -> str:
    """Whether a model takes an option can depend on the others, as top_p does on reasoning."""
    return digest({**request.options, "seed": "seed" in request.options})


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


def _asking_for_json(messages: Sequence[Message], wanted: Mapping[str, Any]) -> list[Message]:
    instruction = "Reply with JSON alone, with no other text."
    described = wanted.get("json_schema")
    if isinstance(described, Mapping) and (schema := described.get("schema")):
        instruction += f" It must match this JSON Schema:\n{json.dumps(schema, ensure_ascii=False)}"
    first, *rest = messages
    if first["role"] not in ("system", "developer"):
        return [{"role": "system", "content": instruction}, *messages]
    # Many chat templates allow only one system message.
    return [{**first, "content": f"{text_of(first.get('content'))}\n\n{instruction}"}, *rest]
