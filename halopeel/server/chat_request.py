"""What a chat request may ask for.

Only listed names reach the settings, so no client can choose a URL, a file or a key.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from halopeel.config import Settings, load_settings
from halopeel.pipeline.task import Task
from halopeel.providers.messages import as_messages
from halopeel.providers.protocols import Message
from halopeel.server.errors import invalid, unsupported
from halopeel.server.schemas import client_schema

MAX_N = 64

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
_OURS = ("n", "min_confidence", "adaptive", "trim")


@dataclass(frozen=True)
class Asked:
    task: Task
    stream: bool
    body: Mapping[str, Any]
    """As the client sent it."""
    notes: list[str]
    """Where the server departed from the request. The schema's check may add to them."""


def read(body: Mapping[str, Any], base: Settings) -> Asked:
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
    return Asked(Task(messages, settings, schema=schema), body.get("stream", False), body, notes)


def _refuse_unsupported(body: Mapping[str, Any]) -> None:
    for name, value in body.items():
        if value and name not in _KNOWN and (name, value) != ("modalities", ["text"]):
            remedy = "Use 'tools'." if name in ("functions", "function_call") else "Remove it."
            raise unsupported(
                name, f"'{name}' cannot be honoured by a vote among replies. {remedy}"
            )
    if body.get("n", 1) != 1:
        remedy = f'Set the number of samples, up to {MAX_N}, with "halopeel": {{"n": ...}}.'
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
    given = {name: body[name] for name in _SETTINGS if name in body}
    given |= {name: body[name] for name in _TOOLS if body.get(name)}
    if "max_completion_tokens" in body:
        # Sent as max_tokens, which more servers honour; it is renamed back for those that insist.
        given["max_tokens"] = body["max_completion_tokens"]
    settings = load_settings(base, **given, **ours, options=_options(body, base))
    if settings.n > max(MAX_N, base.n):
        raise unsupported("halopeel.n", f"Ask for at most {max(MAX_N, base.n)} samples.")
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
