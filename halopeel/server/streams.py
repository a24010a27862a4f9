"""Follows an upstream reply as it passes, and holds back its last events for the verdict."""

import json
import re
from collections.abc import AsyncIterator, Mapping
from typing import Any, NamedTuple

from halopeel.errors import ProviderError
from halopeel.providers.reasoning import reasoning_in

_Table = dict[str, Any]

_END_OF_EVENT = re.compile(rb"\r\n\r\n|\n\n|\r\r")
_DATA = re.compile(rb"(?m)^data: ?(.*?)\r?$")
_LAST_EVENTS = ("response.completed", "response.incomplete", "response.failed")

DONE = b"data: [DONE]\n\n"


class Event(NamedTuple):
    written: bytes
    data: _Table | None
    """None for a comment, for [DONE], and for whatever is no JSON object."""

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Event":
        name = f"event: {data['type']}\n" if "type" in data else ""
        return cls(f"{name}data: {json.dumps(data)}\n\n".encode(), dict(data))


async def read_events(pieces: AsyncIterator[bytes]) -> AsyncIterator[Event]:
    pending = bytearray()
    async for piece in pieces:
        searched = max(len(pending) - 3, 0)
        pending += piece
        while end := _END_OF_EVENT.search(pending, searched):
            written, searched = bytes(pending[: end.end()]), 0
            del pending[: end.end()]
            yield _event(written)
    if pending.strip():
        yield _event(bytes(pending) + b"\n\n")


def table_in(written: bytes) -> _Table | None:
    try:
        data = json.loads(written)
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, dict) else None


class ChatStream:
    """`whole` is the completion that its chunks come to."""

    def __init__(self, *, holds: bool) -> None:
        self._holds = holds
        self._held: list[_Table] = []
        self._head: _Table = {}
        self._texts: dict[str, list[str]] = {"content": [], "refusal": []}
        self._reasoning: _Table = {}
        self._calls: list[_Table] = []
        self._finish: Any = None
        self.is_over = self.has_failed = False

    @property
    def whole(self) -> _Table:
        message: _Table = {name: "".join(parts) or None for name, parts in self._texts.items()}
        choice = {
            "message": message | self._reasoning | {"tool_calls": self._calls},
            "finish_reason": self._finish,
        }
        return self._head | {"choices": [choice]}

    @property
    def is_whole(self) -> bool:
        return (self.is_over or self._finish is not None) and not self.has_failed

    def follow(self, event: Event) -> bytes:
        """What can be sent on at once."""
        chunk = event.data
        if chunk is None:
            is_done = b"[DONE]" in event.written
            self.is_over |= is_done
            return b"" if is_done and self._holds else event.written
        self.has_failed |= bool(chunk.get("error"))
        self._head |= {k: chunk[k] for k in ("id", "created", "model", "usage") if chunk.get(k)}
        choices = _tables(chunk.get("choices"))
        for choice in choices:
            self._add(choice)
        is_ending = self._finish is not None and not self.has_failed
        if not (self._holds and is_ending) or any(choice.get("index") for choice in choices):
            return event.written
        if not any(_says_something(choice) for choice in choices):
            self._held.append(chunk)
            return b""
        # Its words go now, and its ending waits.
        ends = [{"index": 0, "delta": {}, "finish_reason": self._finish}]
        self._held.append(chunk | {"choices": ends})
        said = [choice | {"finish_reason": None} for choice in choices]
        return Event.of({**chunk, "choices": said, "usage": None}).written

    def ending(self, verdict: Mapping[str, Any]) -> bytes:
        head = {name: self._head.get(name) for name in ("id", "created", "model")}
        blank = {"index": 0, "delta": {}, "finish_reason": None}
        *before, last = self._held or [
            head | {"object": "chat.completion.chunk", "choices": [blank]}
        ]
        chunks = [*before, last | {"halopeel": verdict}]
        return b"".join(Event.of(chunk).written for chunk in chunks) + DONE

    def _add(self, choice: _Table) -> None:
        if choice.get("index"):  # only the first choice is checked
            return
        self._finish = choice.get("finish_reason") or self._finish
        for delta in _tables([choice.get("delta")]):
            for name, parts in self._texts.items():
                parts += [delta[name]] if isinstance(delta.get(name), str) else []
            for name, piece in reasoning_in(delta).items():
                so_far = self._reasoning.get(name)
                can_join = isinstance(piece, str | list) and type(so_far) is type(piece)
                self._reasoning[name] = so_far + piece if can_join else piece
            for piece in _tables(delta.get("tool_calls")):
                self._add_to_call(piece)

    def _add_to_call(self, piece: _Table) -> None:
        """Some servers give every call the same index, or none, and only a new id tells."""
        index, call_id = piece.get("index"), piece.get("id")
        own = [c for c in self._calls if c["index"] == index and call_id in (None, "", c.get("id"))]
        if not own:
            own = [{**piece, "index": index, "function": {"name": "", "arguments": ""}}]
            self._calls += own
        for function in _tables([piece.get("function")]):
            own[-1]["function"]["name"] = function.get("name") or own[-1]["function"]["name"]
            own[-1]["function"]["arguments"] += str(function.get("arguments") or "")


class ResponsesStream:
    """Its last event holds the `whole` response."""

    def __init__(self, *, holds: bool) -> None:
        self._holds = holds
        self._last: _Table = {}
        self.has_failed = False

    @property
    def whole(self) -> _Table:
        return dict(self._last.get("response") or {})

    @property
    def is_over(self) -> bool:
        return bool(self._last)

    @property
    def is_whole(self) -> bool:
        return self.is_over and not self.has_failed

    def follow(self, event: Event) -> bytes:
        data = event.data or {}
        self.has_failed |= data.get("type") in ("error", "response.failed")
        if data.get("type") in _LAST_EVENTS and isinstance(data.get("response"), dict):
            self._last = data
        return b"" if self._holds and self.is_whole else event.written

    def ending(self, verdict: Mapping[str, Any]) -> bytes:
        return Event.of(self._last | {"response": self.whole | {"halopeel": verdict}}).written


def broken_off() -> ProviderError:
    return ProviderError("The upstream service broke off its reply. Try again.", transient=True)


def _event(written: bytes) -> Event:
    return Event(written, table_in(b"\n".join(_DATA.findall(written))))


def _tables(items: Any) -> list[_Table]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _says_something(choice: _Table) -> bool:
    deltas = _tables([choice.get("delta")])
    return any(value for delta in deltas for name, value in delta.items() if name != "role")
