"""What is sent to a sampler, and what is accepted back."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from halopeel.config import Settings
from halopeel.errors import InputError, ProviderError
from halopeel.providers.clients import local
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.finishes import INTERRUPTED, usual_finish
from halopeel.providers.message_objects import as_message, as_tool_call
from halopeel.providers.messages import media_in, text_of, with_system
from halopeel.providers.protocols import Completion, Message, Request

Drawn = Completion | ProviderError

_TOKENS_IN_AN_IMAGE = 800
_LOCAL_JUDGE_TOKENS = 512


def request_for(
    sampler: Connection, messages: Sequence[Message], index: int, settings: Settings
) -> Request:
    if sampler.system is not None:
        messages = with_system(messages, sampler.system, replaces=settings.system)
    demo_limit = local.DEMO_MAX_TOKENS if sampler.name == local.DEMO_MODEL else None
    options = {
        "temperature": settings.temperature,
        "top_p": settings.top_p,
        "max_tokens": settings.max_tokens or demo_limit,
        # One seed for all would make every sample the same.
        "seed": None if settings.seed is None else settings.seed + index,
        "tools": settings.tools,
        "tool_choice": settings.tool_choice if settings.tools else None,
        **settings.options,
    }
    # Some servers refuse a null.
    return Request(messages, index, {k: v for k, v in options.items() if v is not None})


def judging_settings(judge: Connection) -> Settings:
    """None of what shapes the samples. A hosted judge has all the room that its service gives."""
    return Settings(temperature=0, max_tokens=_LOCAL_JUDGE_TOKENS if judge.embedded else None)


def tokens_in(text: str) -> int:
    """A rough count that needs no tokenizer."""
    return len(text.encode()) // 4 + 1


def prompt_tokens(request: Request) -> int:
    texts = [text_of(message.get("content")) for message in request.messages]
    structures = [message.get("tool_calls") for message in request.messages]
    structures += [request.options.get("tools"), request.options.get("response_format")]
    texts += [json.dumps(structure) for structure in structures if structure]
    framing = 4 * len(request.messages)
    return (
        sum(map(tokens_in, texts)) + framing + _TOKENS_IN_AN_IMAGE * len(media_in(request.messages))
    )


def reply_limit(request: Request) -> int | None:
    limit = request.options.get("max_tokens") or request.options.get("max_completion_tokens")
    return limit if isinstance(limit, int) else None


def as_completion(reply: Any) -> Completion:
    if isinstance(reply, str):
        reply = Completion(reply)
    elif not isinstance(reply, Completion):
        reply = _from_object(reply)
    if not (isinstance(reply, Completion) and isinstance(reply.text, str)):
        raise InputError("A sampler must return a string, a Completion or a chat message.")
    try:
        calls = json.dumps([as_tool_call(c) for c in reply.tool_calls or ()], ensure_ascii=False)
    except (TypeError, ValueError):
        raise InputError("A sampler's tool_calls must be a list, in OpenAI's shape.") from None
    return replace(
        reply,
        text=_encodable(reply.text),
        finish_reason=usual_finish(reply.finish_reason),
        tool_calls=tuple(json.loads(_encodable(calls))),
    )


def is_fragment(reply: Completion) -> bool:
    return reply.finish_reason == INTERRUPTED


def broken_off(sampler: Connection) -> ProviderError:
    return ProviderError(f"{sampler.name} broke off its reply. Try again.", transient=True)


def _from_object(reply: Any) -> Completion | None:
    """What a function returns that merely calls OpenAI's SDK or a LangChain model."""
    finish = getattr(reply, "response_metadata", {}).get("finish_reason", "stop")
    usage = getattr(reply, "usage", None)
    if getattr(reply, "choices", None):
        reply, finish = reply.choices[0].message, reply.choices[0].finish_reason
    message = as_message(reply)
    if not (isinstance(message, dict) and message.get("role") == "assistant"):
        return None
    return Completion(
        text_of(message.get("content")),
        finish,
        message.get("refusal"),
        getattr(usage, "prompt_tokens", None) or 0,
        getattr(usage, "completion_tokens", None) or 0,
        tool_calls=message.get("tool_calls") or (),
    )


def _encodable(text: str) -> str:
    """JSON can carry half of a surrogate pair, which nothing downstream could encode."""
    return text.encode(errors="replace").decode()
