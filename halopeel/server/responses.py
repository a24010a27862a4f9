"""The Responses API: a request read as the chat request that means the same, and its answer."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

from halopeel.config import Settings
from halopeel.providers.messages import text_of
from halopeel.providers.usage import Usage
from halopeel.results import Answer
from halopeel.server import chat
from halopeel.server.chat import ChosenMessage, ClientRequest, chosen_message, evidence, new_id
from halopeel.server.errors import ApiError, invalid, unsupported

_Table = dict[str, Any]

_ITEMS = "Give 'input' as text, or as messages, function calls and their outputs, each in full."

_NEED_STATE = {
    "previous_response_id": "Send the whole conversation as 'input'.",
    "conversation": "Send the whole conversation as 'input'.",
    "prompt": "Send the prompt's text as 'instructions' and 'input'.",
    "background": "Wait for the reply, or stream it.",
}
_TRANSLATED = ("input", "instructions", "text", "reasoning", "max_output_tokens")
_WITHOUT_EFFECT = ("include", "truncation", "max_tool_calls")

_Event = tuple[str, _Table]

# A response repeats these fields of its request. Each is given with its default.
_ECHOED: _Table = {
    "instructions": None,
    "max_output_tokens": None,
    "metadata": {},
    "parallel_tool_calls": True,
    "reasoning": None,
    "text": {"format": {"type": "text"}},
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


def read(body: Mapping[str, Any], base: Settings) -> ClientRequest:
    _refuse_unsupported(body)
    text = _table(body, "text")
    translated = {
        "messages": _as_chat_messages(body.get("instructions"), body.get("input")),
        "max_tokens": body.get("max_output_tokens"),
        "response_format": _response_format(text.get("format")),
        "verbosity": text.get("verbosity"),
        "reasoning_effort": _table(body, "reasoning").get("effort"),
        **_tools(body.get("tools", []), body.get("tool_choice")),
    }
    # The other fields have one name in both APIs, or are refused there by name.
    alike = {name: body[name] for name in body if name not in _TRANSLATED + _WITHOUT_EFFECT}
    return replace(chat.read(alike | _without_nulls(translated), base), body=body)


def whole(answer: Answer, asked: ClientRequest) -> _Table:
    chosen = chosen_message(answer, asked.task.settings)
    status = "incomplete" if chosen.cut_off else "completed"
    return _begun(asked, answer.model) | {
        "status": status,
        "incomplete_details": {"reason": "max_output_tokens"} if chosen.cut_off else None,
        "output": [item | {"status": status} for item in _output(chosen)],
        "usage": _usage(answer.usage),
        "halopeel": evidence(answer, asked),
    }


def events(answer: Answer, asked: ClientRequest) -> Iterator[str]:
    response = whole(answer, asked)
    begun = {"response": response | _UNFINISHED}
    steps: list[_Event] = [("response.created", begun), ("response.in_progress", begun)]
    for index, item in enumerate(response["output"]):
        steps += [(kind, {"output_index": index, **fields}) for kind, fields in _item_events(item)]
    return _numbered([*steps, (f"response.{response['status']}", {"response": response})])


def failure_events(error: ApiError, asked: ClientRequest) -> Iterator[str]:
    begun = _begun(asked, str(asked.body.get("model", "")))
    failed = begun | {"status": "failed", "error": error.details}
    # OpenAI's SDK raises only for an event that has an `error`, and other clients read the rest.
    described = {**error.details, "error": error.details}
    steps: list[_Event] = [("response.created", {"response": begun}), ("error", described)]
    return _numbered([*steps, ("response.failed", {"response": failed})])


def _refuse_unsupported(body: Mapping[str, Any]) -> None:
    for name, remedy in _NEED_STATE.items():
        if body.get(name):
            raise unsupported(name, f"'{name}' needs stored state, and there is none. {remedy}")
    if "logprobs" in str(body.get("include")):
        raise unsupported("include", "A vote among replies has no logprobs. Remove them.")


def _table(body: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    table = body.get(name, {})
    if not isinstance(table, dict):
        raise invalid(name, f"Give '{name}' as an object.")
    return table


def _as_chat_messages(instructions: Any, items: Any) -> list[_Table]:
    if not isinstance(instructions, str | None):
        raise invalid("instructions", "Give 'instructions' as text.")
    if isinstance(items, str):
        items = [{"role": "user", "content": items}]
    if not isinstance(items, list):
        raise invalid("input", _ITEMS)
    messages: list[_Table] = [{"role": "system", "content": instructions}] if instructions else []
    converted = filter(None, map(_message, items))
    for role, grouped in groupby(converted, key=lambda message: message["role"]):
        run = list(grouped)
        if role == "assistant":
            run = [_one_turn(run)]
        elif role == "tool":
            run = _images_last(run)
        messages += run
    return messages


def _message(item: Any) -> _Table | None:
    match item:
        case {"type": "reasoning"}:  # clients echo these, and chat has no place for them
            return None
        case {"type": "function_call", "call_id": str(), "name": str(), "arguments": str()}:
            function = {"name": item["name"], "arguments": item["arguments"]}
            call = {"id": item["call_id"], "type": "function", "function": function}
            return {"role": "assistant", "content": None, "tool_calls": [call]}
        case {"type": "function_call_output", "call_id": str(call_id), "output": output}:
            return {"role": "tool", "tool_call_id": call_id, "content": _content(output)}
        case {"role": "system" | "developer", "content": content}:  # not all know "developer"
            return {"role": "system", "content": _content(content)}
        case {"role": "user" | "assistant" as role, "content": content}:
            return {"role": role, "content": _content(content)}
        case {"type": str(kind)}:
            raise unsupported("input", f"An item of type '{kind[:50]}' cannot be used. {_ITEMS}")
    raise invalid("input", _ITEMS)


def _content(content: Any) -> str | list[_Table]:
    if isinstance(content, str):
        return content
    if not isinstance(content, list):
        raise invalid("input", "Give each content or output as text, or as a list of parts.")
    parts = [_part(part) for part in content]
    return parts if any(map(_is_image, parts)) else text_of(parts)


def _part(part: Any) -> _Table:
    match part:
        case {"type": "input_text" | "output_text" | "text", "text": str(text)}:
            return {"type": "text", "text": text}
        case {"type": "refusal", "refusal": str(text)}:
            return {"type": "text", "text": text}
        case {"type": "input_image", "image_url": str(url)}:
            detail = {"detail": part["detail"]} if part.get("detail") else {}
            return {"type": "image_url", "image_url": {"url": url, **detail}}
    raise unsupported(
        "input", "Only text, and images with an image_url, are supported. Remove the other parts."
    )


def _is_image(part: _Table) -> bool:
    return bool(part["type"] == "image_url")


def _one_turn(pieces: list[_Table]) -> _Table:
    """In chat, a turn's text and all its calls are one message, which the results must follow."""
    text = "\n\n".join(filter(None, (text_of(piece["content"]) for piece in pieces)))
    calls = [call for piece in pieces for call in piece.get("tool_calls", [])]
    if not calls:
        return {"role": "assistant", "content": text}
    return {"role": "assistant", "content": text or None, "tool_calls": calls}


