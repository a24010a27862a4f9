"""The Responses API: its conversations, and its replies whole or as events."""

import itertools
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from halopeel.config import Settings
from halopeel.providers.messages import with_one_system
from halopeel.providers.protocols import Completion
from halopeel.providers.recent import Recent
from halopeel.providers.responses_api import completion_of_response
from halopeel.providers.session import Session
from halopeel.providers.usage import TOKEN_COUNTS, Usage
from halopeel.results import Answer
from halopeel.server import chat
from halopeel.server.chat import ChosenMessage, ClientRequest, chosen_message, new_id
from halopeel.server.errors import ApiError
from halopeel.server.responses_as_chat import NEED_STATE, TRANSLATED, as_chat, pack_reasoning
from halopeel.server.streams import Event, ResponsesStream

PATH = "/responses"

_Table = dict[str, Any]
_Body = Mapping[str, Any]

_NOT_FOR_CHAT = ("store", "stream_options", "max_completion_tokens")
_ABOUT_TOOLS = ("tools", "tool_choice", "parallel_tool_calls")

_Event = tuple[str, _Table]

# A response repeats these fields of its request. Each is given with its default.
_ECHOED: _Table = {
    "instructions": None,
    "max_output_tokens": None,
    "metadata": {},
    "parallel_tool_calls": True,
    "previous_response_id": None,
    "reasoning": None,
    "temperature": None,
    "text": {"format": {"type": "text"}},
    "top_p": None,
    "tool_choice": "auto",
    "tools": [],
}
_UNFINISHED: _Table = {
    "status": "in_progress",
    "output": [],
    "usage": None,
    "error": None,
    "incomplete_details": None,
}


def resolved(body: _Body, recent: Recent) -> _Body:
    """With the recent items that it refers to written out. Others are left as they are."""
    earlier = recent.get(body.get("previous_response_id"))
    items = _input_items(body)
    if not (isinstance(earlier, list) or any(map(_reference_in, items))):
        return body
    items = [recent.get(_reference_in(item)) or item for item in items]
    if not isinstance(earlier, list):
        return {**body, "input": items}
    rest = {name: value for name, value in body.items() if name != "previous_response_id"}
    return rest | {"input": [*earlier, *items]}


def remember(body: _Body, reply: _Body, recent: Recent) -> None:
    """Unless the client asked that nothing be stored, or the conversation's start is not known."""
    output = reply.get("output")
    if body.get("store") is False or not isinstance(output, list):
        return
    for item in output:
        if isinstance(item, dict) and isinstance(item.get("id"), str):
            recent.put(item["id"], item)
    if isinstance(reply.get("id"), str) and not body.get("previous_response_id"):
        recent.put(reply["id"], [*_input_items(body), *output])


def read(body: _Body, base: Settings, max_n: int) -> ClientRequest:
    return chat.read(as_chat(body), base, max_n)


def for_checking(body: _Body) -> _Body:
    return chat.known_fields(body) | {
        name: body.get(name) for name in (*TRANSLATED, *NEED_STATE, "previous_response_id")
    }


def for_upstream(body: _Body, session: Session, max_n: int) -> _Body:
    return chat.for_upstream(body, session, max_n, ["max_output_tokens"])


def as_chat_request(body: _Body) -> _Table:
    """For a service that has no Responses API."""
    request = as_chat(body)
    request["messages"] = with_one_system(request["messages"])
    for name in (*_NOT_FOR_CHAT, *(() if request["tools"] else _ABOUT_TOOLS)):
        request.pop(name, None)
    return request | ({"stream_options": {"include_usage": True}} if body.get("stream") else {})


def whole(answer: Answer, asked: ClientRequest) -> _Table:
    settings = asked.task.settings
    response = _response(chosen_message(answer, settings), answer.usage, asked.body, answer.model)
    return response | {"temperature": settings.temperature, "top_p": settings.top_p}


def from_completion(completion: _Body, body: _Body) -> _Table:
    reply = chat.completion_in(completion)
    calls, is_cut = chat.with_ids(reply.tool_calls), reply.finish_reason == "length"
    chosen = ChosenMessage(reply.text or None, reply.refusal, calls, is_cut, reply.reasoning)
    usage = Usage(**{name: getattr(reply, name) for name in TOKEN_COUNTS})
    return _response(chosen, usage, body, completion.get("model") or body.get("model"))


def completion_in(response: _Body) -> Completion:
    return completion_of_response(response)


def follower(*, holds: bool) -> ResponsesStream:
    return ResponsesStream(holds=holds)


def events(response: _Body, body: _Body) -> bytes:
    return b"".join(Event.of(event).written for event in Writer(response).ending(response))


def failure_events(error: ApiError, body: _Body, has_begun: bool) -> bytes:
    begun = _begun(body, str(body.get("model", "")))
    failed = begun | {"status": "failed", "error": error.details}
    # OpenAI's SDK raises only for an event that has an `error`, and other clients read the rest.
    steps: list[_Event] = [] if has_begun else [("response.created", {"response": begun})]
    steps += [("error", {**error.details, "error": error.details})]
    steps += [("response.failed", {"response": failed})]
    return b"".join(Event.of(event).written for event in _numbered(steps, itertools.count()))


def _input_items(body: _Body) -> list[Any]:
    items = body.get("input")
    if isinstance(items, str):
        return [{"role": "user", "content": items}]
    return items if isinstance(items, list) else []


def _reference_in(item: Any) -> Any:
    is_reference = isinstance(item, dict) and item.get("type", "item_reference") == "item_reference"
    return item.get("id") if is_reference and "role" not in item else None


