"""What of a reply is compared: not its reasoning, and not the layout of its JSON."""

import json
import re
import unicodedata
from typing import Any

# A tag in quotes is being talked about.
_OPENING = re.compile(r"(?<![`'\"])<think(?:ing)?>", re.IGNORECASE)
_CLOSING = re.compile(r"</think(?:ing)?>(?![`'])", re.IGNORECASE)
_FENCE = re.compile(r"```(?:json)?\n(.*)\n```", re.DOTALL | re.IGNORECASE)


def strip_reasoning(text: str) -> str:
    """Removes <think> blocks, also one whose opening tag was in the chat template."""
    *closed, rest = _CLOSING.split(text)
    if _OPENING.match(rest.lstrip()):  # cut off while still thinking
        rest = ""
    elif not closed or parse_json(text) is not None:
        return text
    kept = [part[: tag.start()] for part in closed if (tag := _OPENING.search(part))]
    return "".join([*kept, rest]).strip()


def parse_json(text: str) -> Any:
    """The object or array that `text` is, bare or in a code fence, or else None."""
    text = text.strip()
    text = fenced[1].strip() if (fenced := _FENCE.fullmatch(text)) else text
    try:
        return json.loads(text) if text.startswith(("{", "[")) else None
    except (ValueError, RecursionError):
        return None


def canonical(text: str) -> str:
    """The form that is embedded and compared."""
    value = parse_json(text)
    if value is not None:
        text = json.dumps(value, sort_keys=True, ensure_ascii=False)
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.strip().encode(errors="replace").decode()
