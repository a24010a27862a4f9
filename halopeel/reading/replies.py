"""A reply without its reasoning, and in the form that is embedded."""

import json
import re
import unicodedata
from typing import Any

_FENCE = re.compile(r"```(?:json)?\n(.*)\n```", re.DOTALL | re.IGNORECASE)


def parse_json(text: str) -> Any:
    """The object or array that `text` is, bare or in a code fence, or else None."""
    text = text.strip()
    text = fenced[1].strip() if (fenced := _FENCE.fullmatch(text)) else text
    try:
        return json.loads(text) if text.startswith(("{", "[")) else None
    except (ValueError, RecursionError):
        return None


def canonical(text: str) -> str:
    """Without the layout of its JSON, and in one Unicode form."""
    value = parse_json(text)
    if value is not None:
        text = json.dumps(value, sort_keys=True, ensure_ascii=False)
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.strip().encode(errors="replace").decode()


_TAGS = "think|thinking|thought|thoughts|reasoning|scratchpad|seed:think"
# A tag in quotes is being talked about.
_OPENING = re.compile(
    rf"(?<![`'\"])(?:<(?:{_TAGS})>|\[THINK\]|◁think▷|<\|begin_of_thought\|>|<\|channel>)",
    re.IGNORECASE,
)
_CLOSING = re.compile(
    rf"(?:</(?:{_TAGS})>|\[/THINK\]|◁/think▷|<\|end_of_thought\|>|<channel\|>)(?![`'])",
    re.IGNORECASE,
)
_MARKUP = re.compile(r"```|<(\?xml|[a-z][\w-]*)[^<>]{0,200}>", re.IGNORECASE)

# As in <|channel|>analysis<|message|>…<|end|><|start|>assistant<|channel|>final<|message|>…
_CHANNEL = re.compile(
    r"(?<![`'\"])<\|channel\|>\s*(\w+)[^<]{0,80}(?:<\|constrain\|>\w+)?<\|message\|>"
)
_CHANNEL_END = re.compile(r"<\|(?:end|return|call|start)\|>")


def strip_reasoning(text: str) -> str:
    """Also handles a block that was cut off, or whose opening tag was in the chat template."""
    if "<|channel|>" in text and _CHANNEL.search(text):
        return _final_channel(text)
    if _CLOSING.search(text) and (parse_json(text) is not None or _is_document(text)):
        return text
    return without_blocks(text, _OPENING, _CLOSING)


def without_blocks(text: str, opening: re.Pattern[str], closing: re.Pattern[str]) -> str:
    *closed, rest = closing.split(text)
    if opening.match(rest.lstrip()):  # cut off while still thinking
        rest = ""
    elif not closed:
        return text
    kept = [part[: tag.start()] for part in closed if (tag := opening.search(part))]
    return "".join([*kept, rest]).strip()


def _final_channel(text: str) -> str:
    _, *parts = _CHANNEL.split(text)
    finals = [body for name, body in zip(parts[::2], parts[1::2], strict=True) if name == "final"]
    return _CHANNEL_END.split(finals[-1])[0].strip() if finals else ""


def _is_document(text: str) -> bool:
    """Whether the first block lies inside XML or a code fence, where it is part of the answer."""
    opening = _OPENING.search(text)
    outer = opening and _MARKUP.search(text, 0, opening.start())
    if not (opening and outer):
        return False
    closer = f"</{outer[1]}>" if outer[1] else "```"
    return text.find(closer, outer.end()) > opening.start() or outer[1] == "?xml"