def _images_last(results: list[_Table]) -> list[_Table]:
    """In chat a tool's result is only text, so its images follow in a user's message."""
    images: list[_Table] = []
    for result in results:
        if isinstance(result["content"], list):
            images += filter(_is_image, result["content"])
    texts = [result | {"content": text_of(result["content"])} for result in results]
    return [*texts, {"role": "user", "content": images}] if images else texts


def _response_format(wanted: Any) -> dict[str, Any] | None:
    match wanted:
        case None | {"type": "text"}:
            return None
        case {"type": "json_object"}:
            return {"type": "json_object"}
        case {"type": "json_schema", "schema": dict(), **rest}:
            described = {"name": "answer", "schema": wanted["schema"], **_without_nulls(rest)}
            return {"type": "json_schema", "json_schema": described}
    raise invalid(
        "text.format", "Give a format of text, json_object, or json_schema with a schema."
    )


def _tools(given: Any, choice: Any) -> dict[str, Any]:
    if not isinstance(given, list):
        raise invalid("tools", "Give 'tools' as a list.")
    tools = [_function(tool) for tool in given]
    match choice:
        case None | "auto" | "none" | "required":
            pass
        case {"type": "function", "name": str(name)}:
            choice = {"type": "function", "function": {"name": name}}
        case {"type": "allowed_tools", "mode": "auto" | "required" as choice, "tools": [*allowed]}:
            # Few servers know allowed_tools, but all can be offered fewer.
            names = {_function(tool)["function"]["name"] for tool in allowed}
            tools = [tool for tool in tools if tool["function"]["name"] in names]
        case _:
            raise unsupported("tool_choice", "Choose auto, none, required or a function by name.")
    return {"tools": tools, "tool_choice": choice}


def _function(tool: Any) -> dict[str, Any]:
    match tool:
        case {"type": "function", "name": str()}:
            parts = {key: tool.get(key) for key in ("name", "description", "parameters", "strict")}
            return {"type": "function", "function": _without_nulls(parts)}
        case {"type": str(kind)} if kind != "function":
            raise unsupported(
                "tools", f"Only function tools are supported. Remove the '{kind[:50]}' tool."
            )
    raise invalid("tools", 'Write each tool as {"type": "function", "name": ...}.')


def _without_nulls(table: Mapping[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if value is not None}


def _begun(asked: ClientRequest, model: str | None) -> _Table:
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
        }


def _usage(usage: Usage) -> _Table:
    return {
        "input_tokens": usage.prompt_tokens,
        "output_tokens": usage.completion_tokens,
        "total_tokens": usage.prompt_tokens + usage.completion_tokens,
        "input_tokens_details": {"cached_tokens": usage.cached_tokens, "cache_write_tokens": 0},
        "output_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
    }


def _item_events(item: _Table) -> Iterator[_Event]:
    is_message = item["type"] == "message"
    empty: _Table = {"content": []} if is_message else {"arguments": ""}
    yield "response.output_item.added", {"item": item | empty | {"status": "in_progress"}}
    for kind, fields in _part_events(item["content"][0]) if is_message else _call_events(item):
        yield kind, {"item_id": item["id"], **fields}
    yield "response.output_item.done", {"item": item}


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


def _numbered(steps: Iterable[_Event]) -> Iterator[str]:
    for number, (kind, fields) in enumerate(steps):
        event = fields | {"type": kind, "sequence_number": number}
        yield f"event: {kind}\ndata: {json.dumps(event)}\n\n"
