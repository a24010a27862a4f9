"""Finds where a source says something else in a claim's place. Silence is no dispute."""

import re
from itertools import product

from halopeel.claims.reader import ReadText
from halopeel.claims.results import Dispute
from halopeel.claims.statements import EDGE, NOT, Particular, Statement, Term, Word
from halopeel.reading.values import same

_SAME_FRAME = 0.6  # the share of their terms by which two sentences are near copies
_SAME_PLACE = 3.0  # the least fit: more than one shared neighbour, or than a shared topic
_MARGIN = 1.5  # by which a rival must fit better than the claim's own words


_LONGEST_FILLER = 3  # words
_LONGEST_UNSPACED_FILLER = 12  # characters
SHORT_ANSWER = 3  # terms
_LONGEST_QUOTE = 100  # characters


def find_disputes(
    claim: Statement, counterparts: list[Statement], source: ReadText
) -> list[Dispute]:
    if not counterparts or counterparts[0].keys == claim.keys:
        return []
    closest = counterparts[0]
    return (
        _other_details(claim, counterparts, source)
        or _denial(claim, closest)
        or _other_words(claim, closest, source)
    )


def other_answer(claim: Statement, sample: ReadText, prompt: ReadText) -> list[Dispute]:
    """For a reply of one claim: a sample answers the same question, so it needs no shared frame."""
    opening = sample.statements[0]
    is_short = len(claim.terms) <= SHORT_ANSWER
    if (not is_short and len(sample.statements) > 1) or opening.terms <= claim.terms - prompt.terms:
        return []
    # The answer is more likely what the prompt lacks, and then what comes last.
    for ours in sorted(claim.details, key=lambda detail: not detail.value <= prompt.terms)[::-1]:
        alike = [detail for detail in opening.details if detail.kind == ours.kind]
        others = [detail for detail in alike if detail.value.isdisjoint(claim.terms)]
        if others and ours.value.isdisjoint(sample.terms):
            theirs = min(others, key=lambda detail: detail.value <= prompt.terms)
            return [Dispute(ours.text, theirs.text, theirs.value)]
    answer = claim.terms - prompt.terms or claim.terms
    is_short = is_short or len(opening.terms) <= SHORT_ANSWER
    if is_short and answer.isdisjoint(sample.terms) and not sample.terms <= claim.terms:
        return [_whole(claim, opening)]
    return []


def _other_details(
    claim: Statement, counterparts: list[Statement], source: ReadText
) -> list[Dispute]:
    overlaps = {other: len(claim.terms & other.terms) / len(claim.terms) for other in counterparts}
    disputes: list[Dispute] = []
    misplaced_names: list[Dispute] = []
    for ours in claim.details:
        is_held = ours.value <= source.terms
        if theirs := _rival(ours, claim, overlaps, is_held):
            found = misplaced_names if is_held and ours.kind == "name" else disputes
            found.append(Dispute(ours.text, theirs.text, theirs.value))
    # Against "Alice is 30. Bob is 40.", the fault in "Alice is 40" is the number.
    return disputes or misplaced_names


def _rival(
    ours: Particular, claim: Statement, overlaps: dict[Statement, float], is_held: bool
) -> Particular | None:
    """The detail that fits the place of ours, and does so better than ours itself."""
    best, best_fit, is_copy = None, 0.0, False
    rest = claim.terms - ours.value
    least_overlap = _SAME_FRAME * (1 - len(ours.value) / len(claim.terms))  # a quick first test
    for other, overlap in overlaps.items():
        if is_held and (overlap < least_overlap or not _is_misplaced(ours, claim, other)):
            continue
        for theirs in other.details:
            if theirs.kind == ours.kind and (is_held or not theirs.value <= claim.terms):
                fit = _fit(ours, theirs) + 2 * overlap
                if fit >= _SAME_PLACE and fit > best_fit and not agree(ours, theirs):
                    best, best_fit, is_copy = theirs, fit, rest <= other.terms
    if best is None:
        return None
    subjects = rest & frozenset[Term]().union(*(d.value for d in claim.details if d.kind == "name"))
    for other, overlap in overlaps.items():
        if is_copy and not subjects <= other.terms:
            continue  # Team's price of 50 does not bear out Pro's
        for theirs in other.details:
            if agree(ours, theirs) and _fit(ours, theirs) + 2 * overlap + _MARGIN > best_fit:
                return None
    return best


