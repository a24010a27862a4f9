"""Reads replies as yes or no, when the question or the replies themselves call for that."""

import re
from collections.abc import Sequence

from halopeel.consensus.details import terms_of_yes_or_no
from halopeel.consensus.slots import share
from halopeel.reading.choices import bare_label
from halopeel.reading.polarity import DEPENDS, Polarity, implied_polarity, stated_polarity
from halopeel.reading.prose import Prose
from halopeel.reading.question import Question
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.values import Exact, Reading, Unread
from halopeel.reading.words import NEGATION, any_word, content_stems, normalize

_OUTRIGHT = 0.4  # with this share of replies saying yes or no, the question was of that kind
_COMPARED = 64
_PLAIN_CHARS = 160
_RESERVATION = any_word(
    "but, however, though, although, only, if, unless, except, provided, as long as, when, for"
)


def read_yes_or_no(
    replies: Sequence[Prose], counts: Sequence[int], question: Question, *, implied: bool
) -> list[Reading | None] | None:
    """Without `implied`, as when replies mark another kind of answer, most must say it outright."""
    stated = [stated_polarity(reply.text) for reply in replies]
    is_asked = implied and (question.yes_or_no or (question.may_be_yes_or_no and any(stated)))
    is_given = share(stated, counts) >= _OUTRIGHT
    if question.options or question.open_ended or not (is_asked or is_given):
        return None
    labels = [bare_label(reply.text, question.alternatives) for reply in replies]
    labelled = [label and not said for label, said in zip(labels, stated, strict=True)]
    if len(question.choices) > 1 and share(labelled, counts) >= 0.5:
        return None  # "Is it supported? Answer SUPPORTED, REFUTED or UNCLEAR."
    pairs = list(zip(stated, replies, strict=True))
    shown = [said or implied_polarity(reply.text, question) for said, reply in pairs]
    if not any(stated) and share(shown, counts) < _OUTRIGHT:
        return None  # it only looked like such a question
    outright = [(said, reply) for said, reply in pairs if said][:_COMPARED]

    readings: list[Reading | None] = []
    for (said, reply), polarity, label in zip(pairs, shown, labels, strict=True):
        if said:
            reading = _reading(
                said, reply, "says so outright", _is_unreserved(said, reply, question)
            )
        elif polarity:
            reading = _reading(polarity, reply, "its opening sentence implies so")
        elif label:  # among "yes, no or unknown", the third is neither of the others
            reading = Reading(Exact(label), label, "a label that the prompt offers", is_sure=True)
        elif echoed := _said_by_another(reply, outright, question):
            reading = _reading(echoed, reply, "a reply that says so outright gives the same reason")
        else:
            opening = _opening(reply)
            reading = Reading(Unread(normalize(opening)), opening, "nothing in it says yes or no")
        readings.append(reading)
    return readings


def _reading(polarity: Polarity, reply: Prose, reason: str, is_sure: bool = False) -> Reading:
    return Reading(polarity, polarity.word, reason, is_sure, terms_of_yes_or_no(reply))


def _is_unreserved(said: Polarity, reply: Prose, question: Question) -> bool:
    """Whether it is short, and sets no condition that another reply might lack."""
    reservations = {word.lower() for word in _RESERVATION.findall(reply.text)} - question.words
    has_figure = any(m.is_figure and not m.cues["in the question"] for m in reply.mentions)
    is_labelled = re.search(rf"(?i)(?:answer|verdict)\W{{1,5}}{said.word}\W*$", reply.text)
    is_bare = reply.length <= _PLAIN_CHARS and not (reservations or has_figure)
    return said != DEPENDS and bool(is_bare or is_labelled)


def _said_by_another(
    reply: Prose, outright: Sequence[tuple[Polarity, Prose]], question: Question
) -> Polarity | None:
    """A reply such as "Whales are mammals" says no if another says "No, whales are mammals"."""
    opening = _opening(reply)
    ours = content_stems(opening, question.language)
    if ours <= question.stems or NEGATION.search(opening):
        return None
    said = {
        polarity
        for polarity, other in outright
        for start, end in sentence_spans(other.text)
        if ours <= content_stems(other.text[start:end], question.language) | question.stems
        and not NEGATION.search(other.text, start + len("No,"), end)
    }
    return said.pop() if len(said) == 1 else None


def _opening(reply: Prose) -> str:
    sentences = sentence_spans(reply.text)
    return reply.text[slice(*sentences[0])] if sentences else reply.whole
