"""Values in which every character counts: addresses, codes, versions, and what a program prints."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.markup import Plain
from halopeel.reading.question import Question
from halopeel.reading.units import unit_at
from halopeel.reading.values import Exact, Mention, Value
from halopeel.reading.words import FUNCTION_WORDS, holds

_IDENTIFIER = re.compile(
    r"""(?:https?://(?:dx\.)?doi\.org/|\b)(?P<doi>10\.\d{4,9}/[^\s"<>]+)
    | (?:https?://(?:www\.)?|\bwww\.)(?P<address>[^\s"<>\])]+)
    | (?<![\w.-])(?P<digits>
        (?:\+\d{1,3}[ -])?\(\d{2,4}\)[ ]?\d{3,4}[ -]\d{3,4}    # (020) 555 0142
        | \+\d{1,3}(?:[ -]\d{1,4}){2,5}                        # +44 20 7946 0000
        | \d{1,6}(?:-\d{1,7}){2,5} | \d{3}-\d{4}               # an ISBN, or 555-0142
        | (?<![,:/])(?<!\d[ '])0\d{2,20}(?![.,:/]\d)              # 007
      )(?![\w-])
    | (?<![\w-])(?!ISO|IEC|RFC|SHA|AES|RSA)                    # which are spelled many ways
      (?P<reference>[A-Z]{2,6}-\d{3,8}(?:-\d{1,8}){0,3})\b     # INV-2024-0042
    | (?<![\w.+-])(?P<email>[A-Za-z\d][A-Za-z\d._+-]{0,63}@[A-Za-z\d-]+(?:\.[A-Za-z\d-]+)+)
    | (?<![\w-])(?P<flag>--[a-z][\w-]*)
    | (?<=[a-z][ ])(?P<switch>-[A-Za-z]{1,3})(?=[ ]|\.?$)
    | \b(?P<growth>[OΘΩ]\((?:[^()\n]|\([^()\n]{1,20}\)){1,30}\))        # O(n log n)
    | (?P<colour>\#[0-9a-fA-F]{6})\b""",
    re.VERBOSE,
)

_ELEMENT = (
    "A[cglmrstu]|B[aehikr]?|C[adeflmnorsu]?|D[bsy]|E[rsu]|F[elmr]?|G[ade]|H[efgos]?|I[nr]?|Kr?"
    "|L[airuv]|M[cdgnot]|N[abdehiop]?|O[gs]?|P[abdmortu]?|R[abefghnu]|S[bcegimnr]?|T[abcehilms]"
    "|U|V|W|Xe|Yb?|Z[nr]"
)
_ATOMS = rf"(?:(?:{_ELEMENT})\d{{0,3}})"
# C2H6O or Ca(OH)2. One with no digit is a word, and so is B12.
_COMPOUND = re.compile(
    rf"(?<!\w)(?=[\w()]{{0,40}}?\d)(?:{_ATOMS}|\({_ATOMS}{{1,8}}\)\d\d?){{2,24}}(?!\w)"
    r"(?:\^?\d?[+-](?!\w))?"  # an ion's charge
)
_IN_ANY_IDENTIFIER = re.compile(
    r"[@#/+]|--|www|\d-|-\d|\b0\d|[A-Za-z)]\d|\) \d| -\w|[OΘΩ]\("
)  # a quick test
_VERSION = re.compile(r"(?<![\w.])v?(\d+(?:\.\d+){1,3})(?![\w%]|\.\d)")
_THOUSANDS = re.compile(r"\d{1,3}(?:\.\d{3})+")  # as in German
_ASKED = re.compile(r"\b(?:versi[oó]n|versão|release|section|clause)\b|верси|版本|バージョン")
_AFTER_PRODUCT = re.compile(
    r"(?:[a-z,] (?!Python|Version)[A-Z][A-Za-z]+|(?P<product>Python|[Vv]ersion)) $"
)

_QUOTED = re.compile(r"""(?<![\w'"])(['"])([^'"\n]{0,200})\1(?![\w'"])""")
_NESTED = r"[^\[\](){}]*+"
for _ in range(4):
    _NESTED = rf"(?:[^\[\](){{}}]++|[\[({{]{_NESTED}[\])}}])*+"
_COLLECTION = re.compile(rf"(?<![\w\])])(?:[\[{{]|\((?=[-\d'\"][^()]{{0,80}},)){_NESTED}[\])}}]")
_BARE_CALL = re.compile(r"((?:=\w+|\w+(?:[._]\w+)+)\(.*\)|[a-z]\w*\[\S*:\S*\]);?")
_LEADS_TO_A_LITERAL = re.compile(r"[A-Z][a-z']+ (?:[a-z]+ ){1,4}[\[{('\"]")
_SYMBOLIC = re.compile(r"[^\w\s.,%$'-]|(?:^|\s)-+[A-Za-z]")
_LAYOUT = re.compile(r"""("[^"]*")|\s*(=>|[,:\[\](){}])\s*""")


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
    if not _IN_ANY_IDENTIFIER.search(text):
        return
    for match in _COMPOUND.finditer(text):
        yield Mention(Exact(match[0]), "code", *match.span())
    for match in _IDENTIFIER.finditer(text):
        written = match[0].rstrip(".,;:!?")
        spelling = match[match.lastgroup or 0].rstrip(".,;:!?/")
        value: Value = Exact(spelling if match["address"] or match["switch"] else spelling.lower())
        if match["growth"]:
            value = Exact(re.sub(r"[ *·×]|(?<=log)\(|\)", "", spelling.lower()))
        if match["digits"]:
            value = Digits(re.sub(r"[^\d+]", "", spelling))
        span = match.start(), match.start() + len(written)
        yield Mention(value, "code", *span)


def find_versions(text: str, question: Question) -> Iterator[Mention]:
    is_asked = _ASKED.search(question.text)
    for match in _VERSION.finditer(text):
        has_three_parts = match[1].count(".") > 1 and not _THOUSANDS.fullmatch(match[1])
        follows_name = _AFTER_PRODUCT.search(text, max(match.start() - 24, 0), match.start())
        is_measure = question.expects or unit_at(text, match.end(), question.language)[0]
        is_named = follows_name and (follows_name["product"] or not is_measure)
        if is_asked or has_three_parts or match[0][0] == "v" or is_named:
            version = re.sub(r"^(\d+\.\d+)\.0$", r"\1", match[1])
            yield Mention(Exact(version), "quantity", *match.span())


def find_code_spans(reply: Plain) -> Iterator[Mention]:
    """Inline code that is more than a word or a number, or a reply that is one bare call."""
    if not reply.code and (call := _BARE_CALL.fullmatch(reply.text)):
        yield _as_written(reply.text, *call.span(1))
    for start, end in reply.code:
        written = reply.text[start:end]
        if _SYMBOLIC.search(written) or (written.islower() and " " in written):
            yield _as_written(reply.text, start, end)


def find_printed(reply: Plain, question: Question) -> Iterator[Mention]:
    """Where the question is what a program prints: collections, quoted strings and bare output."""
    text = reply.text
    is_bare = FUNCTION_WORDS.isdisjoint(text.lower().split()) and not re.search(r"\w: |\.\s", text)
    is_bare = is_bare and not _LEADS_TO_A_LITERAL.match(text)
    spans = [(0, len(text.removesuffix(".")))] if is_bare and text else []
    spans += reply.code
    for pattern in (_COLLECTION, _QUOTED):
        spans += [match.span() for match in pattern.finditer(text)]
    for start, end in spans:
        is_quoted_back = holds(question.background, text[start:end].casefold()) and not is_bare
        yield _as_written(text, start, end).with_cues({"in the question": is_quoted_back / 2})


def _as_written(text: str, start: int, end: int) -> Mention:
    """But for the kind of quotes, those around the whole, and the spacing within a collection."""
    written = text[start:end].strip().replace("'", '"')
    if quoted := _QUOTED.fullmatch(written):
        written = quoted[2]
    elif re.search(r"[\[({]", written):
        written = _LAYOUT.sub(r"\1\2", written).removesuffix(";").removesuffix("()") or written
    return Mention(Exact(written), "code", start, end)
