"""Values in which every character counts: addresses, DOIs, phone numbers and versions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.question import Question
from halopeel.reading.units import unit_at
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


_VERSION = re.compile(r"(?<![\w.])v?(\d+(?:\.\d+){1,3})(?![\w%]|\.\d)")
_THOUSANDS = re.compile(r"\d{1,3}(?:\.\d{3})+")  # as in German
_ASKED = re.compile(r"\b(?:versi[oó]n|versão|release|section|clause)\b|верси|版本|バージョン")
_AFTER_PRODUCT = re.compile(r"(?:[a-z,] [A-Z][A-Za-z]+|Python|[Vv]ersion) $")


def find_versions(text: str, question: Question) -> Iterator[Mention]:
    is_asked = _ASKED.search(question.text)
    for match in _VERSION.finditer(text):
        has_three_parts = match[1].count(".") > 1 and not _THOUSANDS.fullmatch(match[1])
        follows_name = _AFTER_PRODUCT.search(text, max(match.start() - 24, 0), match.start())
        is_measure = question.expects or unit_at(text, match.end(), question.language)[0]
        if is_asked or has_three_parts or match[0][0] == "v" or (follows_name and not is_measure):
            version = re.sub(r"^(\d+\.\d+)\.0$", r"\1", match[1])
            yield Mention(Exact(version), "quantity", *match.span())
