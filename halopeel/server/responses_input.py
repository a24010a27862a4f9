"""The input items of the Responses API, as chat messages."""

from itertools import groupby
from typing import Any

from halopeel.providers.messages import text_of
from halopeel.server.errors import invalid, unsupported

Table = dict[str, Any]

_ITEMS = "Give 'input' as text, or as messages, function calls and their outputs, each in full."


def as_chat_messages(instructions: Any, items: Any) -> list[Table]:
    if not isinstance(instructions, str | None):
        raise invalid("instructions", "Give 'instructions' as text.")
    if isinstance(items, str):
        items = [{"role": "user", "content": items}]
    if not isinstance(items, list):
        raise invalid("input", _ITEMS)
    messages: list[Table] = [{"role": "system", "content": instructions}] if instructions else []
    converted = filter(None, map(_message, items))
    for role, grouped in groupby(converted, key=lambda message: message["role"]):
        run = list(grouped)
        if role == "assistant":
            run = [_one_turn(run)]
        elif role == "tool":
            run = _images_last(run)
        messages += run
    return messages


def _message(item: Any) -> Table | None:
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


def _content(content: Any) -> str | list[Table]:
    if isinstance(content, str):
        return content
    if not isinstance(content, list):
        raise invalid("input", "Give each content or output as text, or as a list of parts.")
    parts = [_part(part) for part in content]
    return parts if any(map(_is_image, parts)) else text_of(parts)


def _part(part: Any) -> Table:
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


def _is_image(part: Table) -> bool:
    return bool(part["type"] == "image_url")


def _one_turn(pieces: list[Table]) -> Table:
    """In chat, a turn's text and all its calls are one message, which the results must follow."""
    text = "\n\n".join(filter(None, (text_of(piece["content"]) for piece in pieces)))
    calls = [call for piece in pieces for call in piece.get("tool_calls", [])]
    if not calls:
        return {"role": "assistant", "content": text}
    return {"role": "assistant", "content": text or None, "tool_calls": calls}


def _images_last(results: list[Table]) -> list[Table]:
    """In chat a tool's result is only text, so its images follow in a user's message."""
    images: list[Table] = []
    for result in results:
        if isinstance(result["content"], list):
            images += filter(_is_image, result["content"])
    texts = [result | {"content": text_of(result["content"])} for result in results]
    return [*texts, {"role": "user", "content": images}] if images else texts
