"""The Responses API upstream, for models that need it: a chat request in, and a completion out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from halopeel.providers.messages import text_of
from halopeel.providers.protocols import INTERRUPTED, Completion, Message, usual_finish
from halopeel.providers.reasoning import OF_RESPONSES
from halopeel.providers.usage import count_at

ONLY_IN_CHAT = ("seed", "stop", "presence_penalty", "frequency_penalty", "logit_bias", "logprobs")

_Table = dict[str, Any]


def as_responses_request(messages: Sequence[Message], options: Mapping[str, Any]) -> _Table:
    """Nothing is stored upstream unless that was asked for, so reasoning comes back encrypted."""
    body = {name: value for name, value in options.items() if name not in ONLY_IN_CHAT}
    body = {"store": False, "include": ["reasoning.encrypted_content"], **body}
    body["input"] = [item for message in messages for item in _items(message)]
    for name in ("max_tokens", "max_completion_tokens"):
        if name in body:
            body["max_output_tokens"] = max(body.pop(name), 16)  # it takes no less
    if "reasoning_effort" in body:
        body["reasoning"] = {"effort": body.pop("reasoning_effort")}
    if "verbosity" in body:
        body["text"] = {"verbosity": body.pop("verbosity")}
    if "response_format" in body:
        body["text"] = {**body.get("text", {}), "format": _flattened(body.pop("response_format"))}
    if "tools" in body:
        # Here a tool is strict by default, which would make every argument required.
        body["tools"] = [
            ({"strict": False} if tool["type"] == "function" else {}) | _flattened(tool)
            for tool in body["tools"]
        ]
    if isinstance(body.get("tool_choice"), dict):
        choice = body["tool_choice"] = _flattened(body["tool_choice"])
        if "tools" in choice:
            choice["tools"] = list(map(_flattened, choice["tools"]))
    return body


def completion_of_response(response: Mapping[str, Any]) -> Completion:
    texts, refusal, calls, reasoning = [], None, [], []
    output = response.get("output")
    for item in output if isinstance(output, list) else []:
        match item:
            case {"type": "function_call", "name": str(name), "arguments": str(arguments)}:
                function = {"name": name, "arguments": arguments}
                calls.append({"id": item.get("call_id"), "type": "function", "function": function})
            case {"type": "message", "content": [{"type": "refusal", "refusal": str(said)}]}:
                refusal = said
            case {"type": "message", "content": list(parts)}:
                texts.append(text_of(parts))
            case {"type": "reasoning", "encrypted_content": str()}:
                reasoning.append(item)
    usage, tier = response.get("usage"), response.get("service_tier")
    return Completion(
        "\n\n".join(texts),
        _finish_of(response, has_calls=bool(calls)),
        refusal,
        count_at(usage, "input_tokens"),
        count_at(usage, "output_tokens"),
        tool_calls=calls,
        cached_tokens=count_at(usage, "input_tokens_details", "cached_tokens"),
        reasoning_tokens=count_at(usage, "output_tokens_details", "reasoning_tokens"),
        cache_write_tokens=count_at(usage, "input_tokens_details", "cache_write_tokens"),
        service_tier=tier if isinstance(tier, str) else None,
        reasoning={OF_RESPONSES: reasoning} if reasoning and calls else {},
    )


def _finish_of(response: Mapping[str, Any], *, has_calls: bool) -> str | None:
    match response:
        case {"status": "incomplete", "incomplete_details": {"reason": str(reason)}}:
            return usual_finish(reason)
        case {"status": "incomplete"}:
            return "length"
        case {"output": list()} if response.get("status") in ("completed", None):
            return "tool_calls" if has_calls else "stop"
    return INTERRUPTED


def _flattened(table: Mapping[str, Any]) -> _Table:
    """From {"type": "function", "function": {...}} to {"type": "function", ...}."""
    inner = table.get(str(table.get("type")))
    return {"type": table["type"], **inner} if isinstance(inner, Mapping) else dict(table)


def _items(message: Message) -> Iterator[_Table]:
    role, content = message["role"], message.get("content")
    if role == "tool":
        output = {"call_id": message.get("tool_call_id"), "output": text_of(content)}
        yield {"type": "function_call_output", **output}
    elif role != "assistant":
        parts = list(map(_part, content)) if isinstance(content, list) else content or ""
        yield {"role": role, "content": parts}
    else:
        yield from message.get(OF_RESPONSES) or ()
        if text := text_of(content):
            yield {"role": role, "content": text}
        for call in message.get("tool_calls") or ():
            yield {"type": "function_call", "call_id": call.get("id"), **call.get("function", {})}


def _part(part: Any) -> Any:
    match part:
        case {"type": "text"}:
            return {**part, "type": "input_text"}
        case {"type": "image_url", "image_url": {"url": str(url)} | str(url)}:
            detail = part["image_url"].get("detail") if part["image_url"] != url else None
            return {**part, "type": "input_image", "image_url": url, "detail": detail or "auto"}
        case {"type": "file", "file": dict(file)}:
            return {"type": "input_file", **file}
    return part
