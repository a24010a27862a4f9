"""Every value that a reply mentions. A new kind of value is added to `find_mentions`."""

import functools
import re
from collections.abc import Iterable, Sequence

from halopeel.reading.dates import find_dates
from halopeel.reading.formulas import find_formulas, formula_value
from halopeel.reading.markup import Plain
from halopeel.reading.options import as_options, find_options
from halopeel.reading.phrases import find_phrases, whole_phrase
from halopeel.reading.quantities import find_quantities
from halopeel.reading.question import Question
from halopeel.reading.sets import bulleted_lists, inline_lists, scattered_lists
from halopeel.reading.values import Exact, Mention, Value

_BLANK = "§"
# Numbers that only count off steps, items or sources.
_NUMBERING = re.compile(
    r"^[ \t]*\d{1,2}[.)](?=[ \t]+\S.*\n)|(?<=\n)[ \t]*\d{1,2}[.)](?=[ \t]+\S)"
    r"|\b(?:[Ss]tep|Schritt|Paso|Étape|[Pp]assage) \d+|(?<=[\w.] )\[\d{1,2}\]|(?<=[a-z.] )\^\d+",
    re.MULTILINE,
)
_NAME_BEFORE = re.compile(r"(?:[A-Z]\w* |[A-Za-z]-)$")
_SYMBOLIC = re.compile(r"[^\w\s.,%$'-]|(?:^|\s)-+[A-Za-z]|_")

Offered = Sequence[tuple[str, Value]]


def find_mentions(reply: Plain, question: Question, offered: Offered = ()) -> list[Mention]:
    """In order of place. A list is mentioned as well as its items."""
    options = find_options(reply.text, question) if "1" in question.options else ()
    numbered = [mention for mention in options if reply.text[mention.start].isdigit()]
    text = _NUMBERING.sub(lambda number: " " * len(number[0]), reply.text)
    taken = bytearray(len(text))
    finders = (
        numbered,
        find_dates(text, question),
        find_formulas(text),
        sorted(find_quantities(text, question), key=lambda m: (m.start, m.start - m.end)),
    )
    found = [mention for finder in finders for mention in _free(finder, taken)]
    found += _free(find_options(_blanked(text, found), question), bytearray(len(text)))
    found += find_phrases(_blanked(text, found), question)
    found = as_options(found, offered) if offered else found
    found.sort(key=lambda mention: mention.start)
    found += [*inline_lists(text, found, question), *bulleted_lists(reply.text, found, question)]
    found += scattered_lists(text, found, question)
    found += [*_code_spans(reply), *_unread_boxes(reply, found)]
    is_new = any(not mention.cues.get("in the question") for mention in found)
    if not is_new and (whole := whole_phrase(text, (0, len(text)), question)):
        found.append(whole)
    return sorted(found, key=lambda mention: (mention.start, mention.start - mention.end))


def offered_values(question: Question) -> Offered:
    """The value of each option that has a number in it. Others are found by their words."""
    offered = []
    for letter, text in question.options.items():
        if re.search(r"\d", text):
            widest = functools.reduce(_wider, find_mentions(Plain(text), question), None)
            if widest and 2 * (widest.end - widest.start) > len(text):
                offered.append((letter, widest.value))
    return offered


def _wider(one: Mention | None, other: Mention) -> Mention:
    return one if one and one.end - one.start >= other.end - other.start else other


def _free(mentions: Iterable[Mention], taken: bytearray) -> list[Mention]:
    """Those that overlap no earlier one."""
    free = []
    for mention in mentions:
        if not any(taken[mention.start : mention.end]):
            taken[mention.start : mention.end] = b"\1" * (mention.end - mention.start)
            free.append(mention)
    return free


def _blanked(text: str, mentions: Iterable[Mention]) -> str:
    """Without what has been read, except numbers that may be part of a name, as in Apollo 11."""
    characters = list(text)
    for mention in mentions:
        start, end = mention.start, mention.end
        number = re.match(r"\d+(?=$| )", text[start:end]) if mention.kind == "quantity" else None
        if number and _NAME_BEFORE.search(text, max(start - 20, 0), start):
            start += number.end()
        elif number and re.fullmatch(r"[A-Z][a-z]{2,}", text[start + number.end() + 1 : end]):
            end = start + number.end()  # "in 1911 Bingham"
        characters[start:end] = _BLANK * (end - start)
    return "".join(characters)


def _code_spans(reply: Plain) -> Iterable[Mention]:
    for start, end in reply.code:
        written = " ".join(reply.text[start:end].split())
        if _SYMBOLIC.search(written) or (written.islower() and " " in written):
            spelling = re.sub(r"\(\)$| (?=\W)|(?<=\W) ", "", written.replace("'", '"'))
            yield Mention(Exact(spelling), "code", start, end, {"code": 1})


def _unread_boxes(reply: Plain, found: Sequence[Mention]) -> Iterable[Mention]:
    """What is boxed is the answer as a whole, even an interval or a matrix that nothing reads."""
    for start, end in reply.boxed:
        start += (
            reply.text[start:end].rfind("=") + 1 if reply.text.count("=", start, end) == 1 else 0
        )
        inside = [m for m in found if start <= m.start < end]
        widest = functools.reduce(_wider, inside, None)
        rest = reply.text[start : widest.start] + reply.text[widest.end : end] if widest else "0"
        is_option = widest and widest.kind == "option"
        if (
            re.search(r"[\d∞π∪<>≤≥±^√\[\]]", rest)
            and not is_option
            and reply.text[start:end].strip()
        ):
            yield Mention(
                formula_value(reply.text[start:end]), "quantity", start, end, {"listed": 1}
            )
