"""The Chat Completions API: a request read as a task, and its answer whole or as a stream.

Only listed names reach the settings, so no client can choose a URL, a file or a key.
"""

import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from halopeel.config import Settings, load_settings
from halopeel.pipeline.context import as_chunks
from halopeel.pipeline.task import Task
from halopeel.pipeline.untrusted_schema import client_schema
from halopeel.providers.endpoints import is_openai
from halopeel.providers.messages import as_messages
from halopeel.providers.protocols import Completion, Message
from halopeel.providers.recent import Recent
from halopeel.providers.session import Session
from halopeel.providers.usage import Usage
from halopeel.results import Answer
from halopeel.server.errors import ApiError, invalid, unsupported
from halopeel.server.streams import DONE, ChatStream, Event

PATH = "/chat/completions"

_Body = Mapping[str, Any]

_LOW_TEMPERATURE = 0.3
_TOKEN_LIMITS = ("max_tokens", "max_completion_tokens")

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
_OURS = ("n", "min_confidence", "adaptive", "trim", "judge", "repair", "context", "deadline")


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
    reasoning: Mapping[str, Any] = field(default_factory=dict)


def resolved(body: _Body, _: Recent) -> _Body:
    """A chat request stands alone."""
    return body


def remember(*_: Any) -> None:
    """No later request can refer to a completion."""


def read(body: _Body, base: Settings, max_n: int) -> ClientRequest:
    body = without_nulls(body)
    _refuse_unsupported(body, max_n)
    notes: list[str] = []
    messages, settings = _messages(body.get("messages"), base), _settings(body, base, max_n, notes)
    if settings.temperature == 0 and base.temperature > 0 and settings.n > 1:
        settings = load_settings(settings, temperature=base.temperature)
        notes.append(
            "At temperature 0 the samples would be copies of one reply, so they were drawn at "
            f"this server's temperature, {base.temperature:g}."
        )
    elif settings.temperature < _LOW_TEMPERATURE and settings.n > 1:
        notes.append(
            f"At temperature {settings.temperature:g} samples agree even when they are wrong, so "
            "the confidence means little. Send 0.7 or more."
        )
    schema = client_schema(settings.options.get("response_format"), notes)
    chunks = as_chunks(body.get("halopeel", {}).get("context"))
    task = Task(messages, settings, schema=schema, chunks=chunks)
    return ClientRequest(task, body.get("stream", False), body, notes)


def read_check(body: _Body, base: Settings, max_n: int) -> Task:
    prompt = body.get("prompt")
    prompt = (
        [{"role": "user", "content": prompt}]
        if isinstance(prompt, str) and prompt.strip()
        else prompt
    )
    messages = (
        _messages(prompt, base.model_copy(update={"system": None}), "prompt") if prompt else []
    )
    settings = _settings(without_nulls({"halopeel": body.get("halopeel")}), base, max_n, [])
    context = {**(body.get("halopeel") or {}), **without_nulls(body)}.get("context")
    return Task(messages, settings, chunks=as_chunks(context))


def for_checking(body: _Body) -> _Body:
    """Of a request that was passed on whole, what its other samples can be drawn with."""
    return known_fields(body) | {"n": 1}


def known_fields(body: _Body) -> dict[str, Any]:
    return {name: value for name, value in body.items() if name in _KNOWN}


def for_upstream(
    body: _Body, session: Session, max_n: int, limits: Sequence[str] = _TOKEN_LIMITS
) -> _Body:
    """As it is, but for the operator's model and ceilings. `limits` name the longest reply."""
    [member, *_] = session.members()
    sent = {name: value for name, value in body.items() if name != "halopeel"}
    sent["model"] = member.name
    if isinstance(sent.get("n"), int | float) and sent["n"] > max_n:
        raise unsupported("n", f"Ask for at most {max_n} choices.")
    if ceiling := _ceiling(session.settings):
        is_renamed = member.endpoint and is_openai(member.endpoint.url)
        given = [name for name in limits if sent.get(name) is not None]
        for name in given or [limits[-1] if is_renamed else limits[0]]:
            is_within = isinstance(sent.get(name), int) and 0 < sent[name] <= ceiling
            sent[name] = sent[name] if is_within else ceiling
    return sent


def whole(answer: Answer, asked: ClientRequest) -> dict[str, Any]:
    chosen = chosen_message(answer, asked.task.settings)
    message: dict[str, Any] = {
        "role": "assistant",
        "content": chosen.text,
        "refusal": chosen.refusal,
        **chosen.reasoning,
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
    }


