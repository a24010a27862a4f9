"""Finds where a source says something else in a claim's place. Silence is no dispute."""

from itertools import product

from halopeel.consensus.claims.claim import Dispute
from halopeel.consensus.claims.details import SAME_FRAME, other_details
from halopeel.consensus.claims.sources import Source
from halopeel.consensus.claims.statements import Statement
from halopeel.consensus.claims.words import Word

_LONGEST_FILLER = 3  # words
_LONGEST_UNSPACED_FILLER = 12  # characters
SHORT_ANSWER = 3  # terms
_LONGEST_QUOTE = 100  # characters


def find_disputes(claim: Statement, counterparts: list[Statement], source: Source) -> list[Dispute]:
    if not counterparts or counterparts[0].keys == claim.keys:
        return []
    closest = counterparts[0]
    return (
        other_details(claim, counterparts, source)
        or _denial(claim, closest)
        or _other_words(claim, closest, source)
    )


def other_answer(claim: Statement, sample: Source, prompt: Source) -> list[Dispute]:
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


def _denial(claim: Statement, other: Statement) -> list[Dispute]:
    if bool(claim.negations) == bool(other.negations):
        return []
    unshared = (claim.terms ^ other.terms) - claim.negations - other.negations
    is_same = len(unshared) <= (1 - SAME_FRAME) * len(claim.terms)
    return [_whole(claim, other)] if is_same else []


def _other_words(claim: Statement, other: Statement, source: Source) -> list[Dispute]:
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


def _meaning(words: list[Word]) -> frozenset[str]:
    return frozenset(word.key for word in words if word.kind != "grammar")


def _quote(statement: Statement, words: list[Word]) -> str:
    return statement.text[words[0].start : words[-1].end]


def _whole(claim: Statement, other: Statement) -> Dispute:
    return Dispute(_shortened(claim.text), _shortened(other.text), other.terms)


def _shortened(text: str) -> str:
    bare = text.strip().strip("*_.。")
    return bare if len(bare) <= _LONGEST_QUOTE else bare[: _LONGEST_QUOTE - 1] + "…"
