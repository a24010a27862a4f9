"""Where the rules cannot be trusted: replies that they only guess at, and camps that may be one."""

import itertools
from collections import Counter
from collections.abc import Sequence

from halopeel.consensus.readings import Denied
from halopeel.consensus.slots import share
from halopeel.reading import units
from halopeel.reading.code import Code
from halopeel.reading.dates import Date, Time
from halopeel.reading.declines import DECLINED
from halopeel.reading.lists import Items
from halopeel.reading.options import Option
from halopeel.reading.phrases import Phrase
from halopeel.reading.polarity import Polarity
from halopeel.reading.qualifiers import conflict, qualifiers_of, unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.records import Record, is_reasoning
from halopeel.reading.values import Reading, Unread, Value, agree, same

_MOSTLY = 0.7  # of worked answers, some of which trail off with no result for anyone to read
_STRAYS = 0.1
_SHORT_CHARS = 80
_SAYS_MORE = "some replies say more than a bare or marked answer"
_COMPARED = 48
_SCALES = {"K": 1e3, "m": 1e6, "M": 1e6, "B": 1e9}  # which are read as units
_NEAR = 0.1  # an estimate this close to another may be meant as the same


def find_doubt(
    texts: Sequence[str], readings: Sequence[Reading], counts: Sequence[int], camp: Sequence[int]
) -> str:
    """Why these camps may be wrong, or "" if they can be trusted. The `texts` are distinct."""
    voting = [(reading, own) for reading, own, n in zip(readings, camp, counts, strict=True) if n]
    if share([reading.is_sure for reading in readings], counts) < _MOSTLY:
        return _SAYS_MORE
    sizes: Counter[int] = Counter()
    for own, count in zip(camp, counts, strict=True):
        sizes[own] += count
    # A short reply or a choice that is not understood may well be misread, and so no dissent.
    largest = max(set(camp), key=sizes.__getitem__)
    for text, reading, own in zip(texts, readings, camp, strict=True):
        is_legible = len(text) <= _SHORT_CHARS or isinstance(reading.value, Option)
        if own != largest and is_legible and not reading.is_sure:
            return f'"{reading.label}" may not be all that its reply says'
    # Among many numbers, dates or options, one stray reply is not worth a second opinion.
    strays = [sizes[own] == 1 and not _is_plain(r) for r, own in zip(readings, camp, strict=True)]
    are_plain = [_is_plain(r) or is_stray for r, is_stray in zip(readings, strays, strict=True)]
    if all(are_plain) and share(strays, counts) <= _STRAYS:
        voting = [(reading, own) for reading, own in voting if _is_plain(reading)]
    if any(not (reading.is_sure or _is_plain(reading)) for reading, _ in voting):
        return _SAYS_MORE
    distinct = list({(reading.value, own): (reading, own) for reading, own in voting}.values())
    for (one, ours), (other, theirs) in itertools.combinations(distinct[:_COMPARED], 2):
        if ours != theirs and not _are_two_answers(one, other):
            return f'"{one.label}" and "{other.label}" may be one answer'
        if ours == theirs and _is_less_precise(one.value, other.value):
            return f'"{one.label}" and "{other.label}" may be two answers'
    return ""


def surely_disagree(readings: Sequence[Reading | None]) -> bool:
    """Whether any two of them are such that no knowledge of language could make one answer."""
    values = [r.value for r in readings if r and r.is_sure and r.value != DECLINED]
    pairs = itertools.combinations(dict.fromkeys(values), 2)
    return any(not same(*pair) and not _may_be_same(*pair) for pair in pairs)


def surely_answers(reading: Reading | None) -> bool:
    if reading is None or not reading.is_sure:
        return False
    if isinstance(reading.value, Phrase):
        return reading.value.is_distinct
    return reading.value != DECLINED and not _is_language(reading.value)


def is_comparison_sure(one: Reading | None, other: Reading | None) -> bool:
    """Whether the rules can be trusted, whichever they say: that the two agree, or do not."""
    if not (one and other and one.is_sure and other.is_sure):
        return False
    if agree(one, other):
        return not _is_less_precise(one.value, other.value)
    return _are_two_answers(one, other)


