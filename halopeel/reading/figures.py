"""Every number, date, formula and code in a text. Camps, claims and grading all read them here."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

from halopeel.reading import units
from halopeel.reading.dates import Date, find_dates
from halopeel.reading.formulas import find_formulas
from halopeel.reading.literals import find_identifiers, find_versions
from halopeel.reading.qualifiers import qualified, unqualified
from halopeel.reading.quantities import HEDGED_ROUNDING, Quantity, find_quantities
from halopeel.reading.question import Question
from halopeel.reading.values import Exact, Mention, Value, same

_SCANNED = 64  # figures; an index of more is worth loading every unit for


def find_figures(text: str, question: Question, first: Iterable[Mention] = ()) -> list[Mention]:
    """In order of place. Where two overlap, the one that is listed earlier here stands."""
    found = without_overlaps(
        first,
        find_dates(text, question),
        find_identifiers(text),
        find_formulas(text),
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
            for key in _keys(value, reach=1):
                self._by_key[key].append(value)

    def like(self, value: Value) -> list[Value]:
        near: Iterable[Value] = self._values
        if self._by_key:
            lists = (self._by_key.get(key, ()) for key in _keys(value, reach=0))
            near = dict.fromkeys(itertools.chain.from_iterable(lists))
        return [each for each in near if same(each, value)]


def _keys(value: Value, reach: int) -> Iterable[Hashable]:
    """Values that are the same share one, if either is given a `reach` of 1."""
    value = unqualified(value)
    if isinstance(value, Quantity):
        sizes = {value.amount, units.in_base_units(value.amount, value.unit), value.amount / 100}
    elif isinstance(value, Date):
        sizes = {value.year, value.month}
    else:
        return [value if isinstance(value, Exact) else type(value)]
    logs = [math.log(abs(size)) if 0 < abs(size) < math.inf else 0 for size in sizes]
    steps = {round(log / (2 * HEDGED_ROUNDING)) for log in logs}
    return {step + offset for step in steps for offset in range(-reach, reach + 1)}
