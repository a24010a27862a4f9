"""Finds where a source says otherwise than a claim. A synonym is no conflict."""

import itertools
import math
import re
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

from halopeel.claims.disputes import agree
from halopeel.claims.statements import EDGE, NOT, Particular, Statement, Term, Word
from halopeel.reading import units
from halopeel.reading.qualifiers import conflict, qualifiers_of, unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.values import same
from halopeel.reading.words import any_word, either, stem
from halopeel.reading.words import holds as has_words

_REACH = 4  # a word this far from a value says half as much about it
_IN_TOPIC, _IN_QUESTION = 0.8, 0.3
_SAME_PLACE = 0.4  # the share of a value's setting that a rival must have
_SURELY_SAME_PLACE = 0.55  # for a name, or a value that the sources have elsewhere
_MARGIN = 1.3  # by which a rival must fit better than the claim's own value
_SAME_CLAUSE = 0.65
_NEAR_A_BOUND = 0.25
_LAST_WORD_OF_A_KEY = 0.6
_AVOIDING = ("avoid", "lack")
_LIST_ITEM = 3  # terms
_OPERANDS, _UNLIKELY = 8, 50

_CLAUSE_BREAK = either(
    r"[,;:()—、，]| - |\b(?:but|while|whereas|though|although|because|if|unless|so)\b"
)
_CALCULATED = any_word(
    r"""total\w*, together, altogether, in all, combined, sum, leaves, left, remain\w*, more, less,
    fewer, difference, (?:in|de)crease of, sav\w+, \w+er than, (?:comes?|works? out) to, would,
    average"""
)
_DONE = re.compile(r"\b(?:\w{2,}ed|sent|paid|done|made|set|success\w*|went through)\b")
_OPPOSITES = (
    "rise rose risen increase grow grew grown gain climb, fall fell fallen decrease drop decline",
    "higher highest, lower lowest",
    "win won, lose lost",
    "pass succeed, fail",
    "allow permit, ban forbid forbidden prohibit",
    "approve accept, reject deny refuse",
    "include, exclude",
    "enable, disable",
    "mandatory compulsory, optional",
    "maximum, minimum",
)


@dataclass(frozen=True, eq=False)
class Read:
    """A fact, in the claims' terms. Those of one paragraph, row or record share a `place`."""

    index: int
    statement: Statement
    topic: Statement
    place: object
    is_flag: bool
    is_failure: bool
    is_remark: bool

    @cached_property
    def terms(self) -> frozenset[Term]:
        return self.statement.terms | self.topic.terms

    @cached_property
    def letters(self) -> str:
        """In which "Wi-Fi" is "WiFi"."""
        return _letters(f"{self.statement.text} {self.topic.text}")

    @cached_property
    def clauses(self) -> "list[_Clause]":
        return _clauses(self.statement)


class Known(NamedTuple):
    reads: Sequence[Read]
    rarity: Mapping[Term, float]
    """Of each of the claim's terms that they hold."""


class Conflict(NamedTuple):
    fact: int
    reason: str
    ours: str = ""
    theirs: str = ""


def find_conflict(
    claim: Statement, known: Known, asked: Statement, excused: Sequence[Particular]
) -> Conflict | None:
    """A document outranks what the user said, which is heard only where documents are silent."""
    if any(read.statement.keys == claim.keys for read in known.reads if not read.is_remark):
        return None
    details = sorted(
        (d for d in claim.details if d not in excused and _is_testable(d)),
        key=lambda d: not d.figure,
    )
    found = itertools.chain(
        _failures(claim, known),
        (_other_value(detail, claim, known, asked) for detail in details),
        (_denial(clause, claim, known) for clause in _clauses(claim)),
    )
    return next(filter(None, found), None)


def holds(read: Read, ours: Particular) -> bool:
    if ours.value <= read.terms:
        return True
    if ours.figure and _is_written(ours, read):
        return True
    if not ours.figure and len(name := _letters(ours.text)) > 3 and name in read.letters:
        return True
    return any(_is_same(ours, theirs) for theirs in (*read.statement.details, *read.topic.details))


def is_exact(detail: Particular) -> bool:
    """Not "one reviewer", "a third guest" or "two options", which a reply counts for itself."""
    if len(detail.text) == 1 and not detail.figure:
        return False
    quantity = _quantity(detail)
    is_in_words = not any(map(str.isdigit, detail.text))
    return not (quantity and is_in_words and (quantity.amount <= 10 and not _measure(quantity)))


def says_it_calculates(claim: Statement) -> bool:
    return bool(_CALCULATED.search(claim.text)) or "=" in claim.text


