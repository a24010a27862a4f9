"""Values that mean nothing unless every character is right: addresses, DOIs, phone numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.values import Exact, Mention, Value

_IDENTIFIER = re.compile(
    r"""(?:https?://(?:dx\.)?doi\.org/|\b)(?P<doi>10\.\d{4,9}/[^\s"<>]+)
    | (?:https?://(?:www\.)?|\bwww\.)(?P<address>[^\s"<>\])]+)
    | (?<![\w.-])(?P<digits>
        (?:\+\d{1,3}[ -])?\(\d{2,4}\)[ ]?\d{3,4}[ -]\d{3,4}    # (020) 555 0142
        | \+\d{1,3}(?:[ -]\d{1,4}){2,5}                        # +44 20 7946 0000
        | \d{1,6}(?:-\d{1,7}){2,5} | \d{3}-\d{4}               # an ISBN, or 555-0142
      )(?![\w-])
    | (?<![\w-])(?!ISO|IEC|RFC|SHA|AES|RSA)                    # which are spelled many ways
      (?P<reference>[A-Z]{2,6}-\d{3,8}(?:-\d{1,8}){0,3})\b     # INV-2024-0042
    | (?<![\w.+-])(?P<email>[A-Za-z\d][A-Za-z\d._+-]{0,63}@[A-Za-z\d-]+(?:\.[A-Za-z\d-]+)+)
    | (?<![\w-])(?P<flag>--[a-z][\w-]*)
    | (?P<colour>\#[0-9a-fA-F]{6})\b""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Digits:
    """A phone number is the same with its country's code."""

    digits: str

    def matches(self, other: object) -> bool:
        if not (isinstance(other, Digits) and self.digits.startswith("+")):
            return self == other
        national = other.digits.lstrip("0")
        return self.digits.endswith(national) and len(self.digits) - len(national) <= len("+353")


def find_identifiers(text: str) -> Iterator[Mention]:
    for match in _IDENTIFIER.finditer(text):
        written = match[0].rstrip(".,;:!?")
        spelling = match[match.lastgroup or 0].rstrip(".,;:!?/")
        value: Value = Exact(spelling if match["address"] else spelling.lower())
        if match["digits"]:
            value = Digits(re.sub(r"[^\d+]", "", spelling))
        span = match.start(), match.start() + len(written)
        yield Mention(value, "code", *span, {"code": 1})