def agree(ours: Particular, theirs: Particular) -> bool:
    """One is the other in part or in short, as "Castro", "Wi-Fi", "CA" and "State St" may be."""
    if ours.figure and theirs.figure:
        return same(ours.figure, theirs.figure) or ours.value <= theirs.value
    if ours.value <= theirs.value or theirs.value <= ours.value:
        return True
    if ours.kind != "name" or theirs.kind != "name" or ours.text[0] != theirs.text[0]:
        return False
    short, long = sorted((re.sub("[.-]", "", detail.text) for detail in (ours, theirs)), key=len)
    if long.isupper():
        return long.startswith(short)
    is_abbreviated = short.isupper() or min(map(len, short.split())) <= 3 < len(short)
    letters = iter(long.upper())
    return short == long or (is_abbreviated and all(letter in letters for letter in short.upper()))


def _is_misplaced(ours: Particular, claim: Statement, other: Statement) -> bool:
    """What a source holds somewhere, it disputes only by saying the rest of the claim as well."""
    frame = claim.terms - ours.value
    shared = len(frame & other.terms)
    if shared < _SAME_FRAME * len(frame):
        return False
    if ours.kind != "name":
        return True
    their_frame = other.terms.difference(*(detail.value for detail in other.details))
    return shared >= _SAME_FRAME * len(frame | their_frame) and not ours.value <= other.terms


def _fit(ours: Particular, theirs: Particular) -> float:
    """How alike their settings are. A shared term says more than a shared "in" or full stop."""
    fit = 0.5 if ours.kind == "Date" else 0.0
    for our, their in (ours.before, theirs.before), (ours.after, theirs.after):
        if our.key == their.key:
            fit += 0.5 if our.key == EDGE else 1.0
        if our.term == their.term != EDGE or our.plain == their.plain != EDGE:
            fit += 1.5
    return fit


def _denial(claim: Statement, other: Statement) -> list[Dispute]:
    if claim.is_negated == other.is_negated:
        return []
    unshared = (claim.terms ^ other.terms) - {NOT}
    is_same = len(unshared) <= (1 - _SAME_FRAME) * len(claim.terms)
    return [_whole(claim, other)] if is_same else []


def _other_words(claim: Statement, other: Statement, source: ReadText) -> list[Dispute]:
    """A clause that is the same but for one stretch. This finds names that have no capitals."""
    if claim.terms <= source.terms:
        return []
    disputes = []
    for our_clause, their_clause in product(claim.clauses, other.clauses):
        if our_clause[0].key != their_clause[0].key and our_clause[-1].key != their_clause[-1].key:
            continue
        ours, theirs = _difference(our_clause, their_clause)
        frame = len(our_clause) - len(ours)
        if frame < max(len(ours), len(theirs) / 2) or not (_is_filler(ours) and _is_filler(theirs)):
            continue
        our_keys, their_keys = _meaning(ours), _meaning(theirs)
        if our_keys - their_keys - source.terms and their_keys - our_keys - claim.terms:
            quotes = _quote(claim, ours), _quote(other, theirs)
            disputes.append(Dispute(*quotes, their_keys, is_wording=True))
    return disputes


def _difference(ours: list[Word], theirs: list[Word]) -> tuple[list[Word], list[Word]]:
    """Each without the words that both start with, or end with."""
    shortest = min(len(ours), len(theirs))
    start = next((i for i in range(shortest) if ours[i].key != theirs[i].key), shortest)
    rest = shortest - start
    end = next((i for i in range(rest) if ours[-1 - i].key != theirs[-1 - i].key), rest)
    if end and len(ours) - start - end == 1 and ours[start].kind == "character":
        end -= 1  # "北京" against "南京" reads better than "北" against "南"
    return ours[start : len(ours) - end], theirs[start : len(theirs) - end]


def _is_filler(words: list[Word]) -> bool:
    is_unspaced = any(word.kind == "character" for word in words)
    return 0 < len(words) <= (_LONGEST_UNSPACED_FILLER if is_unspaced else _LONGEST_FILLER)


def _meaning(words: list[Word]) -> frozenset[Term]:
    return frozenset(word.key for word in words if word.kind != "grammar")


def _quote(statement: Statement, words: list[Word]) -> str:
    return statement.text[words[0].start : words[-1].end]


def _whole(claim: Statement, other: Statement) -> Dispute:
    return Dispute(_shortened(claim.text), _shortened(other.text), other.terms)


def _shortened(text: str) -> str:
    bare = text.strip().strip("*_.。")
    return bare if len(bare) <= _LONGEST_QUOTE else bare[: _LONGEST_QUOTE - 1] + "…"
