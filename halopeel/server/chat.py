"""The Chat Completions API: a request read as a task, and its answer whole or as a stream.

Only listed names reach the settings, so no client can choose a URL, a file or a key.
"""

import json
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from halopeel.config import Settings, load_settings
from halopeel.pipeline.context import as_chunks
from halopeel.pipeline.task import Task
from halopeel.pipeline.untrusted_schema import client_schema
from halopeel.providers.messages import as_messages
from halopeel.providers.protocols import Message
from halopeel.providers.usage import Usage
from halopeel.results import Answer, Camp
from halopeel.server.errors import ApiError, invalid, unsupported

_MAX_N = 64

_SETTINGS = ("temperature", "top_p", "max_tokens", "seed")
_TOOLS = ("tools", "tool_choice")
_PASSED_ON = (
    *("stop", "presence_penalty", "frequency_penalty", "logit_bias", "top_k", "min_p"),
    *("response_format", "reasoning_effort", "verbosity", "chat_template_kwargs"),
    *("prompt_cache_retention", "prompt_cache_options"),
)
_READ_HERE = (
    *("messages", "n", "stream", "stream_options", "halopeel"),
    *("max_completion_tokens", "parallel_tool_calls", "store"),
)
_WITHOUT_EFFECT = (
    *("model", "user", "metadata", "service_tier", "safety_identifier", "prompt_cache_key"),
)
_KNOWN = {*_SETTINGS, *_TOOLS, *_PASSED_ON, *_READ_HERE, *_WITHOUT_EFFECT}
_OURS = ("n", "min_confidence", "adaptive", "trim", "judge", "repair", "context")

_IN_HEADERS = (
    *("confidence", "probability", "abstained", "declined", "escalated"),
    *("samples", "temperature", "read_by"),
)


@dataclass(frozen=True)
class ClientRequest:
    task: Task
    stream: bool
    body: Mapping[str, Any]
    """As the client sent it."""
    notes: list[str]
    """Where the server departed from the request. The schema's check may add to them."""


@dataclass(frozen=True)
class ChosenMessage:
    text: str | None = None
    refusal: str | None = None
    tool_calls: list[dict[str, Any]] = field(default_factory=list)
    cut_off: bool = False


def read(body: Mapping[str, Any], base: Settings) -> ClientRequest:
    _refuse_unsupported(body)
    notes: list[str] = []
    messages, settings = _messages(body, base), _settings(body, base)
    if settings.temperature == 0 and base.temperature > 0:
        settings = load_settings(settings, temperature=base.temperature)
        notes.append(
            "At temperature 0 the samples would be copies of one reply, so they were drawn at "
            f"this server's temperature, {base.temperature:g}."
        )
    schema = client_schema(settings.options.get("response_format"), notes)
    chunks = as_chunks(body.get("halopeel", {}).get("context"))
    task = Task(messages, settings, schema=schema, chunks=chunks)
    return ClientRequest(task, body.get("stream", False), body, notes)


def whole(answer: Answer, asked: ClientRequest) -> dict[str, Any]:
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


def events(answer: Answer, asked: ClientRequest) -> Iterator[str]:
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


def failure_events(error: ApiError, _: ClientRequest) -> Iterator[str]:
    yield _event({"error": error.details})


def chosen_message(answer: Answer, settings: Settings) -> ChosenMessage:
    if answer.abstained and _wants_data(settings):
        # Prose would break a client that parses the content. OpenAI declines in the same way.
        return ChosenMessage(refusal=answer.text or "No answer was reliable enough.")
    if answer.abstained:
        return ChosenMessage(answer.text)
    cut_off = answer.samples[answer.index].truncated
    return ChosenMessage(answer.text or None, None, _tool_calls(answer), cut_off)


def evidence(answer: Answer, asked: ClientRequest) -> dict[str, Any]:
    """The reply's `halopeel` field."""
    settings = asked.task.settings
    weak = answer.claims.weak() if settings.trim is None else answer.claims.weak(settings.trim)
    return _summary(answer, settings) | {
        "camps": [_camp(camp, answer) for camp in answer.camps],
        "repaired": answer.repaired,
        "score": answer.claims.score,
        "weak_claims": [claim.to_dict() for claim in weak],
        "left_out": Counter(sample.left_out for sample in answer.samples if sample.left_out),
        "notes": asked.notes,
        "usage": answer.usage.to_dict(),
    }


