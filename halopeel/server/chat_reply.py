"""An answer as a chat completion, whole or as server-sent events."""

import json
import time
from collections.abc import Iterator, Mapping
from typing import Any

from halopeel.providers.usage import Usage
from halopeel.results import Answer
from halopeel.server.chat_request import Asked
from halopeel.server.errors import ApiError
from halopeel.server.outcome import chosen_message, evidence, new_id


def whole(answer: Answer, asked: Asked) -> dict[str, Any]:
    chosen = chosen_message(answer, asked.task.settings)
    message: dict[str, Any] = {
        "role": "assistant",
        "content": chosen.text,
        "refusal": chosen.refusal,
    }
    finish = "length" if chosen.cut_off else "stop"
    if chosen.tool_calls:
        message["tool_calls"] = chosen.tool_calls
        finish = "length" if chosen.cut_off else "tool_calls"
    return {
        "id": new_id("chatcmpl-"),
        "object": "chat.completion",
        "created": int(time.time()),
        "model": answer.model,
        "choices": [{"index": 0, "message": message, "logprobs": None, "finish_reason": finish}],
        "usage": _usage(answer.usage),
        "halopeel": evidence(answer, asked),
    }


def events(answer: Answer, asked: Asked) -> Iterator[str]:
    completion = whole(answer, asked)
    head = {name: completion[name] for name in ("id", "created", "model", "halopeel")}
    head["object"] = "chat.completion.chunk"
    [choice] = completion["choices"]
    calls = choice["message"].pop("tool_calls", [])
    yield _event(head | _delta(choice["message"]))
    for index, call in enumerate(calls):
        yield _event(head | _delta({"tool_calls": [{"index": index, **call}]}))
    yield _event(head | _delta({}, choice["finish_reason"]))
    options = asked.body.get("stream_options")
    if isinstance(options, dict) and options.get("include_usage"):
        yield _event(head | {"choices": [], "usage": completion["usage"]})
    yield "data: [DONE]\n\n"


def failure_events(error: ApiError, _: Asked) -> Iterator[str]:
    yield _event({"error": error.details})


def _usage(usage: Usage) -> dict[str, Any]:
    return {
        "prompt_tokens": usage.prompt_tokens,
        "completion_tokens": usage.completion_tokens,
        "total_tokens": usage.prompt_tokens + usage.completion_tokens,
        "prompt_tokens_details": {"cached_tokens": usage.cached_tokens},
        "completion_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
    }


def _delta(delta: Mapping[str, Any], finish: str | None = None) -> dict[str, Any]:
    return {"choices": [{"index": 0, "delta": delta, "finish_reason": finish}]}


def _event(chunk: Mapping[str, Any]) -> str:
    return f"data: {json.dumps(chunk)}\n\n"