def is_derived(
    ours: Particular, claim: Statement, earlier: Sequence[Statement], known: Known, *, is_said: bool
) -> bool:
    """Whether a step or two from the figures at hand give it. Chance gives any small number."""
    result = _quantity(ours)
    if result is None or not (is_said or result.amount >= _UNLIKELY):
        return False
    closest = sorted(known.reads, key=lambda read: -len(read.terms & claim.terms))
    near = (claim, *earlier[::-1], *(read.statement for read in closest))
    figures = (_quantity(d) for statement in near for d in statement.details if d is not ours)
    amounts = list(dict.fromkeys(q.amount for q in figures if q and q.amount))[:_OPERANDS]
    results: list[float] = [sum(three) for three in itertools.combinations(amounts, 3)]
    results += [a - b - c for a, b, c in itertools.permutations(amounts, 3) if is_said]
    for a, b in itertools.permutations(amounts, 2):
        results += [a + b, a - b, a * b, a / b]
        if result.unit == "%" and is_said:
            results += [100 * a / b, 100 * abs(a - b) / b]
    return any(result.matches(Quantity(x, result.unit)) for x in results if math.isfinite(x))


def _failures(claim: Statement, known: Known) -> Iterator[Conflict]:
    """ "It has been cancelled" after a call to cancel it that failed."""
    failures = [read for read in known.reads if read.is_failure]
    if not failures or claim.is_negated:
        return
    for done in _DONE.findall(claim.text.lower()):
        for read in failures:
            # The error's own "closed" or "expired" is what happened, and not what was tried.
            beside = (other.statement.text for other in known.reads if other.place == read.place)
            is_reported = any(done in text.lower() for text in beside)
            is_tried = stem(done, "en") in read.topic.terms or done.startswith(("succe", "went"))
            if is_tried and not is_reported:
                yield Conflict(read.index, "The source reports that this failed.")


def _is_testable(detail: Particular) -> bool:
    """ "One" and "a third" are more often pronoun and ordinal than numbers."""
    quantity = _quantity(detail)
    return is_exact(detail) or bool(quantity and quantity.amount > 1 and quantity.unit)


def _other_value(
    ours: Particular, claim: Statement, known: Known, asked: Statement
) -> Conflict | None:
    """The value that fits the place of ours, and does so better than ours itself."""
    rarest = max(known.rarity.values(), default=1)
    nearness = _nearness(claim, ours)
    is_held = any(holds(read, ours) for read in known.reads)
    # A figure that the sources have is from them, so the claim's own words for it hardly matter.
    unknown = rarest / (6 if is_held and ours.figure else 2)
    setting = {term: near * known.rarity.get(term, unknown) for term, near in nearness.items()}
    whole = sum(setting.values())
    if not any(not d.figure for d in claim.details) or not setting:
        hints = (term for detail in asked.details for term in detail.value - ours.value)
        unsaid = hints if setting else asked.terms - ours.value
        setting = dict.fromkeys(unsaid, _IN_QUESTION * rarest) | setting
    whole = whole or sum(setting.values())

    own, rival, best = 0.0, None, 0.0
    is_a_topic = not ours.figure and any(ours.value <= read.topic.terms for read in known.reads)
    for read in known.reads:
        if read.terms.isdisjoint(setting):
            continue
        is_named = not ours.figure and (ours.value & read.terms or holds(read, ours))
        is_misread = _is_written(ours, read) and not any(
            _is_same(ours, d) for d in read.statement.details
        )
        if ours.value <= read.topic.terms or is_named or is_misread:
            own = max(own, sum(weight for term, weight in setting.items() if term in read.terms))
        for theirs in (*read.statement.details, *(read.topic.details if is_a_topic else ())):
            is_same = _is_same(ours, theirs)
            if not (is_same or _is_comparable(ours, theirs)):
                continue
            fit = _fit(setting, theirs, read)
            if is_same:
                own = max(own, fit / _MARGIN**2 if read.is_remark else fit)
            elif _can_rival(ours, theirs, claim, read):
                # Within one sentence, nearness alone tells two figures apart, and is less sure.
                fit /= _MARGIN if holds(read, ours) else 1
                rival, best = ((read, theirs), fit) if fit > best else (rival, best)
    least = _SAME_PLACE if ours.figure and not is_held else _SURELY_SAME_PLACE
    if rival is None or best < least * whole or best <= _MARGIN * own:
        return None
    read, theirs = rival
    reason = f'The source has "{theirs.text}" in the place of "{ours.text}".'
    return Conflict(read.index, reason, ours.text, theirs.text)


