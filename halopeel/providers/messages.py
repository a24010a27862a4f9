"""Prompts as chat messages and replies as completions, in whatever shape they were given."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from halopeel.errors import InputError
from halopeel.providers.protocols import Completion, Message, usual_finish
from halopeel.providers.reasoning import FIELDS, reasoning_in

_LANGCHAIN_ROLES = {
    "human": "user",
    "ai": "assistant",
    "AIMessageChunk": "assistant",
    "system": "system",
    "tool": "tool",
}

Prompt = str | Sequence[Any]
"""Text, or chat messages: dicts, or the message objects of OpenAI's SDK or of LangChain."""

MAX_PROMPT_BYTES = 8_000_000

_ROLES = ("system", "developer", "user", "assistant", "tool")
_INSTRUCTIONS = ("system", "developer")
_SPEAKERS = ("user", "assistant")
_SHAPE = 'Give a string, or messages such as [{"role": "user", "content": "..."}].'


def as_messages(prompt: Any, system: str | None = None) -> list[Message]:
    """`system` goes first, unless the messages have a system message of their own."""
    if prompt is None or isinstance(prompt, str):
        prompt = [{"role": "user", "content": prompt or ""}]
    if hasattr(prompt, "to_messages"):  # what a LangChain template gives
        prompt = prompt.to_messages()
    if isinstance(prompt, Sequence):
        prompt = [_as_message(message) for message in prompt]
    if not isinstance(prompt, Sequence) or not all(map(_is_message, prompt)):
        raise InputError(f"The prompt is neither text nor chat messages. {_SHAPE}")
    try:
        encoded = json.dumps([dict(message) for message in prompt], ensure_ascii=False).encode()
    except (TypeError, ValueError, RecursionError):
        raise InputError("The prompt holds something that is not valid text. Use UTF-8.") from None
    check_prompt_size(encoded)
    messages: list[Message] = json.loads(encoded)
    asks = [m.get("content") for m in messages if m["role"] not in _INSTRUCTIONS]
    if not any(content.strip() if isinstance(content, str) else content for content in asks):
        raise InputError("The prompt is empty. Give a question to answer.")
    if system and len(asks) == len(messages):
        return [{"role": "system", "content": system}, *messages]
    return messages


def as_completion(reply: Any) -> Completion:
    if isinstance(reply, str):
        reply = Completion(reply)
    elif not isinstance(reply, Completion):
        reply = _from_object(reply)
    if not (isinstance(reply, Completion) and isinstance(reply.text, str)):
        raise InputError("A sampler must return a string, a Completion or a chat message.")
    try:
        calls = json.dumps([_as_tool_call(c) for c in reply.tool_calls or ()], ensure_ascii=False)
    except (TypeError, ValueError):
        raise InputError("A sampler's tool_calls must be a list, in OpenAI's shape.") from None
    return replace(
        reply,
        text=_encodable(reply.text),
        finish_reason=usual_finish(reply.finish_reason),
        tool_calls=tuple(json.loads(_encodable(calls))),
    )


def check_prompt_size(prompt: str | bytes) -> None:
    encoded = prompt.encode(errors="replace") if isinstance(prompt, str) else prompt
    if len(encoded) > MAX_PROMPT_BYTES:
        raise InputError(f"The prompt is over {MAX_PROMPT_BYTES:,} bytes. Shorten it.")


def with_system(messages: Sequence[Message], system: str, replaces: str | None) -> list[Message]:
    """What `as_messages` would have given with `system` in the place of `replaces`."""
    rest = list(messages)
    if rest[:1] == [{"role": "system", "content": replaces}]:
        del rest[0]
    if not system or any(message["role"] in _INSTRUCTIONS for message in rest):
        return rest
    return [{"role": "system", "content": system}, *rest]


def with_one_system(messages: Sequence[Message], *, wherever: bool = False) -> list[Message]:
    """Many chat templates allow only one. Those at the start are joined, or else `wherever`."""
    opening = len(list(takewhile(lambda m: m["role"] in _INSTRUCTIONS, messages)))
    own = [m for m in (messages if wherever else messages[:opening]) if m["role"] in _INSTRUCTIONS]
    # Parts may carry more than their text, such as a breakpoint for the provider's cache.
    if not wherever and (len(own) < 2 or not all(isinstance(m.get("content"), str) for m in own)):
        return list(messages)
    rest = [m for m in messages if not any(m is joined for joined in own)]
    return [{"role": "system", "content": system_of(own)}, *rest] if own else rest