def _are_two_answers(one: Reading, other: Reading) -> bool:
    """Two names seldom mean one thing, though no rule can be certain of that."""
    if agree(one, other):
        return False  # only a third reply kept them apart
    ours, theirs = one.value, other.value
    if isinstance(ours, Phrase) and isinstance(theirs, Phrase):
        return ours.is_distinct and theirs.is_distinct and not ours.resembles(theirs)
    return DECLINED in (ours, theirs) or (not same(ours, theirs) and not _may_be_same(ours, theirs))


def _is_plain(reading: Reading) -> bool:
    """One figure or option, or a refusal."""
    wordy = Phrase | Items | Polarity | Unread | Denied | Code | Record
    return not isinstance(unqualified(reading.value), wordy) and (
        reading.is_sure or reading.value != DECLINED
    )


def _is_less_precise(one: Value, other: Value) -> bool:
    if isinstance(one, Phrase) and isinstance(other, Phrase):
        return one.stems != other.stems or (len(one.words) > 2 and one.words != other.words)
    if isinstance(one, Items) and isinstance(other, Items) and one.ordered and other.ordered:
        return any(map(_is_less_precise, one.values, other.values))
    if qualifiers_of(one) != qualifiers_of(other):
        return True
    return bool({Date, Record} & {type(one), type(other)}) and one != other


def _may_be_same(one: Value, other: Value) -> bool:
    """For values that do not match."""
    if conflict(one, other):
        return False
    ours, theirs = unqualified(one), unqualified(other)
    if same(ours, theirs):
        return True  # one has a bound that the other leaves out
    if isinstance(ours, Quantity) and isinstance(theirs, Quantity):
        return _may_be_one_quantity(ours, theirs)
    if isinstance(ours, Items) and isinstance(theirs, Items):
        return any(map(_is_language, ours.values)) and any(map(_is_language, theirs.values))
    if isinstance(ours, Record) and isinstance(theirs, Record):
        return _may_be_one_record(ours, theirs)
    if isinstance(ours, Items) or isinstance(theirs, Items):  # a range, or a part of a list
        return not isinstance(ours, Option) and not isinstance(theirs, Option)
    if isinstance(ours, Time) and isinstance(theirs, Time):
        return (ours.may_be_pm or theirs.may_be_pm) and abs(ours.minutes - theirs.minutes) == 720
    if type(ours) is not type(theirs) and {type(ours), type(theirs)} & {Time, Date, Record}:
        return True  # "2h15" is no time of day
    return _is_language(ours) or _is_language(theirs)


def _may_be_one_record(one: Record, other: Record) -> bool:
    ours, theirs = dict(one.fields).keys(), dict(other.fields).keys()
    if one.is_laid_out_freely:
        return ours != theirs or Counter(_figures_in(one)) == Counter(_figures_in(other))
    return ours.isdisjoint(theirs) or all(map(is_reasoning, one.differences(other)))


def _figures_in(value: Value) -> list[Value]:
    if isinstance(value, Record):
        return [figure for _, child in value.fields for figure in _figures_in(child)]
    if isinstance(value, Items):
        return [figure for child in value.values for figure in _figures_in(child)]
    return [value] if isinstance(unqualified(value), Quantity | Date | Time) else []


def _is_language(value: Value) -> bool:
    return isinstance(value, Phrase | Unread | Denied | Code)


def _may_be_one_quantity(one: Quantity, other: Quantity) -> bool:
    if any(
        a.amount * _SCALES.get(a.unit, 0) == b.amount != 0 for a, b in ((one, other), (other, one))
    ):
        return True
    if amounts := other.amounts_in(one):
        is_near = abs(amounts[0] - one.amount) <= _NEAR * abs(one.amount)
        return is_near and (one.is_hedged or other.is_hedged)
    if one.amount != other.amount:
        return False
    (head, _, rate), (other_head, _, other_rate) = (q.unit.partition("/") for q in (one, other))
    if head != other_head:  # "pills" may be "tablets", and "bucks" dollars
        return not (units.is_known(head) and units.is_known(other_head))
    # A price may leave out its "per month", but a dose may not leave out its "per kg".
    return not (rate and other_rate) and not units.is_measure_of_size(rate or other_rate)
