"""What a service wants back with a tool call: the reasoning, or the signature, that came with it.

Many applications rebuild that turn from the calls alone. So this process remembers the rest.
"""

import json
import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.providers.protocols import Message

OF_RESPONSES = "reasoning_items"
"""The Responses API's own items, which no chat service would take."""
FIELDS = ("reasoning_content", "reasoning_details", "extra_content", OF_RESPONSES)

_REMEMBERED_CHARS = 8_000_000
_REMEMBERED_TURNS = 1000

_turns: OrderedDict[str, str] = OrderedDict()
_lock = threading.Lock()


def reasoning_in(message: Mapping[str, Any]) -> dict[str, Any]:
    """An empty text counts: DeepSeek wants even that back."""
    return {name: message[name] for name in FIELDS if message.get(name) is not None}


def remember_reasoning(calls: Sequence[Mapping[str, Any]], reasoning: Mapping[str, Any]) -> None:
    signatures = [call.get("extra_content") for call in calls]
    if not (calls and calls[0].get("id") and (reasoning or any(signatures))):
        return
    with _lock:
        _turns[_name_of(calls)] = json.dumps([reasoning, signatures])
        while len(_turns) > _REMEMBERED_TURNS or sum(map(len, _turns.values())) > _REMEMBERED_CHARS:
            _turns.popitem(last=False)


def with_reasoning_restored(messages: Sequence[Message], *, for_responses: bool) -> list[Message]:
    restored: list[Message] = []
    for message in messages:
        calls = message.get("tool_calls")
        if _turns and isinstance(calls, list) and (turn := _turns.get(_name_of(calls))):
            reasoning, signatures = json.loads(turn)
            pairs = zip(calls, signatures, strict=True)
            calls = [({"extra_content": s} if s else {}) | call for call, s in pairs]
            message = {**message, **reasoning, **reasoning_in(message), "tool_calls": calls}
        if OF_RESPONSES in message and not for_responses:
            message = {name: value for name, value in message.items() if name != OF_RESPONSES}
        restored.append(message)
    return restored


def _name_of(calls: Sequence[Any]) -> str:
    """Some services number their calls from 0 in every reply, so an id alone would not do."""
    parts = []
    for call in calls:
        match call:
            case {"id": call_id, "function": {"name": name, "arguments": str(arguments)}}:
                parts.append([call_id, name, "".join(arguments.split())])
            case _:
                parts.append([])
    return json.dumps(parts)
