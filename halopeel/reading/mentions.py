"""Every value that a reply mentions: its figures, options, phrases and lists."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from halopeel.reading.figures import by_place, find_figures, without_overlaps
from halopeel.reading.formulas import formula_value
from halopeel.reading.lists import bulleted_lists, inline_lists, scattered_lists, with_ranges
from halopeel.reading.literals import find_code_spans, find_printed
from halopeel.reading.markup import Plain, without_pointers
from halopeel.reading.options import as_options, find_option_numbers, find_options
from halopeel.reading.phrases import find_phrases, whole_phrase
from halopeel.reading.question import Question
from halopeel.reading.values import Exact, Mention, Value

_BLANK = "§"
_NAME_BEFORE = re.compile(r"(?:[A-Z]\w* |[A-Za-z]-)$")
_MATHEMATICAL = re.compile(r"[\d∞π∪<>≤≥±^√\[\]]")

Offered = Sequence[tuple[str, Value]]


def find_mentions(reply: Plain, question: Question, offered: Offered = ()) -> list[Mention]:
    """In order of place. A list is mentioned as well as its items."""
    is_output = question.asks_output and not question.options
    text = reply.text if is_output else without_pointers(reply.text)
    first = (
        find_printed(reply, question) if is_output else find_option_numbers(reply.text, question)
    )
    figures = with_ranges(text, find_figures(text, question, first))
    rest = _blanked(text, figures)
    options = without_overlaps(find_options(rest, question))
    phrases = find_phrases(_blanked(text, [*figures, *options]) if options else rest, question)
    found = sorted(as_options([*figures, *options, *phrases], offered), key=lambda m: m.start)
    if is_output:
        found = [_as_printed(text, mention) for mention in found]

    found += [*inline_lists(text, found, question), *bulleted_lists(reply.text, found, question)]
    found += scattered_lists(text, found, question)
    found += [*find_code_spans(reply), *_unread_boxes(reply, found)]
    says_nothing_new = all(mention.cues.get("in the question") for mention in found)
    if says_nothing_new and not is_output and (whole := whole_phrase(text, question)):
        found.append(whole)
    return sorted(found, key=by_place)


def offered_values(question: Question) -> Offered:
    """The value of each option that has a number in it. Others are found by their words."""
    offered = []
    for letter, text in question.options.items():
        mentions = find_mentions(Plain(text), question) if re.search(r"\d", text) else []
        widest = max(mentions, key=_width, default=None)
        if widest and 2 * _width(widest) > len(text):
            offered.append((letter, widest.value))
    return offered


def _width(mention: Mention) -> int:
    return mention.end - mention.start


def _as_printed(text: str, mention: Mention) -> Mention:
    """To a program, 6.0 is not 6, and Ada is not ada."""
    if mention.kind == "code":
        return mention
    written = text[mention.start : mention.end]
    number = re.match(r"-?\d+(?:\.\d+)?(?= [a-z])", written)  # without the word after it
    return replace(mention, value=Exact(number[0] if number else written))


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
    return "".join(characters)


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
