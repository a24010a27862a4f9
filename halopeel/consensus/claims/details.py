"""Finds the names, numbers and dates that a source has in the place of a claim's."""

import re

from halopeel.consensus.claims.claim import Dispute
from halopeel.consensus.claims.sources import Source
from halopeel.consensus.claims.statements import EDGE, Detail, Statement

SAME_FRAME = 0.6  # the share of their terms by which two sentences are near copies
_SAME_PLACE = 3.0  # the least fit: more than one shared neighbour, or than a shared topic
_MARGIN = 1.5  # by which a rival must fit better than the claim's own words


def other_details(claim: Statement, counterparts: list[Statement], source: Source) -> list[Dispute]:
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
    ours: Detail, claim: Statement, overlaps: dict[Statement, float], is_held: bool
) -> Detail | None:
    """The detail that fits the place of ours, and does so better than ours itself."""
    best, best_fit, is_copy = None, 0.0, False
    rest = claim.terms - ours.value
    least_overlap = SAME_FRAME * (1 - len(ours.value) / len(claim.terms))  # a quick first test
    for other, overlap in overlaps.items():
        if is_held and (overlap < least_overlap or not _is_misplaced(ours, claim, other)):
            continue
        for theirs in other.details:
            if theirs.kind == ours.kind and (is_held or not theirs.value <= claim.terms):
                fit = _fit(ours, theirs) + 2 * overlap
                if fit >= _SAME_PLACE and fit > best_fit and not _agree(ours, theirs):
                    best, best_fit, is_copy = theirs, fit, rest <= other.terms
    if best is None:
        return None
    subjects = rest & frozenset[str]().union(*(d.value for d in claim.details if d.kind == "name"))
    for other, overlap in overlaps.items():
        if is_copy and not subjects <= other.terms:
            continue  # Team's price of 50 does not bear out Pro's
        for theirs in other.details:
            if _agree(ours, theirs) and _fit(ours, theirs) + 2 * overlap + _MARGIN > best_fit:
                return None
    return best


def _agree(ours: Detail, theirs: Detail) -> bool:
    """One is the other in part or in short, as "Castro", "Wi-Fi", "CA" and "State St" may be."""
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


def _is_misplaced(ours: Detail, claim: Statement, other: Statement) -> bool:
    """What a source holds somewhere, it disputes only by saying the rest of the claim as well."""
    frame = claim.terms - ours.value
    shared = len(frame & other.terms)
    if shared < SAME_FRAME * len(frame):
        return False
    if ours.kind != "name":
        return True
    their_frame = other.terms.difference(*(detail.value for detail in other.details))
    return shared >= SAME_FRAME * len(frame | their_frame) and not ours.value <= other.terms


def _fit(ours: Detail, theirs: Detail) -> float:
    """How alike their settings are. A shared term says more than a shared "in" or full stop."""
    fit = 0.5 if ours.kind == "date" else 0.0
    for our, their in (ours.before, theirs.before), (ours.after, theirs.after):
        if our.key == their.key:
            fit += 0.5 if our.key == EDGE else 1.0
        if our.term == their.term != EDGE or our.plain == their.plain != EDGE:
            fit += 1.5
    return fit
