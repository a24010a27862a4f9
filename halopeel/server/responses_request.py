"""Reads a request to the Responses API as the chat request that means the same."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from halopeel.config import Settings
from halopeel.server import chat_request
from halopeel.server.chat_request import Asked
from halopeel.server.errors import invalid, unsupported
from halopeel.server.responses_input import as_chat_messages

_NEED_STATE = {
    "previous_response_id": "Send the whole conversation as 'input'.",
    "conversation": "Send the whole conversation as 'input'.",
    "prompt": "Send the prompt's text as 'instructions' and 'input'.",
    "background": "Wait for the reply, or stream it.",
}
_TRANSLATED = ("input", "instructions", "text", "reasoning", "max_output_tokens")
_WITHOUT_EFFECT = ("include", "truncation", "max_tool_calls")


def read(body: Mapping[str, Any], base: Settings) -> Asked:
    _refuse_unsupported(body)
    text = _table(body, "text")
    translated = {
        "messages": as_chat_messages(body.get("instructions"), body.get("input")),
        "max_tokens": body.get("max_output_tokens"),
        "response_format": _response_format(text.get("format")),
        "verbosity": text.get("verbosity"),
        "reasoning_effort": _table(body, "reasoning").get("effort"),
        **_tools(body.get("tools", []), body.get("tool_choice")),
    }
    # The other fields have one name in both APIs, or are refused there by name.
    alike = {name: body[name] for name in body if name not in _TRANSLATED + _WITHOUT_EFFECT}
    return replace(chat_request.read(alike | _without_nulls(translated), base), body=body)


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
