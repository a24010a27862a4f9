"""Every number, date, formula and code in a text. Camps, claims and grading all read them here."""

import bisect
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from halopeel.reading import units
from halopeel.reading.dates import Date, find_dates
from halopeel.reading.formulas import find_formulas
from halopeel.reading.literals import find_identifiers, find_versions
from halopeel.reading.qualifiers import qualified, unqualified
from halopeel.reading.quantities import HEDGED_ROUNDING, Quantity, find_quantities
from halopeel.reading.question import Question
from halopeel.reading.values import Exact, Mention, Value, same

_SCANNED = 64  # figures; an index of more is worth loading every unit for
_NEIGHBOURS = 4


def find_figures(text: str, question: Question, first: Iterable[Mention] = ()) -> list[Mention]:
    """In order of place. Where two overlap, the one that is listed earlier here stands."""
    found = without_overlaps(
        first,
        find_dates(text, question),
        find_identifiers(text),
        _ratios_as_numbers(text, find_formulas(text), question),
        find_versions(text, question),
        sorted(find_quantities(text, question), key=by_place),
    )
    found.sort(key=by_place)
    figures: list[Mention] = []
    for mention in found:
        free_from = figures[-1].end if figures else 0
        figures.append(
            qualified(text, mention, question, free_from) if mention.is_figure else mention
        )
    return figures


def _ratios_as_numbers(
    text: str, formulas: Iterable[Mention], question: Question
) -> Iterator[Mention]:
    """A lone "1.8x" is a term only where the prompt has an x."""
    for formula in formulas:
        ratio = re.fullmatch(r"(\d+\.\d+)x", text[formula.start : formula.end])
        if ratio and question.background and not re.search(r"(?<![a-z])x\b", question.background):
            [number, *_] = find_quantities(ratio[1], question)
            formula = replace(formula, value=number.value)
        yield formula


def by_place(mention: Mention) -> tuple[int, int]:
    return mention.start, -mention.end


def without_overlaps(*groups: Iterable[Mention]) -> list[Mention]:
    kept = []
    taken: set[int] = set()
    for mention in itertools.chain(*groups):
        span = range(mention.start, mention.end)
        if taken.isdisjoint(span):
            taken.update(span)
            kept.append(mention)
    return kept


class FigureIndex:
    """Finds which of its values are the same as another, without trying each of many."""

    def __init__(self, values: Iterable[Value]) -> None:
        self._values = list(dict.fromkeys(values))
        self._by_key: dict[Hashable, list[Value]] = defaultdict(list)
        for value in self._values if len(self._values) > _SCANNED else ():
            for key in _keys(value):
                self._by_key[key].append(value)
        self._sizes = sorted(key for key in self._by_key if isinstance(key, float))

    def like(self, value: Value) -> list[Value]:
        near: Iterable[Value] = self._values
        if self._by_key:
            keys = [each for key in _keys(value) for each in self._around(key)]
            near = dict.fromkeys(each for key in keys for each in self._by_key.get(key, ()))
        return [each for each in near if same(each, value)]

    def _around(self, key: Hashable) -> Sequence[Hashable]:
        """A size may have been rounded to one of its neighbours."""
        if not isinstance(key, float):
            return [key]
        place = bisect.bisect(self._sizes, key)
        nearest = self._sizes[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
        return [size for size in nearest if abs(size - key) <= 2 * HEDGED_ROUNDING * key]


def _keys(value: Value) -> Iterable[Hashable]:
    """Values that are the same share one, or have sizes that are near."""
    value = unqualified(value)
    if isinstance(value, Quantity):
        sizes = {value.amount, units.in_base_units(value.amount, value.unit)}
        sizes |= {value.amount / 100} if value.unit == "%" else set()
    elif isinstance(value, Date):
        sizes = {value.year, value.month}
    else:
        return [value if isinstance(value, Exact) else type(value)]
    return sorted(abs(float(size)) for size in sizes if math.isfinite(size))
