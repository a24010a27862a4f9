"""Samplers and embedders of the user's own: objects with one method, or plain functions."""

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from halopeel.errors import InputError
from halopeel.providers.clients.connections import Connection
from halopeel.providers.messages import text_of
from halopeel.providers.protocols import Request

_TEXT_NAMES = ("prompt", "question", "text", "query", "p", "q")
_MESSAGE_NAMES = ("messages", "msgs", "m", "history", "conversation", "chat", "input")


def connect_sampler(sampler: Any, role: str) -> Connection:
    if callable(getattr(sampler, "sample", None)):
        return _connect(sampler, sampler)
    if not callable(sampler):
        raise InputError(f"{role}= needs a function, or an object with a sample() method.")
    arguments = _arguments_for(sampler)

    def sample(request: Request) -> Any:
        return sampler(*arguments(request))

    return _connect(sampler, SimpleNamespace(sample=sample))


def connect_embedder(embedder: Any) -> Connection:
    if callable(getattr(embedder, "embed", None)):
        return _connect(embedder, embedder)
    if not callable(embedder):
        raise InputError("embedder= needs a function, or an object with an embed() method.")
    return _connect(embedder, SimpleNamespace(embed=embedder))


def _connect(given: object, client: object) -> Connection:
    key = getattr(given, "cache_key", None)
    source = {"endpoint": "custom", "model": str(key)} if key else None
    name = key or getattr(given, "__name__", type(given).__name__)
    return Connection(str(name), source, None, lambda _: client)


def _arguments_for(function: Callable[..., Any]) -> Callable[[Request], tuple[Any, ...]]:
    """Its first parameter says what it expects: by its annotation, or else by its name."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return lambda request: (request,)
    if not parameters:
        return lambda request: ()
    name, annotation = parameters[0].name, parameters[0].annotation
    hint = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    if hint.endswith("Request"):
        return lambda request: (request,)
    is_list = hint.removeprefix("typing.").lower().startswith("list")
    if hint == "str" or (name in _TEXT_NAMES and not is_list):
        return lambda request: (_as_text(request),)
    if is_list or name in _MESSAGE_NAMES:
        # A copy, so that a function which appends its reply changes no other sample's prompt.
        return lambda request: ([dict(message) for message in request.messages],)
    return lambda request: (request,)


def _as_text(request: Request) -> str:
    """Every message, since a system message or an earlier turn may be what the question needs."""
    turns = [(message["role"], text_of(message.get("content"))) for message in request.messages]
    if any(role == "assistant" for role, _ in turns):
        return "\n\n".join(f"{role}: {text}" for role, text in turns)
    return "\n\n".join(text for _, text in turns)
