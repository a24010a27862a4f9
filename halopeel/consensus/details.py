"""What a reply says beside its answer, which can make another answer of it.

"Yes, on orders over $50" and "Yes, on orders over $100" both say yes, and "Alice owes Bob" and "Bob
owes Alice" both name Alice. They are told apart by having different values in one place.
"""

import re
from collections.abc import Iterator, Sequence

from halopeel.reading.prose import Prose
from halopeel.reading.qualifiers import unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import Question
from halopeel.reading.sentences import clause_spans, sentence_spans
from halopeel.reading.values import Detail, Exact, Mention, Span
from halopeel.reading.words import LETTERS, stem, word_set

_BESIDE_THE_POINT = ("in the question", "aside", "conceded", "rejected", "working", "verb")
_MOST = 12
_REACH = 3  # words before a value, among which one must say what it is

_WORD_BEFORE = re.compile(r"([A-Za-z]{2,}|[↑↓]|^\() ?\Z")  # an account's ($5) is a loss
_WORD_AFTER = re.compile(r" ?([A-Za-z]{2,}|[↑↓])")
_FRAME = word_set("about around roughly approximately circa exactly option choice letter total")
# Grammar words all the same.
_TELLING = word_set("until till since from by within after before but except either today now")


def details_of(reply: Prose, answer: Mention, question: Question) -> tuple[Detail, ...]:
    """From the sentence that gives the answer."""
    text = reply.text
    sentence = next((s for s in sentence_spans(text) if answer.start < s[1]), (0, len(text)))
    clause = next((c for c in clause_spans(text, sentence) if answer.end <= c[1]), sentence)
    details = []
    for mention in _values_in(reply, sentence):
        if _is_definite(mention):
            details.append(_detail(_words_before(text, mention, sentence, question), text, mention))
        # Before the answer, other words are mostly synonyms: "The total is" and "The cost is".
        adds_to_it = mention.start >= answer.end or _is_definite(mention)
        if adds_to_it and clause[0] <= mention.start < clause[1] and not answer.covers(mention):
            details.append(_detail(_all_around(text, mention, clause), text, mention))
    return tuple(details[:_MOST])


def terms_of_yes_or_no(reply: Prose) -> tuple[Detail, ...]:
    """From the first sentence that says more than the word itself."""
    text = reply.text
    sentence = next((s for s in sentence_spans(text)[:2] if " " in text[slice(*s)]), (0, 0))
    details = []
    for mention in _values_in(reply, sentence):
        value = unqualified(mention.value)
        if mention.kind == "date" or (isinstance(value, Quantity) and value.unit):
            unit = value.unit.partition("/")[0] if isinstance(value, Quantity) else "date"
            details.append(_detail(unit, text, mention))
        is_a_term = mention.start > sentence[0] and not mention.cues.get("predicate")
        if is_a_term or _is_definite(mention):
            details.append(_detail(_all_around(text, mention, sentence), text, mention))
    return tuple(details[:_MOST])


def _values_in(reply: Prose, sentence: Span) -> Iterator[Mention]:
    lists: Sequence[Mention] = [mention for mention in reply.mentions if mention.kind == "list"]
    for mention in reply.mentions:
        is_item = mention.kind != "list" and any(whole.covers(mention) for whole in lists)
        is_beside_the_point = mention.has_any(_BESIDE_THE_POINT)
        if sentence[0] <= mention.start < sentence[1] and not (is_item or is_beside_the_point):
            yield mention


def _is_definite(mention: Mention) -> bool:
    return mention.kind != "phrase" and mention.cues.get("in words") != 1


def _words_before(text: str, mention: Mention, sentence: Span, question: Question) -> str:
    """As "found in" for the year of "founded it in 1902". Empty if they say nothing."""
    before = re.split(r"[^\w ']", text[max(sentence[0], mention.start - 40) : mention.start])[-1]
    words = LETTERS.findall(before.lower())[-_REACH:]
    telling = [word for word in words if word not in question.empty]
    if not telling or re.search(r"\d", before):
        return ""
    joiner = words[-1] if words[-1] not in ("the", "a", "an") else ""
    return f"{stem(telling[-1], question.language)} {joiner} {mention.kind}"


def _all_around(text: str, mention: Mention, span: Span) -> str:
    """A place that only a reply in the very same words has."""
    return f"{text[span[0] : mention.start]}…{text[mention.end : span[1]]}".casefold().rstrip(". ")


def _detail(place: str, text: str, mention: Mention) -> Detail:
    return Detail(place, mention.value, mention.label or text[mention.start : mention.end])


def unread_neighbours(reply: Prose, answer: Mention, question: Question) -> tuple[Detail, ...]:
    """In a bare reply, a word beside a figure or option may change it, as in "until 1900"."""
    if not (answer.is_figure or answer.kind in ("option", "list")):
        return ()
    before = _WORD_BEFORE.search(reply.text[: answer.start])
    after = _WORD_AFTER.match(reply.text[answer.end :])
    details = []
    for side, match in (("before", before), ("after", after)):
        word = match[1].lower() if match else ""
        is_asked = word in question.words or stem(word, question.language) in question.stems
        is_frame = word in _FRAME or (word in question.empty and word not in _TELLING)
        if word and not (is_asked or is_frame or (word == "(" and not answer.is_figure)):
            details.append(Detail(f"just {side} it", Exact(word), match[1] if match else ""))
    return tuple(details)
