"""A prompt, however it was given, as chat messages."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.errors import InputError
from halopeel.providers.message_objects import as_message
from halopeel.providers.protocols import Message

Prompt = str | Sequence[Any]
"""Text, or chat messages: dicts, or the message objects of OpenAI's SDK or of LangChain."""

MAX_PROMPT_BYTES = 8_000_000

_ROLES = ("system", "developer", "user", "assistant", "tool")
_INSTRUCTIONS = ("system", "developer")
_SHAPE = 'Give a string, or messages such as [{"role": "user", "content": "..."}].'


def as_messages(prompt: Any, system: str | None = None) -> list[Message]:
    """`system` goes first, unless the messages have a system message of their own."""
    if prompt is None or isinstance(prompt, str):
        prompt = [{"role": "user", "content": prompt or ""}]
    if hasattr(prompt, "to_messages"):  # what a LangChain template gives
        prompt = prompt.to_messages()
    if isinstance(prompt, Sequence):
        prompt = [as_message(message) for message in prompt]
    if not isinstance(prompt, Sequence) or not all(map(_is_message, prompt)):
        raise InputError(f"The prompt is neither text nor chat messages. {_SHAPE}")
    try:
        encoded = json.dumps([dict(message) for message in prompt], ensure_ascii=False).encode()
    except (TypeError, ValueError, RecursionError):
        raise InputError("The prompt holds something that is not valid text. Use UTF-8.") from None
    check_prompt_size(encoded)
    messages: list[Message] = json.loads(encoded)
    asks = [m.get("content") for m in messages if m["role"] not in _INSTRUCTIONS]
    if not any(content.strip() if isinstance(content, str) else content for content in asks):
        raise InputError("The prompt is empty. Give a question to answer.")
    if system and len(asks) == len(messages):
        return [{"role": "system", "content": system}, *messages]
    return messages


def check_prompt_size(prompt: str | bytes) -> None:
    encoded = prompt.encode(errors="replace") if isinstance(prompt, str) else prompt
    if len(encoded) > MAX_PROMPT_BYTES:
        raise InputError(f"The prompt is over {MAX_PROMPT_BYTES:,} bytes. Shorten it.")


def with_system(messages: Sequence[Message], system: str, replaces: str | None) -> list[Message]:
    """What `as_messages` would have given with `system` in the place of `replaces`."""
    rest = list(messages)
    if rest[:1] == [{"role": "system", "content": replaces}]:
        del rest[0]
    if not system or any(message["role"] in _INSTRUCTIONS for message in rest):
        return rest
    return [{"role": "system", "content": system}, *rest]


def question_of(messages: Sequence[Message]) -> str:
    """The text of the last user message."""
    content = next((m.get("content") for m in reversed(messages) if m["role"] == "user"), None)
    return text_of(content)


def context_of(messages: Sequence[Message]) -> str:
    """What a reply may draw on: the text of the system, user and tool messages, in order."""
    texts = [text_of(m.get("content")) for m in messages if m["role"] != "assistant"]
    return "\n\n".join(filter(None, texts))


def media_in(messages: Sequence[Message]) -> list[Any]:
    """The parts that are not text: images, sound and files."""
    parts: list[Any] = []
    for message in messages:
        if isinstance(message.get("content"), list):
            parts += message["content"]
    return [p for p in parts if isinstance(p, dict) and p.get("type") not in ("text", "refusal")]


def text_of(content: str | list[Any] | None) -> str:
    if isinstance(content, list):
        texts = [part.get("text") for part in content if isinstance(part, dict)]
        return "\n".join(str(text) for text in texts if text)
    return content or ""


def _is_message(message: Any) -> bool:
    return (
        isinstance(message, Mapping)
        and message.get("role") in _ROLES
        and isinstance(message.get("content"), str | list | None)
        and ("content" in message or "tool_calls" in message)
    )