def _response(chosen: ChosenMessage, usage: Usage, body: _Body, model: Any) -> _Table:
    status = "incomplete" if chosen.cut_off else "completed"
    return _begun(body, model) | {
        "status": status,
        "incomplete_details": {"reason": "max_output_tokens"} if chosen.cut_off else None,
        "output": [item | {"status": status} for item in _output(chosen)],
        "usage": _usage(usage),
    }


def _begun(body: _Body, model: Any) -> _Table:
    return {
        "id": new_id("resp_"),
        "object": "response",
        "created_at": int(time.time()),
        "model": model,
        "store": body.get("store") is not False,
        **_ECHOED,
        **{name: body[name] for name in _ECHOED if body.get(name) is not None},
        **_UNFINISHED,
    }


def _output(chosen: ChosenMessage) -> Iterator[_Table]:
    message = {"id": new_id("msg_"), "type": "message", "role": "assistant"}
    if chosen.refusal is not None:
        yield message | {"content": [{"type": "refusal", "refusal": chosen.refusal}]}
    elif chosen.text is not None:
        part = {"type": "output_text", "text": chosen.text, "annotations": [], "logprobs": []}
        yield message | {"content": [part]}
    for call in chosen.tool_calls:
        function = call.get("function", {})
        yield {
            "id": new_id("fc_"),
            "type": "function_call",
            "call_id": call["id"],
            "name": function.get("name"),
            "arguments": function.get("arguments"),
            **({"extra_content": call["extra_content"]} if "extra_content" in call else {}),
        }
    # Last, since a stream's text has its place before the reasoning is known.
    if chosen.reasoning and chosen.tool_calls:
        packed = pack_reasoning(chosen.reasoning)
        yield {"id": new_id("rs_"), "type": "reasoning", "summary": [], "encrypted_content": packed}


def _usage(usage: Usage) -> _Table:
    return {
        "input_tokens": usage.prompt_tokens,
        "output_tokens": usage.completion_tokens,
        "total_tokens": usage.prompt_tokens + usage.completion_tokens,
        "input_tokens_details": {"cached_tokens": usage.cached_tokens, "cache_write_tokens": 0},
        "output_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
    }


class Writer:
    """Writes one response's events: its text as that comes, and the rest at the end."""

    def __init__(self, begun: _Body) -> None:
        self._begun = {k: v for k, v in begun.items() if k != "halopeel"} | _UNFINISHED
        self._numbers = itertools.count()
        self._message_id: str | None = None

    def text(self, text: str) -> list[_Table]:
        steps: list[_Event] = []
        if self._message_id is None:
            [message] = _output(ChosenMessage(""))
            self._message_id = message["id"]
            steps += [*self._opening(), *_placed(0, message, _item_events(message)[:2])]
        delta = {"content_index": 0, "logprobs": [], "delta": text}
        steps += _placed(0, {"id": self._message_id}, [("response.output_text.delta", delta)])
        return _numbered(steps, self._numbers)

    def ending(self, response: _Body) -> list[_Table]:
        items, has_text = list(response["output"]), self._message_id is not None
        steps = [] if has_text else self._opening()
        for index, item in enumerate(items):
            is_streamed = has_text and index == 0
            items[index] = item | {"id": self._message_id} if is_streamed else item
            steps += _placed(index, items[index], _item_events(items[index])[3 * is_streamed :])
        last = {**response, "id": self._begun["id"], "output": items}
        return _numbered(
            [*steps, (f"response.{last['status']}", {"response": last})], self._numbers
        )

    def _opening(self) -> list[_Event]:
        return [
            (f"response.{step}", {"response": self._begun}) for step in ("created", "in_progress")
        ]


def begin_writing(body: _Body) -> Writer:
    return Writer(_begun(body, body.get("model")))


def _item_events(item: _Table) -> list[_Event]:
    if item["type"] == "reasoning":
        return [(f"response.output_item.{step}", {"item": item}) for step in ("added", "done")]
    is_message = item["type"] == "message"
    empty: _Table = {"content": []} if is_message else {"arguments": ""}
    return [
        ("response.output_item.added", {"item": item | empty | {"status": "in_progress"}}),
        *(_part_events(item["content"][0]) if is_message else _call_events(item)),
        ("response.output_item.done", {"item": item}),
    ]


def _placed(index: int, item: _Body, steps: Iterable[_Event]) -> list[_Event]:
    return [
        (
            kind,
            {
                "output_index": index,
                **({} if "item" in fields else {"item_id": item["id"]}),
                **fields,
            },
        )
        for kind, fields in steps
    ]


def _part_events(part: _Table) -> Iterator[_Event]:
    kind, at = part["type"], {"content_index": 0}
    name, extra = ("refusal", at) if kind == "refusal" else ("text", {**at, "logprobs": []})
    yield "response.content_part.added", {**at, "part": part | {name: ""}}
    yield f"response.{kind}.delta", {**extra, "delta": part[name]}
    yield f"response.{kind}.done", {**extra, name: part[name]}
    yield "response.content_part.done", {**at, "part": part}


def _call_events(call: _Table) -> Iterator[_Event]:
    done = {"name": call["name"], "arguments": call["arguments"]}
    yield "response.function_call_arguments.delta", {"delta": call["arguments"]}
    yield "response.function_call_arguments.done", done


def _numbered(steps: Iterable[_Event], numbers: Iterator[int]) -> list[_Table]:
    return [fields | {"type": kind, "sequence_number": next(numbers)} for kind, fields in steps]
