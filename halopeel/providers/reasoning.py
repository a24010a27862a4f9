"""What a service wants back with a tool call: the reasoning, or the signature, that came with it.

Many applications rebuild that turn from the calls alone. So this process remembers the rest.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.providers.protocols import Message
from halopeel.providers.recent import Recent
from halopeel.providers.store import digest

OF_RESPONSES = "reasoning_items"
"""The Responses API's own items, which no chat service would take."""
FIELDS = ("reasoning_content", "reasoning_details", "extra_content", OF_RESPONSES)

_RANDOM = re.compile(r"(?=[A-Za-z]{0,15}\d)[A-Za-z\d]{16}")

_turns = Recent(max_count=1000, max_size=8_000_000)


def reasoning_in(message: Mapping[str, Any]) -> dict[str, Any]:
    """An empty text counts: DeepSeek wants even that back."""
    return {name: message[name] for name in FIELDS if message.get(name) is not None}


def remember_reasoning(model: str | None, before: Sequence[Message], turn: Message) -> None:
    calls = turn.get("tool_calls") or []
    reasoning, signatures = reasoning_in(turn), [call.get("extra_content") for call in calls]
    if calls and calls[0].get("id") and (reasoning or any(signatures)):
        _turns.put(_name_of(model, before, calls), [reasoning, signatures])


def with_reasoning_restored(
    model: str, messages: Sequence[Message], *, for_responses: bool
) -> list[Message]:
    """Only for the model that gave it, since another may refuse the fields."""
    restored: list[Message] = []
    for place, message in enumerate(messages):
        calls: Any = message.get("tool_calls")
        may_be_known = _turns and calls and isinstance(calls, list)
        if may_be_known and (turn := _turns.get(_name_of(model, messages[:place], calls))):
            reasoning, signatures = turn
            pairs = zip(calls, signatures, strict=True)
            calls = [({"extra_content": s} if s else {}) | call for call, s in pairs]
            message = {**message, **reasoning, **reasoning_in(message), "tool_calls": calls}
        if OF_RESPONSES in message and not for_responses:
            message = {name: value for name, value in message.items() if name != OF_RESPONSES}
        restored.append(message)
    return restored


def _name_of(model: str | None, before: Sequence[Message], calls: Sequence[Any]) -> str:
    """Some services number their calls from 0, and then only the conversation tells whose it is."""
    parts = []
    for call in calls:
        match call:
            case {"id": call_id, "function": {"name": name, "arguments": str(arguments)}}:
                parts.append([call_id, name, "".join(arguments.split())])
            case _:
                parts.append([])
    is_unique = parts[0] and _RANDOM.search(str(parts[0][0]))
    told = [] if is_unique else [m.get("content") for m in before if m["role"] != "assistant"]
    return digest([model, told, parts])
