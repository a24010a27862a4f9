"""OpenAI's chat protocol: what a request may ask for, and the shape of replies and errors."""

import json
import time
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from halopeel.config import Settings, load_settings
from halopeel.errors import HalopeelError, InputError, NoAnswerError, ProviderError
from halopeel.providers.messages import as_messages
from halopeel.providers.protocols import Message
from halopeel.results import Answer

MAX_N = 64

_SETTINGS = ("temperature", "top_p", "max_tokens", "seed")
_PASSED_ON = (
    *("stop", "presence_penalty", "frequency_penalty", "logit_bias", "top_k", "min_p"),
    *("response_format", "reasoning_effort", "verbosity", "max_completion_tokens"),
)
_READ_HERE = ("model", "messages", "n", "stream", "stream_options", "halopeel")
_WITHOUT_EFFECT = (
    *("user", "metadata", "store", "service_tier", "safety_identifier", "prompt_cache_key"),
    "parallel_tool_calls",
)
_HARMLESS_VALUES: dict[str, list[object]] = {
    "tool_choice": ["none", "auto"],
    "modalities": [["text"]],
}
_OURS = ("n", "min_confidence", "adaptive")


class ApiError(Exception):
    def __init__(self, status: int, message: str, code: str, param: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        kinds = {401: "authentication_error", 429: "rate_limit_error"}
        kind = kinds.get(status, "server_error" if status >= 500 else "invalid_request_error")
        self.body = {"error": {"message": message, "type": kind, "param": param, "code": code}}


@dataclass(frozen=True)
class ChatRequest:
    messages: list[Message]
    settings: Settings
    stream: bool
    stream_usage: bool


def parse_request(raw: bytes, base: Settings) -> ChatRequest:
    """Only listed names reach the settings, so no client can choose a URL, a file or a key."""
    try:
        body = json.loads(raw)
        json.dumps(body, allow_nan=False, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise ApiError(400, "Send a JSON object as the request body.", "invalid_json")
    body = {name: value for name, value in body.items() if value is not None}
    for name, value in body.items():
        known = name in (*_SETTINGS, *_PASSED_ON, *_READ_HERE, *_WITHOUT_EFFECT)
        if value and not known and value not in _HARMLESS_VALUES.get(name, []):
            raise _unsupported(
                name, f"'{name}' cannot be honoured by a vote among replies. Remove it."
            )
    if body.get("n", 1) != 1:
        remedy = f'Set the number of samples, up to {MAX_N}, with "halopeel": {{"n": ...}}.'
        raise _unsupported("n", f"There is always one choice, so n must be 1. {remedy}")
    if not isinstance(body.get("stream", False), bool):
        raise _unsupported("stream", "'stream' must be true or false.")
    streaming = body.get("stream_options")
    usage = isinstance(streaming, dict) and bool(streaming.get("include_usage"))
    return ChatRequest(
        _messages(body, base), _settings(body, base), body.get("stream", False), usage
    )


def completion(answer: Answer, settings: Settings) -> dict[str, Any]:
    message = {"role": "assistant", "content": answer.text, "refusal": None}
    if answer.abstained and settings.options.get("response_format") not in (None, {"type": "text"}):
        # Prose would break a client that parses the content. OpenAI declines in the same way.
        message |= {"content": None, "refusal": answer.text}
    cut_off = answer.samples[answer.index].truncated and not answer.abstained
    usage = answer.usage
    return {
        "id": f"chatcmpl-{uuid.uuid4().hex}",
        "object": "chat.completion",
        "created": int(time.time()),
        "model": answer.model,
        "choices": [
            {
                "index": 0,
                "message": message,
                "logprobs": None,
                "finish_reason": "length" if cut_off else "stop",
            }
        ],
        "usage": {
            "prompt_tokens": usage.prompt_tokens,
            "completion_tokens": usage.completion_tokens,
            "total_tokens": usage.prompt_tokens + usage.completion_tokens,
        },
        "halopeel": {
            "confidence": answer.confidence,
            "abstained": answer.abstained,
            "certified": answer.certified,
            "samples": len(answer.samples),
            "usage": usage.to_dict(),
        },
    }


def stream_events(whole: Mapping[str, Any], with_usage: bool) -> Iterator[str]:
    """A finished completion as server-sent events."""
    head = {name: whole[name] for name in ("id", "created", "model", "halopeel")}
    head["object"] = "chat.completion.chunk"
    [choice] = whole["choices"]
    chunks: list[dict[str, Any]] = [
        {"choices": [{"index": 0, "delta": choice["message"], "finish_reason": None}]},
        {"choices": [{"index": 0, "delta": {}, "finish_reason": choice["finish_reason"]}]},
    ]
    if with_usage:
        chunks.append({"choices": [], "usage": whole["usage"]})
    yield from (f"data: {json.dumps(head | chunk)}\n\n" for chunk in chunks)
    yield "data: [DONE]\n\n"


def as_api_error(error: HalopeelError) -> ApiError:
    """An upstream 401 is the operator's problem and not the client's, so it becomes a 502."""
    if isinstance(error, InputError):
        return ApiError(400, str(error), "invalid_value")
    if isinstance(error, NoAnswerError):
        return ApiError(422, str(error), "no_usable_sample")
    passed_on = isinstance(error, ProviderError) and error.status in (400, 413, 422, 429)
    return ApiError(
        getattr(error, "status", 502) if passed_on else 502, str(error), "upstream_error"
    )


def _messages(body: Mapping[str, Any], base: Settings) -> list[Message]:
    if not isinstance(body.get("messages"), list):
        raise ApiError(400, "Give 'messages' as a list.", "invalid_value", "messages")
    messages = as_messages(body["messages"], base.system)
    for message in messages:
        parts = message["content"] if isinstance(message.get("content"), list) else []
        # An image part would have the upstream server fetch an address of the client's choosing.
        plain = all(isinstance(part, dict) and part.get("type") == "text" for part in parts)
        if not plain or message["role"] == "tool" or message.get("tool_calls"):
            raise _unsupported(
                "messages", "Only text is supported. Remove images, files and tools."
            )
    return messages


def _settings(body: Mapping[str, Any], base: Settings) -> Settings:
    ours = body.get("halopeel", {})
    if not isinstance(ours, dict) or not ours.keys() <= set(_OURS):
        raise _unsupported("halopeel", f"'halopeel' is an object that takes {', '.join(_OURS)}.")
    options = base.options | {name: body[name] for name in _PASSED_ON if name in body}
    given = {name: body[name] for name in _SETTINGS if name in body}
    if "max_completion_tokens" in body:
        # Sent as max_tokens, which more servers honour; it is renamed back for those that insist.
        given["max_tokens"] = options.pop("max_completion_tokens")
    settings = load_settings(base, **given, **ours, options=options)
    if settings.n > max(MAX_N, base.n):
        raise _unsupported("halopeel.n", f"Ask for at most {max(MAX_N, base.n)} samples.")
    return settings


def _unsupported(param: str, message: str) -> ApiError:
    return ApiError(400, message, "unsupported_parameter", param)
