"""The form of a reply that is embedded. Caches hold vectors under it, so it must not change."""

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