def events(completion: _Body, body: _Body) -> bytes:
    head = {name: completion[name] for name in ("id", "created", "model", "halopeel")}
    head["object"] = "chat.completion.chunk"
    [choice] = completion["choices"]
    message = dict(choice["message"])
    calls = [{"index": index, **call} for index, call in enumerate(message.pop("tool_calls", []))]
    chunks = [_delta(message), *(_delta({"tool_calls": [call]}) for call in calls)]
    chunks.append(_delta({}, choice["finish_reason"]))
    options = body.get("stream_options")
    if isinstance(options, dict) and options.get("include_usage"):
        chunks.append({"choices": [], "usage": completion["usage"]})
    return b"".join(Event.of(head | chunk).written for chunk in chunks) + DONE


def failure_events(error: ApiError, *_: Any) -> bytes:
    return Event.of({"error": error.details}).written


def follower(*, holds: bool) -> ChatStream:
    return ChatStream(holds=holds)


def completion_in(reply: _Body) -> Completion:
    from halopeel.providers.openai_api import completions_in

    choices = reply.get("choices")
    return completions_in(
        dict(reply), choices[:1] if isinstance(choices, list) and choices else [None]
    )[0]


def text_in_chunk(chunk: _Body | None) -> str:
    match chunk:
        case {"choices": [{"delta": {"content": str(text)}}, *_]}:
            return text
    return ""


def chosen_message(answer: Answer, settings: Settings) -> ChosenMessage:
    if answer.abstained and _wants_data(settings):
        # Prose would break a client that parses the content. OpenAI declines in the same way.
        return ChosenMessage(refusal=answer.text or "No answer was reliable enough.")
    if answer.abstained:
        return ChosenMessage(answer.text)
    cut_off = answer.samples[answer.index].truncated
    return ChosenMessage(
        answer.text or None, None, with_ids(answer.tool_calls), cut_off, answer._reasoning
    )


def without_nulls(table: Mapping[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if value is not None}


def new_id(prefix: str) -> str:
    return prefix + uuid.uuid4().hex


def _refuse_unsupported(body: _Body, max_n: int) -> None:
    for name, value in body.items():
        if value and name not in _KNOWN and (name, value) != ("modalities", ["text"]):
            remedy = "Use 'tools'." if name in ("functions", "function_call") else "Remove it."
            raise unsupported(
                name, f"'{name}' cannot be honoured by a vote among replies. {remedy}"
            )
    if body.get("n", 1) != 1:
        remedy = f'Set the number of samples, up to {max_n}, with "halopeel": {{"n": ...}}.'
        raise unsupported("n", f"There is always one choice, so n must be 1. {remedy}")
    if not isinstance(body.get("stream", False), bool):
        raise unsupported("stream", "'stream' must be true or false.")


def _messages(given: Any, base: Settings, field: str = "messages") -> list[Message]:
    if not isinstance(given, list):
        raise invalid(field, f"Give '{field}' as a list of messages.")
    messages = as_messages(given, base.system)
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


def _settings(body: _Body, base: Settings, max_n: int, notes: list[str]) -> Settings:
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
    if settings.n > max_n:
        raise unsupported("halopeel.n", f"Ask for at most {max_n} samples.")
    if (ceiling := _ceiling(base)) and (settings.max_tokens or 0) > ceiling:
        settings = load_settings(settings, max_tokens=ceiling)
        notes.append(f"This server allows at most {ceiling:,} tokens in a reply.")
    if base.deadline and (settings.deadline or 0) > base.deadline:
        settings = load_settings(settings, deadline=base.deadline)
    return settings


def _ceiling(settings: Settings) -> int | None:
    limit = settings.max_tokens or settings.options.get("max_completion_tokens")
    return limit if isinstance(limit, int) else None


def _options(body: Mapping[str, Any], base: Settings) -> dict[str, Any]:
    options = base.options | {name: body[name] for name in _PASSED_ON if name in body}
    if "max_completion_tokens" in body:
        options.pop("max_completion_tokens", None)
    if body.get("store") is False:  # true would store every sample, the wrong ones too
        options["store"] = False
    if "parallel_tool_calls" in body and (body.get("tools") or base.tools):  # else OpenAI refuses
        options["parallel_tool_calls"] = body["parallel_tool_calls"]
    return options


def _wants_data(settings: Settings) -> bool:
    match settings.tool_choice:
        case None | "auto" | "none" | {"allowed_tools": {"mode": "auto"}}:
            return settings.options.get("response_format") not in (None, {"type": "text"})
    return True


def with_ids(made: Sequence[_Body]) -> list[dict[str, Any]]:
    """Some servers leave out or repeat the ids by which a client matches results to calls."""
    calls: dict[str, dict[str, Any]] = {}
    for call in made:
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
