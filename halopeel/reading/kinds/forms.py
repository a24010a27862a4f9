"""A reply that is a filled-in form: nothing but lines of "Label: value"."""

import re

from halopeel.reading.cues.wording import ANSWER_WORD

_LINE = re.compile(r"[\s*•-]*(\w[\w ]{0,30}?)\**: *\**(.*\S)\s*")
_MAX_CHARS = 4000


def form_fields(text: str) -> dict[str, str] | None:
    """None unless it has several fields, of which none is marked as the answer."""
    if len(text) > _MAX_CHARS:
        return None
    found = {}
    for line in filter(str.strip, text.splitlines()):
        match = _LINE.fullmatch(line)
        if match is None or len(match[1]) == 1 or ANSWER_WORD.search(match[1]):
            return None
        found[match[1].casefold()] = match[2].strip("* ")
    return found if len(found) > 1 else None
