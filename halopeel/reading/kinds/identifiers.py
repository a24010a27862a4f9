"""Values that mean nothing unless every character is right: addresses, DOIs, phone numbers."""

import re
from collections.abc import Iterator

from halopeel.reading.values import Exact, Mention

_IDENTIFIER = re.compile(
    r"""(?:https?://(?:dx\.)?doi\.org/|\b)(?P<doi>10\.\d{4,9}/[^\s"<>]+)
    | (?:https?://(?:www\.)?|\bwww\.)(?P<address>[^\s"<>\])]+)
    | (?<![\w.-])(?P<digits>
        (?:\+\d{1,3}[ -])?\(\d{2,4}\)[ ]?\d{3,4}[ -]\d{3,4}    # (020) 555 0142
        | \+\d{1,3}(?:[ -]\d{1,4}){2,5}                        # +44 20 7946 0000
        | \d{1,6}(?:-\d{1,7}){2,5} | \d{3}-\d{4}               # an ISBN, or 555-0142
      )(?![\w-])
    | (?<![\w-])(?P<flag>--[a-z][\w-]*)
    | (?P<colour>\#[0-9a-fA-F]{6})\b""",
    re.VERBOSE,
)


def find_identifiers(text: str) -> Iterator[Mention]:
    for match in _IDENTIFIER.finditer(text):
        written = match[0].rstrip(".,;:!?")
        spelling = match[match.lastgroup or 0].rstrip(".,;:!?/")
        if match["digits"]:
            spelling = re.sub(r"\D", "", spelling)
        elif not match["address"]:
            spelling = spelling.lower()
        span = match.start(), match.start() + len(written)
        yield Mention(Exact(spelling), "code", *span, {"code": 1})
