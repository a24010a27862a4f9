"""Every value that a reply mentions. A new kind of value is added to `find_mentions`."""

import itertools
import re
from collections.abc import Iterable, Sequence

from halopeel.reading.dates import find_dates
from halopeel.reading.formulas import find_formulas, formula_value
from halopeel.reading.identifiers import find_identifiers, find_versions
from halopeel.reading.lists import bulleted_lists, inline_lists, scattered_lists, with_ranges
from halopeel.reading.markup import Plain
from halopeel.reading.options import as_options, find_option_numbers, find_options
from halopeel.reading.phrases import find_phrases, whole_phrase
from halopeel.reading.qualifiers import change_word
from halopeel.reading.quantities import find_quantities
from halopeel.reading.question import Question
from halopeel.reading.values import Exact, Mention, Value

_BLANK = "§"
# Numbers that only count off steps, items or sources.
_NUMBERING = re.compile(
    r"^[ \t]*\d{1,2}[.)](?=[ \t]+\S.*\n)|(?<=\n)[ \t]*\d{1,2}[.)](?=[ \t]+\S)"
    r"|\b(?:[Ss]tep|Schritt|Paso|Étape|[Pp]assage) \d+|(?<=[\w.] )\[\d{1,2}\]|(?<=[a-z.] )\^\d+",
    re.MULTILINE,
)
_NAME_BEFORE = re.compile(r"(?:[A-Z]\w* |[A-Za-z]-)$")
_ZONE = re.compile(r"(?<=[\dMm.]) (?:[ECP][SD]?T|UTC|GMT|CES?T)\b")
_SYMBOLIC = re.compile(r"[^\w\s.,%$'-]|(?:^|\s)-+[A-Za-z]")
_MATHEMATICAL = re.compile(r"[\d∞π∪<>≤≥±^√\[\]]")

Offered = Sequence[tuple[str, Value]]


def find_mentions(reply: Plain, question: Question, offered: Offered = ()) -> list[Mention]:
    """In order of place. A list is mentioned as well as its items."""
    text = _NUMBERING.sub(lambda number: " " * len(number[0]), reply.text)
    # Where two overlap, the earlier finder's stands.
    figures = _without_overlaps(
        find_option_numbers(reply.text, question),
        find_dates(text, question),
        find_identifiers(text),
        find_formulas(text),
        find_versions(text, question),
        sorted(find_quantities(text, question), key=_by_place),
    )
    figures = with_ranges(text, sorted(figures, key=_by_place))
    rest = _blanked(text, figures)
    options = _without_overlaps(find_options(rest, question))
    phrases = find_phrases(_blanked(text, [*figures, *options]) if options else rest, question)
    found = sorted(as_options([*figures, *options, *phrases], offered), key=lambda m: m.start)

    found += [*inline_lists(text, found, question), *bulleted_lists(reply.text, found, question)]
    found += scattered_lists(text, found, question)
    found += [*_code_spans(reply), *_unread_boxes(reply, found)]
    says_nothing_new = all(mention.cues.get("in the question") for mention in found)
    if says_nothing_new and (whole := whole_phrase(text, question)):
        found.append(whole)
    return sorted(found, key=_by_place)


def offered_values(question: Question) -> Offered:
    """The value of each option that has a number in it. Others are found by their words."""
    offered = []
    for letter, text in question.options.items():
        mentions = find_mentions(Plain(text), question) if re.search(r"\d", text) else []
        widest = max(mentions, key=_width, default=None)
        if widest and 2 * _width(widest) > len(text):
            offered.append((letter, widest.value))
    return offered


def _by_place(mention: Mention) -> tuple[int, int]:
    return mention.start, -_width(mention)


def _width(mention: Mention) -> int:
    return mention.end - mention.start


def _without_overlaps(*groups: Iterable[Mention]) -> list[Mention]:
    kept = []
    taken: set[int] = set()
    for mention in itertools.chain(*groups):
        span = range(mention.start, mention.end)
        if taken.isdisjoint(span):
            taken.update(span)
            kept.append(mention)
    return kept


def _blanked(text: str, mentions: Sequence[Mention]) -> str:
    """Without what has been read, except numbers that may be part of a name, as in Apollo 11."""
    if not mentions:
        return text
    characters = list(text)
    for mention in mentions:
        start, end = mention.start, mention.end
        number = re.match(r"\d+(?=$| )", text[start:end]) if mention.kind == "quantity" else None
        if number and _NAME_BEFORE.search(text, max(start - 20, 0), start):
            start += number.end()
        elif number and re.fullmatch(r"[A-Z][a-z]{2,}", text[start + number.end() + 1 : end]):
            end = start + number.end()  # "in 1911 Bingham"
        characters[start:end] = _BLANK * (end - start)
        # In "rose 12%" and "2 PM ET", the word belongs to the figure.
        if mention.is_figure and (word := change_word(text, mention) or _ZONE.match(text, end)):
            characters[slice(*word.span())] = _BLANK * len(word[0])
    return "".join(characters)


def _code_spans(reply: Plain) -> Iterable[Mention]:
    for start, end in reply.code:
        written = " ".join(reply.text[start:end].split())
        if _SYMBOLIC.search(written) or (written.islower() and " " in written):
            spelling = re.sub(r"\(\)$| (?=\W)|(?<=\W) ", "", written.replace("'", '"'))
            yield Mention(Exact(spelling), "code", start, end, {"code": 1})


def _unread_boxes(reply: Plain, found: Sequence[Mention]) -> Iterable[Mention]:
    """What is boxed is the answer as a whole, even an interval or a matrix that nothing reads."""
    text = reply.text
    for start, end in reply.boxed:
        if text.count("=", start, end) == 1:
            start = text.index("=", start) + 1
        widest = max((m for m in found if start <= m.start < end), key=_width, default=None)
        if widest is None:
            is_unread = bool(text[start:end].strip())
        else:
            rest = text[start : widest.start] + text[widest.end : end]
            is_unread = widest.kind != "option" and bool(_MATHEMATICAL.search(rest))
        if is_unread:
            yield Mention(formula_value(text[start:end]), "quantity", start, end, {"listed": 1})