def _can_rival(ours: Particular, theirs: Particular, claim: Statement, read: Read) -> bool:
    is_ours_too = any(_is_same(other, theirs) for other in claim.details if other is not ours)
    sides = (ours.before, theirs.before), (ours.after, theirs.after)
    if ours.figure:
        if is_ours_too and not any(our.term == their.term != EDGE for our, their in sides):
            return False
        one, other = _quantity(ours), _quantity(theirs)
        # A bare number stands for a measure only under a heading or key, which may give its unit.
        is_labelled = read.statement.text[: theirs.start].endswith(": ")
        is_unlike = one and other and _measure(one) and not (other.unit or is_labelled)
        return _is_testable(theirs) and not is_unlike and (holds(read, ours) or not is_ours_too)
    is_in_its_place = any(
        our.key == their.key or our.term == their.term != EDGE for our, their in sides
    )
    is_placed = is_in_its_place or theirs not in read.statement.details
    return is_placed and not (is_ours_too or theirs.value & claim.terms)


def _fit(setting: Mapping[Term, float], theirs: Particular, read: Read) -> float:
    is_topic = theirs not in read.statement.details
    near = dict.fromkeys(read.terms, _IN_TOPIC)
    near |= {} if is_topic else _nearness(read.statement, theirs)
    near |= dict.fromkeys(read.topic.terms & read.statement.terms, _IN_TOPIC)
    return sum(weight * near.get(term, 0) for term, weight in setting.items())


def _nearness(statement: Statement, detail: Particular) -> dict[Term, float]:
    """How much each term says about `detail`. One that belongs to another such value says less."""
    words = [word for word in statement.words if word.kind != "grammar"]
    others = [d for d in statement.details if d.figure and _is_comparable(detail, d)]
    place = {d: _rank(words, d.start) for d in (detail, *others)}
    nearness: dict[Term, float] = {}
    for rank, word in enumerate(words):
        if word.key in detail.value or any(word.key in other.value for other in others):
            continue
        here = place[detail]
        passed = sum(min(rank, here) < place[other] < max(rank, here) for other in others)
        near = 0.5**passed / (1 + max(abs(rank - here) - 1, 0) / _REACH)
        nearness[word.key] = max(near, nearness.get(word.key, 0))
    return nearness


def _is_written(ours: Particular, read: Read) -> bool:
    """The same words may be read as another kind of figure in another sentence."""
    theirs, written = read.statement.text.lower(), ours.text.lower()
    is_part = any(
        d.text.lower().startswith((f"{written}/", f"{written} per "))
        for d in read.statement.details
    )
    return len(written) > 2 and has_words(theirs, written) and not is_part


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def _rank(words: Sequence[Word], start: int) -> int:
    return sum(word.start < start for word in words)


def _quantity(detail: Particular) -> Quantity | None:
    value = unqualified(detail.figure) if detail.figure else None
    return value if isinstance(value, Quantity) else None


def _measure(quantity: Quantity) -> str:
    """Its unit without any rate, or "" if it only counts things."""
    unit = quantity.unit.partition("/")[0]
    return unit if unit in ("%", "m") or units.is_listed(unit) else ""


def _is_same(ours: Particular, theirs: Particular) -> bool:
    """A record's `nights: 3` is "3 nights", and "80 staff" are "80 people"."""
    if agree(ours, theirs):
        return True
    if not (ours.figure and theirs.figure) or conflict(ours.figure, theirs.figure):
        return False
    one, other = _quantity(ours), _quantity(theirs)
    if one is None or other is None:
        return same(unqualified(ours.figure), unqualified(theirs.figure))
    if re.match(rf"{other.amount:g}(?:\.0)? ?(?:out of |/)", ours.text):  # a rating and its scale
        return True
    rates = [quantity.unit.partition("/")[2] for quantity in (one, other)]
    if rates[0] != rates[1] and any(map(units.is_measure_of_size, filter(None, rates))):
        return False  # 5 mg/kg is not 5 mg
    amounts = [other.amount]
    if _measure(one) and _measure(other):
        amounts = replace(other, unit=_measure(other)).amounts_in(replace(one, unit=_measure(one)))
        amounts = amounts if "/" not in one.unit or "/" not in other.unit else other.amounts_in(one)
    bare = replace(one, unit="", digits="")
    return any(bare.matches(Quantity(x)) or _is_bounded(ours, x) for x in amounts)


