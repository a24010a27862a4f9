"""A prompt, however it was given, as chat messages."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.errors import InputError
from halopeel.providers.protocols import Message

Prompt = str | Sequence[Message]

MAX_PROMPT_BYTES = 8_000_000

_ROLES = ("system", "developer", "user", "assistant", "tool")
_SHAPE = 'Give a string, or messages such as [{"role": "user", "content": "..."}].'


def as_messages(prompt: Any, system: str | None = None) -> list[Message]:
    """`system` goes first, unless the messages have a system message of their own."""
    if prompt is None or isinstance(prompt, str):
        prompt = [{"role": "user", "content": prompt or ""}]
    if not isinstance(prompt, Sequence) or not all(map(_is_message, prompt)):
        raise InputError(f"The prompt is neither text nor chat messages. {_SHAPE}")
    try:
        encoded = json.dumps([dict(message) for message in prompt], ensure_ascii=False).encode()
    except (TypeError, ValueError, RecursionError):
        raise InputError("The prompt holds something that is not valid text. Use UTF-8.") from None
    if len(encoded) > MAX_PROMPT_BYTES:
        raise InputError(f"The prompt is over {MAX_PROMPT_BYTES:,} bytes. Shorten it.")
    messages: list[Message] = json.loads(encoded)
    asks = [m.get("content") for m in messages if m["role"] not in ("system", "developer")]
    if not any(content.strip() if isinstance(content, str) else content for content in asks):
        raise InputError("The prompt is empty. Give a question to answer.")
    if system and len(asks) == len(messages):
        return [{"role": "system", "content": system}, *messages]
    return messages


def question_of(messages: Sequence[Message]) -> str:
    """The text of the last user message."""
    content = next((m.get("content") for m in reversed(messages) if m["role"] == "user"), None)
    if isinstance(content, list):
        return "\n".join(str(part.get("text", "")) for part in content if isinstance(part, dict))
    return content or ""


def _is_message(message: Any) -> bool:
    return (
        isinstance(message, Mapping)
        and message.get("role") in _ROLES
        and isinstance(message.get("content"), str | list | None)
        and ("content" in message or "tool_calls" in message)
    )