def evidence_headers(answer: Answer, settings: Settings) -> dict[str, str]:
    """Numbers, truth values and words of our own: a model's text never goes into a header."""
    summary = _summary(answer, settings)
    known = [name for name in _IN_HEADERS if summary[name] is not None]
    return {
        f"x-halopeel-{name.replace('_', '-')}": json.dumps(summary[name]).strip('"')
        for name in known
    }


def new_id(prefix: str) -> str:
    return prefix + uuid.uuid4().hex


def _refuse_unsupported(body: Mapping[str, Any]) -> None:
    for name, value in body.items():
        if value and name not in _KNOWN and (name, value) != ("modalities", ["text"]):
            remedy = "Use 'tools'." if name in ("functions", "function_call") else "Remove it."
            raise unsupported(
                name, f"'{name}' cannot be honoured by a vote among replies. {remedy}"
            )
    if body.get("n", 1) != 1:
        remedy = f'Set the number of samples, up to {_MAX_N}, with "halopeel": {{"n": ...}}.'
        raise unsupported("n", f"There is always one choice, so n must be 1. {remedy}")
    if not isinstance(body.get("stream", False), bool):
        raise unsupported("stream", "'stream' must be true or false.")


def _messages(body: Mapping[str, Any], base: Settings) -> list[Message]:
    if not isinstance(body.get("messages"), list):
        raise invalid("messages", "Give 'messages' as a list.")
    messages = as_messages(body["messages"], base.system)
    for message in messages:
        if message.get("audio"):
            raise unsupported("messages", "Only text and images are supported. Remove the audio.")
        for part in message["content"] if isinstance(message.get("content"), list) else []:
            _check_part(part)
    return messages


def _check_part(part: Any) -> None:
    match part:
        case {"type": "text" | "refusal"}:
            pass
        case {"type": "image_url", "image_url": {"url": str(url)} | str(url)}:
            # Some servers would read a path or a file: address from their own disk.
            if not url[:8].lower().startswith(("data:", "http://", "https://")):
                raise invalid("messages", "Give each image as a data: URL or an http(s) address.")
        case _:
            raise unsupported(
                "messages", "Only text and image_url parts are supported. Remove the others."
            )


def _settings(body: Mapping[str, Any], base: Settings) -> Settings:
    ours = body.get("halopeel", {})
    if not isinstance(ours, dict) or not ours.keys() <= set(_OURS):
        raise unsupported("halopeel", f"'halopeel' is an object that takes {', '.join(_OURS)}.")
    if ours.get("judge") is not None and ours["judge"] is not False:
        raise unsupported("halopeel.judge", "The server chooses the judge. Give false, or nothing.")
    given = {name: body[name] for name in _SETTINGS if name in body}
    given |= {name: body[name] for name in _TOOLS if body.get(name)}
    if "max_completion_tokens" in body:
        # Sent as max_tokens, which more servers honour; it is renamed back for those that insist.
        given["max_tokens"] = body["max_completion_tokens"]
    given |= {name: value for name, value in ours.items() if name != "context"}
    settings = load_settings(base, **given, options=_options(body, base))
    if settings.n > max(_MAX_N, base.n):
        raise unsupported("halopeel.n", f"Ask for at most {max(_MAX_N, base.n)} samples.")
    return settings


def _options(body: Mapping[str, Any], base: Settings) -> dict[str, Any]:
    options = base.options | {name: body[name] for name in _PASSED_ON if name in body}
    if "max_completion_tokens" in body:
        options.pop("max_completion_tokens", None)
    if body.get("store") is False:  # true would store every sample, the wrong ones too
        options["store"] = False
    if "parallel_tool_calls" in body and (body.get("tools") or base.tools):  # else OpenAI refuses
        options["parallel_tool_calls"] = body["parallel_tool_calls"]
    return options


def _summary(answer: Answer, settings: Settings) -> dict[str, Any]:
    return {
        "confidence": answer.confidence,
        "probability": answer.probability,
        "abstained": answer.abstained,
        "declined": answer.declined,
        "escalated": answer.escalated,
        "certified": answer.certified,
        "read_by": answer.read_by,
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
