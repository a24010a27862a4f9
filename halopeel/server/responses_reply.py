"""An answer in the shape of the Responses API, whole or as server-sent events."""

import json
import time
from collections.abc import Iterable, Iterator
from typing import Any

from halopeel.providers.usage import Usage
from halopeel.results import Answer
from halopeel.server.chat_reply import Chosen, chosen_message, evidence, new_id
from halopeel.server.chat_request import Asked
from halopeel.server.errors import ApiError

Table = dict[str, Any]
Event = tuple[str, Table]

# A response repeats these fields of its request. Each is given with its default.
_ECHOED: Table = {
    "instructions": None,
    "max_output_tokens": None,
    "metadata": {},
    "parallel_tool_calls": True,
    "reasoning": None,
    "text": {"format": {"type": "text"}},
    "tool_choice": "auto",
    "tools": [],
}
_UNFINISHED: Table = {
    "status": "in_progress",
    "output": [],
    "usage": None,
    "error": None,
    "incomplete_details": None,
}


def whole(answer: Answer, asked: Asked) -> Table:
    chosen = chosen_message(answer, asked.task.settings)
    status = "incomplete" if chosen.cut_off else "completed"
    return _begun(asked, answer.model) | {
        "status": status,
        "incomplete_details": {"reason": "max_output_tokens"} if chosen.cut_off else None,
        "output": [item | {"status": status} for item in _output(chosen)],
        "usage": _usage(answer.usage),
        "halopeel": evidence(answer, asked),
    }


def events(answer: Answer, asked: Asked) -> Iterator[str]:
    response = whole(answer, asked)
    begun = {"response": response | _UNFINISHED}
    steps: list[Event] = [("response.created", begun), ("response.in_progress", begun)]
    for index, item in enumerate(response["output"]):
        steps += [(kind, {"output_index": index, **fields}) for kind, fields in _item_events(item)]
    return _numbered([*steps, (f"response.{response['status']}", {"response": response})])


def failure_events(error: ApiError, asked: Asked) -> Iterator[str]:
    begun = _begun(asked, str(asked.body.get("model", "")))
    failed = begun | {"status": "failed", "error": error.details}
    # OpenAI's SDK raises only for an event that has an `error`, and other clients read the rest.
    described = {**error.details, "error": error.details}
    steps: list[Event] = [("response.created", {"response": begun}), ("error", described)]
    return _numbered([*steps, ("response.failed", {"response": failed})])


def _begun(asked: Asked, model: str | None) -> Table:
    settings = asked.task.settings
    return {
        "id": new_id("resp_"),
        "object": "response",
        "created_at": int(time.time()),
        "model": model,
        "temperature": settings.temperature,
        "top_p": settings.top_p,
        "store": False,
        **{name: asked.body.get(name, default) for name, default in _ECHOED.items()},
        **_UNFINISHED,
    }


def _output(chosen: Chosen) -> Iterator[Table]:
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
        }


def _usage(usage: Usage) -> Table:
    return {
        "input_tokens": usage.prompt_tokens,
        "output_tokens": usage.completion_tokens,
        "total_tokens": usage.prompt_tokens + usage.completion_tokens,
        "input_tokens_details": {"cached_tokens": usage.cached_tokens, "cache_write_tokens": 0},
        "output_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
    }


def _item_events(item: Table) -> Iterator[Event]:
    is_message = item["type"] == "message"
    empty: Table = {"content": []} if is_message else {"arguments": ""}
    yield "response.output_item.added", {"item": item | empty | {"status": "in_progress"}}
    for kind, fields in _part_events(item["content"][0]) if is_message else _call_events(item):
        yield kind, {"item_id": item["id"], **fields}
    yield "response.output_item.done", {"item": item}


def _part_events(part: Table) -> Iterator[Event]:
    kind, at = part["type"], {"content_index": 0}
    name, extra = ("refusal", at) if kind == "refusal" else ("text", {**at, "logprobs": []})
    yield "response.content_part.added", {**at, "part": part | {name: ""}}
    yield f"response.{kind}.delta", {**extra, "delta": part[name]}
    yield f"response.{kind}.done", {**extra, name: part[name]}
    yield "response.content_part.done", {**at, "part": part}


def _call_events(call: Table) -> Iterator[Event]:
    done = {"name": call["name"], "arguments": call["arguments"]}
    yield "response.function_call_arguments.delta", {"delta": call["arguments"]}
    yield "response.function_call_arguments.done", done


def _numbered(steps: Iterable[Event]) -> Iterator[str]:
    for number, (kind, fields) in enumerate(steps):
        event = fields | {"type": kind, "sequence_number": number}
        yield f"event: {kind}\ndata: {json.dumps(event)}\n\n"
