"""The message objects of OpenAI's SDK and of LangChain as plain messages, known by their shape."""

import json
from collections.abc import Mapping
from typing import Any

_LANGCHAIN_ROLES = {
    "human": "user",
    "ai": "assistant",
    "AIMessageChunk": "assistant",
    "system": "system",
    "tool": "tool",
}


def as_message(message: Any) -> Any:
    """Anything that is not recognised comes back as it is, for the caller to refuse."""
    if isinstance(message, Mapping):
        return _with_plain_calls(message)
    if getattr(message, "type", None) in _LANGCHAIN_ROLES and hasattr(message, "content"):
        return _from_langchain(message)
    if hasattr(message, "role") and hasattr(message, "content"):
        plain = {"role": message.role, "content": message.content}
        for name in ("name", "refusal", "tool_calls", "tool_call_id"):
            if value := getattr(message, name, None):
                plain[name] = value
        return _with_plain_calls(plain)
    return message


def as_tool_call(call: Any) -> Any:
    """OpenAI's shape, in which the arguments are JSON text. Some servers send them parsed."""
    if hasattr(call, "model_dump"):
        call = call.model_dump(exclude_none=True, exclude={"function": {"parsed_arguments"}})
    if not (isinstance(call, Mapping) and isinstance(call.get("function"), Mapping)):
        return call
    arguments = call["function"].get("arguments") or {}
    if not isinstance(arguments, str):
        arguments = json.dumps(arguments, ensure_ascii=False, default=str)
    # Other fields stay: Gemini wants its thought signature back with the call.
    return {**call, "type": "function", "function": {**call["function"], "arguments": arguments}}


def _with_plain_calls(message: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(message.get("tool_calls"), list | tuple):
        return message
    return {**message, "tool_calls": [as_tool_call(call) for call in message["tool_calls"]]}


def _from_langchain(message: Any) -> dict[str, Any]:
    content = message.content
    if isinstance(content, list):
        content = [part for part in map(_langchain_part, content) if part] or ""
    plain = {"role": _LANGCHAIN_ROLES[message.type], "content": content}
    if message.type == "tool":
        plain["tool_call_id"] = message.tool_call_id
    elif getattr(message, "name", None):
        plain["name"] = message.name
    for call in getattr(message, "tool_calls", None) or []:
        function = {"name": call["name"], "arguments": call["args"]}
        converted = as_tool_call({"id": call.get("id"), "function": function})
        plain.setdefault("tool_calls", []).append(converted)
    return plain


def _langchain_part(part: Any) -> Any:
    if isinstance(part, str):
        return {"type": "text", "text": part}
    if part.get("type") in ("tool_use", "tool_call", "thinking", "reasoning"):
        return None
    data = part.get("base64") or part.get("data")
    if part.get("type") == "image" and (data or part.get("url")):
        url = part.get("url") or f"data:{part.get('mime_type')};base64,{data}"
        return {"type": "image_url", "image_url": {"url": url}}
    return part
