"""An answer as a chat completion, whole or as server-sent events."""

import json
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from halopeel.config import Settings
from halopeel.providers.usage import Usage
from halopeel.results import Answer, Camp
from halopeel.server.chat_request import Asked
from halopeel.server.errors import ApiError

_IN_HEADERS = (
    *("confidence", "probability", "abstained", "declined", "escalated"),
    *("samples", "temperature"),
)


@dataclass(frozen=True)
class Chosen:
    text: str | None = None
    refusal: str | None = None
    tool_calls: list[dict[str, Any]] = field(default_factory=list)
    cut_off: bool = False


def chosen_message(answer: Answer, settings: Settings) -> Chosen:
    if answer.abstained and _wants_data(settings):
        # Prose would break a client that parses the content. OpenAI declines in the same way.
        return Chosen(refusal=answer.text or "No answer was reliable enough.")
    if answer.abstained:
        return Chosen(answer.text)
    cut_off = answer.samples[answer.index].truncated
    return Chosen(answer.text or None, None, _tool_calls(answer), cut_off)


def evidence(answer: Answer, asked: Asked) -> dict[str, Any]:
    """The reply's `halopeel` field."""
    settings = asked.task.settings
    weak = answer.claims.weak() if settings.trim is None else answer.claims.weak(settings.trim)
    return _summary(answer, settings) | {
        "camps": [_camp(camp, answer) for camp in answer.camps],
        "weak_claims": [claim.to_dict() for claim in weak],
        "left_out": Counter(sample.left_out for sample in answer.samples if sample.left_out),
        "notes": asked.notes,
        "usage": answer.usage.to_dict(),
    }


def evidence_headers(answer: Answer, settings: Settings) -> dict[str, str]:
    """Numbers and truth values only: a model's text never goes into a header."""
    summary = _summary(answer, settings)
    known = [name for name in _IN_HEADERS if summary[name] is not None]
    return {f"x-halopeel-{name}": json.dumps(summary[name]) for name in known}


def new_id(prefix: str) -> str:
    return prefix + uuid.uuid4().hex


def _summary(answer: Answer, settings: Settings) -> dict[str, Any]:
    return {
        "confidence": answer.confidence,
        "probability": answer.probability,
        "abstained": answer.abstained,
        "declined": answer.declined,
        "escalated": answer.escalated,
        "certified": answer.certified,
        "samples": len(answer.samples),
        "temperature": settings.temperature,
    }


def _camp(camp: Camp, answer: Answer) -> dict[str, Any]:
    models = Counter(answer.samples[index].model for index in camp.indices)
    return {"label": camp.label, "count": len(camp.indices), "share": camp.share, "models": models}


def _wants_data(settings: Settings) -> bool:
    match settings.tool_choice:
        case None | "auto" | "none" | {"allowed_tools": {"mode": "auto"}}:
            return settings.options.get("response_format") not in (None, {"type": "text"})
    return True


def _tool_calls(answer: Answer) -> list[dict[str, Any]]:
    """Some servers leave out or repeat the ids by which a client matches results to calls."""
    calls: dict[str, dict[str, Any]] = {}
    for call in answer.tool_calls:
        call_id = call.get("id")
        if not (isinstance(call_id, str) and call_id) or call_id in calls:
            call_id = new_id("call_")
        calls[call_id] = {name: part for name, part in call.items() if name != "index"}
        calls[call_id]["id"] = call_id
    return list(calls.values())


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