def asking_for_json(messages: Sequence[Message], wanted: Mapping[str, Any]) -> list[Message]:
    """For a model that refuses or ignores the `response_format` that is `wanted`."""
    instruction = "Reply with JSON alone, with no other text."
    described = wanted.get("json_schema")
    if isinstance(described, Mapping) and (schema := described.get("schema")):
        instruction += f" It must match this JSON Schema:\n{json.dumps(schema, ensure_ascii=False)}"
    first, *rest = messages
    if first["role"] not in _INSTRUCTIONS:
        return [{"role": "system", "content": instruction}, *messages]
    return [{**first, "content": f"{text_of(first.get('content'))}\n\n{instruction}"}, *rest]


def question_of(messages: Sequence[Message]) -> str:
    """The text of the last user message."""
    content = next((m.get("content") for m in reversed(messages) if m["role"] == "user"), None)
    return text_of(content)


def last_turns_of(messages: Sequence[Message]) -> str:
    """The question, after the exchange that led to it: "A fern." asks nothing by itself."""
    turns = [(m["role"], text_of(m.get("content"))) for m in messages if m["role"] in _SPEAKERS]
    asking = [place for place, (role, _) in enumerate(turns) if role == "user"][-2:]
    if len(asking) < 2:
        return question_of(messages)
    exchange = turns[asking[0] : asking[1] + 1]
    return "\n\n".join(f"{role}: {text}" for role, text in exchange if text)


def system_of(messages: Sequence[Message]) -> str:
    """The text of the system and developer messages."""
    return "\n\n".join(text_of(m.get("content")) for m in messages if m["role"] in _INSTRUCTIONS)


def written_in(messages: Sequence[Message]) -> str:
    """What a reply may draw on: the text of the system, user and tool messages, in order."""
    texts = [text_of(m.get("content")) for m in messages if m["role"] != "assistant"]
    return "\n\n".join(filter(None, texts))


def tool_names(messages: Sequence[Message]) -> dict[str, str]:
    """By the id of the call."""
    calls = (
        call for m in messages if isinstance(m.get("tool_calls"), list) for call in m["tool_calls"]
    )
    named = (
        call for call in calls if isinstance(call, dict) and isinstance(call.get("function"), dict)
    )
    return {str(call.get("id")): str(call["function"].get("name")) for call in named}


def media_in(messages: Sequence[Message]) -> list[Any]:
    """The parts that are not text: images, sound and files."""
    parts: list[Any] = []
    for message in messages:
        if isinstance(message.get("content"), list):
            parts += message["content"]
    return [p for p in parts if isinstance(p, dict) and p.get("type") not in ("text", "refusal")]


def text_of(content: str | list[Any] | None) -> str:
    if isinstance(content, list):
        texts = [part.get("text") for part in content if isinstance(part, dict)]
        return "\n".join(str(text) for text in texts if text)
    return content or ""


def _as_message(message: Any) -> Any:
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
        plain |= reasoning_in({name: getattr(message, name, None) for name in FIELDS})
        return _with_plain_calls(plain)
    return message


def _as_tool_call(call: Any) -> Any:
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
    return {**message, "tool_calls": [_as_tool_call(call) for call in message["tool_calls"]]}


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
        converted = _as_tool_call({"id": call.get("id"), "function": function})
        plain.setdefault("tool_calls", []).append(converted)
    if "tool_calls" in plain:
        plain |= reasoning_in(getattr(message, "additional_kwargs", {}))
    return plain


def _langchain_part(part: Any) -> Any:
    if isinstance(part, str):
        return {"type": "text", "text": part}
    if part.get("type") in ("tool_use", "tool_call", "function_call", "thinking", "reasoning"):
        return None
    data = part.get("base64") or part.get("data")
    if part.get("type") == "image" and (data or part.get("url")):
        url = part.get("url") or f"data:{part.get('mime_type')};base64,{data}"
        return {"type": "image_url", "image_url": {"url": url}}
    return part


def _is_message(message: Any) -> bool:
    return (
        isinstance(message, Mapping)
        and message.get("role") in _ROLES
        and isinstance(message.get("content"), str | list | None)
        and ("content" in message or "tool_calls" in message)
    )


def _from_object(reply: Any) -> Completion | None:
    """What a function returns that merely calls OpenAI's SDK or a LangChain model."""
    finish = getattr(reply, "response_metadata", {}).get("finish_reason", "stop")
    usage = getattr(reply, "usage", None)
    if getattr(reply, "choices", None):
        reply, finish = reply.choices[0].message, reply.choices[0].finish_reason
    message = _as_message(reply)
    if not (isinstance(message, dict) and message.get("role") == "assistant"):
        return None
    return Completion(
        text_of(message.get("content")),
        finish,
        message.get("refusal"),
        getattr(usage, "prompt_tokens", None) or 0,
        getattr(usage, "completion_tokens", None) or 0,
        tool_calls=message.get("tool_calls") or (),
        reasoning=reasoning_in(message),
    )


def _encodable(text: str) -> str:
    """JSON can carry half of a surrogate pair, which nothing downstream could encode."""
    return text.encode(errors="replace").decode()
