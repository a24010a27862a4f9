"""Finds where a source says something else in a claim's place. Silence is no dispute."""

from itertools import groupby, pairwise

from halopeel.consensus.claims.claim import Dispute
from halopeel.consensus.claims.sources import Source
from halopeel.consensus.claims.statements import EDGE, Detail, Statement
from halopeel.consensus.claims.words import Kind

_SAME_PLACE = 3.0  # the least `_fit`: more than one shared neighbour, or than a shared topic
_SAME_FRAME = 0.6  # the share of two sentences that must match for any word to be a rival
_LONGEST_FILLER = 8  # words
_SHORT_ANSWER = 3  # terms
_LONGEST_QUOTE = 100  # characters


def find_disputes(claim: Statement, source: Source) -> list[Dispute]:
    counterparts = source.counterparts(claim)
    if not counterparts or counterparts[0].keys == claim.keys:
        return []
    closest = counterparts[0]
    return (
        _other_details(claim, counterparts, source)
        or _denial(claim, closest)
        or _other_words(claim, closest, source)
    )


def other_answer(claim: Statement, sample: Source, prompt: Source) -> list[Dispute]:
    """For a reply of one claim: a sample answers the same question, so it needs no shared frame."""
    opening = sample.statements[0]
    is_short = len(claim.terms) <= _SHORT_ANSWER
    if not is_short and len(sample.statements) > 1:
        return []
    for ours in claim.details:
        if ours.value.isdisjoint(sample.terms):
            others = [
                d for d in opening.details if d.kind == ours.kind and not d.value & claim.terms
            ]
            if others:
                theirs = min(others, key=lambda detail: detail.value <= prompt.terms)
                return [Dispute(ours.text, theirs.text, theirs.value)]
    answer = claim.terms - prompt.terms or claim.terms
    is_short = is_short or len(opening.terms) <= _SHORT_ANSWER
    if is_short and answer.isdisjoint(sample.terms) and not sample.terms <= claim.terms:
        return [_whole(claim, opening)]
    return []


def _other_details(
    claim: Statement, counterparts: list[Statement], source: Source
) -> list[Dispute]:
    """A name, number or date that fits the place of one of ours better than ours does."""
    disputes = []
    overlaps = [len(claim.terms & other.terms) / len(claim.terms) for other in counterparts]
    for ours in claim.details:
        best, best_fit, own_fit = None, 0.0, 0.0
        for other, overlap in zip(counterparts, overlaps, strict=True):
            for theirs in other.details:
                if theirs.kind != ours.kind:
                    continue
                fit = _fit(ours, theirs) + 2 * overlap
                if ours.value <= theirs.value or theirs.value <= ours.value:
                    own_fit = max(own_fit, fit)
                elif fit > best_fit and not (ours.kind == "name" and theirs.value <= claim.terms):
                    best, best_fit = theirs, fit
        # What the source holds somewhere is disputed only on strong evidence.
        needed = _SAME_PLACE + 1.5 * (ours.value <= source.terms)
        if best and best_fit >= max(needed, own_fit + 0.5):
            disputes.append(Dispute(ours.text, best.text, best.value))
    return disputes


def _fit(ours: Detail, theirs: Detail) -> float:
    fit = 0.5 if ours.kind == "date" else 0.0
    for (key, term), (their_key, their_term) in (
        (ours.before, theirs.before),
        (ours.after, theirs.after),
    ):
        if key == their_key:
            fit += 0.5 if key == EDGE else 1.0
        if term == their_term != EDGE:
            fit += 1.5
    return fit


def _denial(claim: Statement, other: Statement) -> list[Dispute]:
    if bool(claim.negations) == bool(other.negations):
        return []
    unshared = (claim.terms ^ other.terms) - claim.negations - other.negations
    is_same = len(unshared) <= (1 - _SAME_FRAME) * len(claim.terms)
    return [_whole(claim, other)] if is_same else []


def _other_words(claim: Statement, other: Statement, source: Source) -> list[Dispute]:
    """Other words in the same frame, which needs no capitals: "是 北京 人" and "是 上海 人"."""
    if claim.terms <= source.terms:
        return []
    pairs = list(pairwise([EDGE, *claim.keys, EDGE]))
    places = [other.places.get(pair) for pair in pairs]
    framed = [left is not None or right is not None for left, right in pairwise(places)]
    if sum(framed) < _SAME_FRAME * len(framed):
        return []
    disputes = []
    for is_frame, run in groupby(range(len(framed)), framed.__getitem__):
        if is_frame:
            continue
        gap = list(run)
        start, stop = gap[0], gap[-1] + 1
        left = places[start - 1] if start else -1
        right = places[stop + 1] if stop < len(framed) else len(other.keys) + 1
        if left is None or right is None or not 0 < right - left - 2 <= _LONGEST_FILLER:
            continue
        ours, theirs = _meaning(claim, start, stop), _meaning(other, left + 1, right - 1)
        if ours - theirs - source.terms and theirs - ours - claim.terms:
            quoted = other.quote(left + 1, right - 1)
            disputes.append(Dispute(claim.quote(start, stop), quoted, theirs))
    return disputes


def _meaning(statement: Statement, start: int, stop: int) -> frozenset[str]:
    words = statement.words[start:stop]
    return frozenset(word.key for word in words if word.kind is not Kind.GRAMMAR)


def _whole(claim: Statement, other: Statement) -> Dispute:
    return Dispute(_shortened(claim.text), _shortened(other.text), other.terms)


def _shortened(text: str) -> str:
    bare = text.strip().strip("*_.。")
    return bare if len(bare) <= _LONGEST_QUOTE else bare[: _LONGEST_QUOTE - 1] + "…"
