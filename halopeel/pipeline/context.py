"""The chunks that a user retrieved, in whatever shape, and the prompt that numbers them."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from halopeel.claims.sources import Chunk
from halopeel.errors import InputError
from halopeel.files.context import TEXT_KEYS
from halopeel.files.display import one_line
from halopeel.providers.messages import MAX_PROMPT_BYTES, text_of
from halopeel.providers.protocols import Message

MAX_CHUNKS = 10_000

Context = str | Mapping[str, Any] | Iterable[Any] | None
"""A text, or chunks: strings, dicts, LangChain Documents or LlamaIndex nodes."""

_FEW_WORDS = 5
_NAME_KEYS = ("title", "file_name", "filename", "source", "url")
_SHAPE = "Give a string, or a list of strings, dicts, LangChain Documents or LlamaIndex nodes."
_INSTRUCTION = "Answer from the numbered sources below. If they do not hold the answer, say so."


def as_chunks(context: Any) -> tuple[Chunk, ...]:
    """A blank chunk keeps its place, so that each passage's `source` is its chunk's position."""
    if context is None:
        return ()
    is_one = isinstance(context, str | bytes | Mapping) or _text_in(context) is not None
    if not (is_one or isinstance(context, Iterable)):
        context = [context]
    chunks: list[Chunk] = []
    for item in [context] if is_one else context:
        chunks.append(item if isinstance(item, Chunk) else _as_chunk(item))
        if len(chunks) > MAX_CHUNKS:
            raise InputError(f"The context has over {MAX_CHUNKS:,} chunks. Give the best ones.")
    if sum(len(chunk.text.encode(errors="replace")) for chunk in chunks) > MAX_PROMPT_BYTES:
        raise InputError(f"The context is over {MAX_PROMPT_BYTES:,} bytes. Give less of it.")
    if not any(chunk.text.strip() for chunk in chunks):
        raise InputError(
            "The context is empty, so nothing can be checked against it. Give the retrieved text, "
            "or leave the context out."
        )
    return tuple(chunks)


def with_chunks(messages: Sequence[Message], chunks: Sequence[Chunk]) -> list[Message]:
    """Before the last thing that the user said. A prompt that holds them all is left as it is."""
    written = "\n".join(text_of(message.get("content")) for message in messages)
    is_by_chance = sum(len(chunk.text.split()) for chunk in chunks) < _FEW_WORDS
    if not is_by_chance and all(chunk.text.strip() in written for chunk in chunks):
        return list(messages)
    numbered = [
        f"[{number}] " + (f"({name})\n" if name else "") + text.strip()
        for number, (text, name) in enumerate(chunks, 1)
        if text.strip()
    ]
    sources = "\n\n".join([_INSTRUCTION, *numbered]).encode(errors="replace").decode()
    last = max((i for i, m in enumerate(messages) if m["role"] == "user"), default=None)
    if last is None:
        return [*messages, {"role": "user", "content": sources}]
    content = messages[last].get("content") or ""
    if isinstance(content, str):
        content = f"{sources}\n\nQuestion: {content}"
    else:
        content = [{"type": "text", "text": sources}, *content]
    return [*messages[:last], {**messages[last], "content": content}, *messages[last + 1 :]]


def _as_chunk(item: Any) -> Chunk:
    if isinstance(item, tuple) and len(item) == 2 and isinstance(item[1], float | int):
        item = item[0]  # a document and its score
    if isinstance(item, os.PathLike):
        raise InputError("The context holds a path. Give the file's text, as with read_text().")
    text = item if isinstance(item, str) else "" if item is None else _text_in(item)
    if text is None and isinstance(item, Mapping):  # a record, such as a tool's result
        text = json.dumps(dict(item), ensure_ascii=False, default=str) if item else ""
        return Chunk(text)
    if text is None:
        raise InputError(f"The context holds a {type(item).__name__}, which has no text. {_SHAPE}")
    described = (item, _part(item, "metadata"), _part(item, "meta"))
    names = (_part(each, key) for each in described for key in _NAME_KEYS)
    name = next((name for name in names if isinstance(name, str) and name.strip()), None)
    return Chunk(text, name and one_line(name, 120))


def _text_in(item: Any) -> str | None:
    if callable(getattr(item, "get_content", None)):
        return str(item.get_content())
    texts = (_part(item, key) for key in TEXT_KEYS)
    return next((text for text in texts if isinstance(text, str)), None)


def _part(item: Any, name: str) -> Any:
    return item.get(name) if isinstance(item, Mapping) else getattr(item, name, None)
