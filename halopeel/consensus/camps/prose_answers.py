"""Reads the answers of replies in prose."""

import re
from collections.abc import Sequence
from dataclasses import replace

from halopeel.consensus.camps.denials import with_denials
from halopeel.consensus.camps.essays import BARE_CHARS, are_essays, is_marked
from halopeel.consensus.camps.opposites import winner_first, with_qualifiers
from halopeel.consensus.camps.shares import share
from halopeel.consensus.camps.slots import Candidate, ranked_candidates
from halopeel.consensus.camps.yes_or_no import read_yes_or_no
from halopeel.reading.cues.fit import holds
from halopeel.reading.kinds.declines import NO_ANSWER, is_plea
from halopeel.reading.kinds.options import Option
from halopeel.reading.kinds.phrases.phrase import Phrase
from halopeel.reading.kinds.polarity import NEGATION
from halopeel.reading.kinds.sets import Items
from halopeel.reading.prompt.choices import bare_label
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose
from halopeel.reading.text.clauses import sentence_spans
from halopeel.reading.values import Exact, Reading

_DEGREE = re.compile(r"(?:very|somewhat|(?:high|strong|slight|partial|most|extreme)ly) ")
_FIRM = (
    "name",
    "boxed",
    "announced",
    "stressed",
    "set off",
    "stands alone",
    "offered",
    "disputed",
    "only difference",
)


def read_answers(
    replies: Sequence[Prose], counts: Sequence[int], question: Question
) -> list[Reading | None]:
    answering = [replace(reply, mentions=[]) if reply.declines else reply for reply in replies]
    ranked = ranked_candidates(answering, counts, question)
    ranked = [winner_first(*pair, question) for pair in zip(answering, ranked, strict=True)]
    best = [candidates[0] if candidates else None for candidates in ranked]
    marked = share([each and is_marked(each) for each in best], counts) > 0.5
    if polar := read_yes_or_no(replies, counts, question, implied=not marked):
        return polar
    if are_essays(replies, best, counts, question):
        return [None] * len(replies)

    some_decline = any(reply.declines for reply in replies)
    readings: list[Reading | None] = []
    for reply, candidates in zip(replies, ranked, strict=True):
        evades = some_decline and _evades(reply, candidates, question)
        reading = NO_ANSWER if evades else _reading(reply, candidates, question)
        readings.append(_label_reading(reply, question) or reading)
    readings = with_qualifiers(readings, replies, best, counts)
    return readings if marked else with_denials(readings, replies, question)


def _label_reading(reply: Prose, question: Question) -> Reading | None:
    """For labels that no one word stands for: "very positive" and "not enough information"."""
    if question.options:
        return None
    text = reply.text.casefold()
    held = [label for label in question.labels if " " in label and holds(text, label)]
    if len(held) != 1:
        return None
    [label] = held
    is_chosen = bare_label(reply.text, question.alternatives) in (None, label)
    is_compound = _DEGREE.match(label) or is_plea(label)
    return Reading(Exact(label), label) if is_chosen and is_compound else None


def _evades(reply: Prose, candidates: Sequence[Candidate], question: Question) -> bool:
    """Where others decline, so does a reply that opens on a denial and offers nothing definite."""
    if not candidates or _is_firm(candidates[0]) or candidates[0].mention.kind != "phrase":
        return False
    opening = reply.text[: sentence_spans(reply.text)[0][1]]
    is_alone = candidates[0].cues["others answer so"] < 0.4
    return is_alone and bool(
        NEGATION.search(opening) or (question.expects and re.search(r"\b(?:I|me)\b", opening))
    )


def _is_firm(candidate: Candidate) -> bool:
    return any(candidate.cues.get(cue, 0) >= 0.5 for cue in _FIRM)


def _reading(reply: Prose, candidates: Sequence[Candidate], question: Question) -> Reading:
    if not candidates:  # as in "👍", which agrees only with its copies
        return Reading(Exact(reply.whole), reply.text)
    if not question.two_parts:
        return _read(reply, candidates[0], question)
    # "Who won, and in which year?" has an answer in words and one in figures.
    best_of: dict[bool, Candidate] = {}
    for candidate in candidates:
        best_of.setdefault(candidate.mention.is_figure, candidate)
    parts = [_read(reply, best_of[is_figure], question) for is_figure in sorted(best_of)]
    value = Items(tuple(part.value for part in parts))
    return Reading(value, ", ".join(part.label for part in parts))


def _read(reply: Prose, candidate: Candidate, question: Question) -> Reading:
    mention = candidate.mention
    value, label = mention.value, reply.text[mention.start : mention.end]
    if isinstance(value, Option):
        return Reading(value, f"{value.letter}) {question.options[value.letter]}")
    if isinstance(value, Phrase) and candidate.cues.get("rejected"):
        return Reading(value.negated(), f"not {label}")
    is_firm = reply.length <= BARE_CHARS or _is_firm(candidate)
    if isinstance(value, Phrase) and not is_firm:
        value = replace(value, is_loose=True)
    return Reading(value, mention.label or label)