def _is_bounded(ours: Particular, amount: float) -> bool:
    """ "More than 800" is fair for 812, and "almost 20" for 19."""
    qualifiers = qualifiers_of(ours.figure) if ours.figure else ()
    bound = next((q.meaning for q in qualifiers if q.contrast == "bound"), None)
    limit = getattr(_quantity(ours), "amount", 0)
    beyond = amount - limit if bound in ("over", "at least") else limit - amount
    return bound in ("over", "under") and 0 <= beyond <= _NEAR_A_BOUND * abs(limit)


def _is_comparable(ours: Particular, theirs: Particular) -> bool:
    one, other = _quantity(ours), _quantity(theirs)
    # "total: 1480" is no year.
    if one and other and units.is_money(other.unit) and ours.before.key == ours.before.plain:
        return not one.unit or units.is_money(one.unit)
    if ours.kind != theirs.kind or one is None or other is None:
        return ours.kind == theirs.kind
    if _measure(one) and _measure(other):
        is_money = all(units.is_money(_measure(q)) for q in (one, other))
        return is_money or units.convert(1, _measure(one), _measure(other)) is not None
    return not (one.unit and other.unit) or one.unit == other.unit


class _Clause(NamedTuple):
    terms: frozenset[Term]
    denied: Term | None
    """The word that a negation bears on."""


def _clauses(statement: Statement) -> list[_Clause]:
    """Without conditions, which assert nothing. A negation reaches over the items of a list."""
    breaks = list(_CLAUSE_BREAK.finditer(statement.text))
    starts = [found.start() for found in breaks]
    clauses: list[_Clause] = []
    for count, group in itertools.groupby(statement.words, lambda w: bisect(starts, w.start)):
        words, opener = list(group), breaks[count - 1][0].lower() if count else ""
        keys = [NOT if w.key in _AVOIDING else w.key for w in words if w.kind != "grammar"]
        terms = frozenset(keys) - {NOT}
        denied = None
        if NOT in keys and terms:
            after = [key for key in keys[keys.index(NOT) :] if key != NOT]
            denied = after[0] if after else next(key for key in keys[::-1] if key != NOT)
        elif opener == "," and clauses and clauses[-1].denied and keys:
            is_item = len(terms) <= _LIST_ITEM or words[0].key == "or"
            denied = keys[0] if is_item else None
        if opener not in ("if", "unless"):
            clauses.append(_Clause(terms, denied))
    return clauses


def _denial(ours: _Clause, claim: Statement, known: Known) -> Conflict | None:
    """The clause that is most like ours denies what ours affirms, or the other way round."""
    opposites = {other: term for term in ours.terms for other in _opposites().get(term, ())}
    agreeing, against, best = 0.0, None, 0.0
    for read in known.reads:
        if read.is_failure or read.statement.terms.isdisjoint(ours.terms):
            continue
        for theirs in read.clauses:
            turned = {opposites[term] for term in theirs.terms - ours.terms if term in opposites}
            turned -= theirs.terms
            shared = theirs.terms & ours.terms | turned
            likeness = len(shared | read.topic.terms & ours.terms) / len(ours.terms)
            # A record's "not refundable" is short, and the claim may say much beside it.
            is_flag = read.is_flag and _LAST_WORD_OF_A_KEY * len(theirs.terms) <= len(shared)
            likeness = max(
                likeness, _SAME_CLAUSE * len(shared) / len(theirs.terms) if is_flag else 0
            )
            is_reversed = (bool(ours.denied) != bool(theirs.denied)) != bool(turned)
            if not is_reversed:
                agreeing = max(agreeing, likeness)
                continue
            is_about_it = (
                turned or (is_flag and theirs.denied) or (ours.denied or theirs.denied) in shared
            )
            is_alike = is_flag or (len(shared) > 1 and 2 * len(shared) >= len(theirs.terms))
            # Where both sentences deny something, the clauses may only be cut differently.
            is_clear = is_flag or turned or claim.is_negated != read.statement.is_negated
            if is_about_it and is_alike and is_clear and likeness > best:
                against, best = read, likeness
    if (
        against is None
        or best < _SAME_CLAUSE * (_LAST_WORD_OF_A_KEY if against.is_flag else 1)
        or best <= agreeing
    ):
        return None
    return Conflict(against.index, "The source says the opposite.")


@cache
def _opposites() -> dict[Term, frozenset[Term]]:
    opposites: dict[Term, frozenset[Term]] = {}
    for pair in _OPPOSITES:
        one, other = (frozenset(stem(w, "en") for w in side.split()) for side in pair.split(","))
        opposites |= dict.fromkeys(one, other) | dict.fromkeys(other, one)
    return opposites
