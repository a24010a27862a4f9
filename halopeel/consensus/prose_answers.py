"""Reads the answers of replies in prose, or finds that they are essays, which have none."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from halopeel.consensus.denials import with_denials
from halopeel.consensus.shares import median, share
from halopeel.consensus.slots import Candidate, ranked_candidates
from halopeel.consensus.yes_or_no import read_yes_or_no
from halopeel.reading.clauses import sentence_spans
from halopeel.reading.declines import NO_ANSWER
from halopeel.reading.options import Option
from halopeel.reading.phrase import Phrase
from halopeel.reading.polarity import NEGATION
from halopeel.reading.prose import Prose
from halopeel.reading.question import Question
from halopeel.reading.sets import Items
from halopeel.reading.values import Reading

_BARE_CHARS = 40  # a reply this short is its own answer
_SHORT_CHARS = 260  # two sentences or so, which have one answer unless writing was asked for
_PARAGRAPH_CHARS = 520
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
    ranked = ranked_candidates(answering, counts)
    marked = share([found and _is_marked(found[0]) for found in ranked], counts) > 0.5
    if polar := read_yes_or_no(replies, counts, question, implied=not marked):
        return polar

    length = median([reply.length for reply in replies], counts)
    if length <= _PARAGRAPH_CHARS and _are_near_copies(replies, counts):
        length = _BARE_CHARS  # all but the answer is frame
    clear = [found and _is_clear(found[0], length, question) for found in ranked]
    is_boxed = any(found[0].cues.get("boxed") for found in ranked if found)
    if (
        not is_boxed
        and share(clear, counts) <= share([not reply.declines for reply in replies], counts) / 2
    ):
        return [None] * len(replies)
    some_decline = any(reply.declines for reply in replies)
    readings: list[Reading | None] = []
    for reply, found in zip(replies, ranked, strict=True):
        if some_decline and _evades(reply, found, question):
            readings.append(NO_ANSWER)
        else:
            readings.append(_reading(reply, found, question) if found else None)
    return readings if marked else with_denials(readings, replies, question)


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


def _are_near_copies(replies: Sequence[Prose], counts: Sequence[int]) -> bool:
    """Whether most of each reply's pairs of words stand in most of the others too."""
    pairs = [set(itertools.pairwise(re.findall(r"[a-z]+|\S", r.text.lower()))) for r in replies]
    uses = Counter(pair for own in pairs for pair in own)
    framed = [sum(2 * uses[pair] > len(replies) for pair in own) > 0.65 * len(own) for own in pairs]
    return len(replies) > 1 and share(framed, counts) > 0.5


def _is_marked(best: Candidate) -> bool:
    cues = best.cues
    return bool(cues.get("boxed") or cues.get("announced") or cues.get("labelled alike", 0) > 0.5)


def _is_clear(best: Candidate, length: int, question: Question) -> bool:
    """Whether the reply has one answer, in replies of this typical length."""
    cues = best.cues
    if _is_marked(best) or best.mention.kind == "option" or length <= _BARE_CHARS:
        return True
    if question.open_ended:
        return False
    if length <= _SHORT_CHARS or cues.get("expected") or cues.get("offered"):
        return True
    is_worked = cues.get("closing", 0) == 1 and best.mention.is_figure
    stands_out = cues.get("stressed") or cues.get("name") or cues["others answer so"] > 0.7
    return is_worked or bool(stands_out and length <= _PARAGRAPH_CHARS)


def _reading(reply: Prose, candidates: Sequence[Candidate], question: Question) -> Reading:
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
    is_firm = reply.length <= _BARE_CHARS or _is_firm(candidate)
    if isinstance(value, Phrase) and not is_firm:
        value = replace(value, is_loose=True)
    return Reading(value, mention.label or label)
