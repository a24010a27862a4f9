"""A request to the Responses API, as the chat request that means the same."""

import base64
import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

from halopeel.providers.messages import text_of
from halopeel.providers.reasoning import reasoning_in
from halopeel.server.chat import without_nulls
from halopeel.server.errors import ApiError, invalid, unsupported

_Table = dict[str, Any]
_Body = Mapping[str, Any]

_PACKED = "halopeel.1."
_BREAKPOINT = "prompt_cache_breakpoint"
_ITEMS = "Give 'input' as text, or as messages, function calls and their outputs, each in full."

_FORGOTTEN = "is not among this server's recent ones. Send the whole conversation as 'input'."
NEED_STATE = {
    "conversation": "Send the whole conversation as 'input'.",
    "prompt": "Send the prompt's text as 'instructions' and 'input'.",
    "background": "Wait for the reply, or stream it.",
}
TRANSLATED = (
    "input",
    "instructions",
    "text",
    "reasoning",
    "max_output_tokens",
    "prompt_cache_options",
)
_WITHOUT_EFFECT = ("previous_response_id", "include", "truncation", "max_tool_calls")


def as_chat(body: _Body) -> _Table:
    body = without_nulls(body)
    _refuse_unsupported(body)
    text, caching = _table(body, "text"), _table(body, "prompt_cache_options")
    translated = {
        "messages": _as_chat_messages(body.get("instructions"), body.get("input")),
        "max_tokens": body.get("max_output_tokens"),
        "response_format": _response_format(text.get("format")),
        "verbosity": text.get("verbosity"),
        "reasoning_effort": _table(body, "reasoning").get("effort"),
        "prompt_cache_options": {k: v for k, v in caching.items() if k in ("mode", "ttl")} or None,
        **_tools(body.get("tools", []), body.get("tool_choice")),
    }
    # The other fields have one name in both APIs, or are refused there by name.
    alike = {name: body[name] for name in body if name not in TRANSLATED + _WITHOUT_EFFECT}
    return alike | without_nulls(translated)


def pack_reasoning(reasoning: _Body) -> str:
    """As the opaque content of a reasoning item, which clients echo."""
    return _PACKED + base64.urlsafe_b64encode(json.dumps(reasoning).encode()).decode()


def _unpacked(content: Any) -> _Table:
    if isinstance(content, str) and content.startswith(_PACKED):
        with suppress(ValueError, AttributeError, RecursionError):
            return reasoning_in(json.loads(base64.urlsafe_b64decode(content[len(_PACKED) :])))
    return {}


def _refuse_unsupported(body: Mapping[str, Any]) -> None:
    if body.get("previous_response_id"):
        message = f"That response {_FORGOTTEN}"
        raise ApiError(400, message, "previous_response_not_found", "previous_response_id")
    for name, remedy in NEED_STATE.items():
        if body.get(name):
            raise unsupported(name, f"'{name}' needs state that is not kept here. {remedy}")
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
        case {"type": "reasoning"}:  # chat has a place only for those that were made here
            reasoning = _unpacked(item.get("encrypted_content"))
            return {"role": "assistant", "content": None, **reasoning} if reasoning else None
        case {"type": "function_call", "call_id": str(), "name": str(), "arguments": str()}:
            function = {"name": item["name"], "arguments": item["arguments"]}
            call = {"id": item["call_id"], "type": "function", "function": function}
            call |= without_nulls({"extra_content": item.get("extra_content")})
            return {"role": "assistant", "content": None, "tool_calls": [call]}
        case {"type": "function_call_output", "call_id": str(call_id), "output": output}:
            return {"role": "tool", "tool_call_id": call_id, "content": _content(output)}
        case {"role": "system" | "developer", "content": content}:  # not all know "developer"
            return {"role": "system", "content": _content(content)}
        case {"role": "user" | "assistant" as role, "content": content}:
            return {"role": role, "content": _content(content)}
        case {"type": "item_reference"}:
            raise invalid("input", f"An item that it refers to {_FORGOTTEN}")
        case {"type": str(kind)}:
            raise unsupported("input", f"An item of type '{kind[:50]}' cannot be used. {_ITEMS}")
    raise invalid("input", _ITEMS)


def _content(content: Any) -> str | list[_Table]:
    if isinstance(content, str):
        return content
    if not isinstance(content, list):
        raise invalid("input", "Give each content or output as text, or as a list of parts.")
    parts = [_part(part) | without_nulls({_BREAKPOINT: part.get(_BREAKPOINT)}) for part in content]
    return (
        parts if any(_is_image(part) or _BREAKPOINT in part for part in parts) else text_of(parts)
    )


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
    reasoning = {name: value for piece in pieces for name, value in reasoning_in(piece).items()}
    return {"role": "assistant", "content": text or None, "tool_calls": calls, **reasoning}


def _images_last(results: list[_Table]) -> list[_Table]:
    """In chat a tool's result is only text, so its images follow in a user's message."""
    images: list[_Table] = []
    for result in results:
        if isinstance(result["content"], list):
            images += filter(_is_image, result["content"])
    texts = [r | {"content": text_of(r["content"])} if images else r for r in results]
    return [*texts, {"role": "user", "content": images}] if images else texts


def _response_format(wanted: Any) -> dict[str, Any] | None:
    match wanted:
        case None | {"type": "text"}:
            return None
        case {"type": "json_object"}:
            return {"type": "json_object"}
        case {"type": "json_schema", "schema": dict(), **rest}:
            described = {"name": "answer", "schema": wanted["schema"], **without_nulls(rest)}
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
            return {"type": "function", "function": without_nulls(parts)}
        case {"type": str(kind)} if kind != "function":
            raise unsupported(
                "tools", f"Only function tools are supported. Remove the '{kind[:50]}' tool."
            )
    raise invalid("tools", 'Write each tool as {"type": "function", "name": ...}.')
