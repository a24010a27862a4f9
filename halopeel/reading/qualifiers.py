"""Words beside a value that belong to it: "under 5" is not "over 5", nor 2 PM ET 2 PM PT."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from halopeel.reading.quantities import Quantity
from halopeel.reading.question import Question
from halopeel.reading.values import Mention, Value, same
from halopeel.reading.words import any_of, either

_BEFORE_CHARS, _AFTER_CHARS = 36, 28


class Qualifier(NamedTuple):
    contrast: str
    meaning: str
    """The meanings of one contrast exclude one another."""
    is_optional: bool = True
    """A reply that leaves it out may still mean it, as a bare "12%" does "up 12%"."""


@dataclass(frozen=True)
class Qualified:
    value: Value
    qualifiers: frozenset[Qualifier]

    def matches(self, other: Value) -> bool:
        if _DOWN in self.qualifiers and isinstance(other, Quantity) and other.amount < 0:
            other = other.times(-1)  # "a loss of $2M" is -$2M
        unshared = self.qualifiers ^ qualifiers_of(other)
        agree = all(each.is_optional for each in unshared) and not conflict(self, other)
        return agree and same(self.value, unqualified(other))


_UP, _DOWN = Qualifier("change", "up"), Qualifier("change", "down")
_UNDER, _OVER = Qualifier("bound", "under", False), Qualifier("bound", "over", False)
_AT_MOST, _AT_LEAST = Qualifier("bound", "at most", False), Qualifier("bound", "at least", False)

_RISE = any_of(r"increas\w+, rise[sn]?, rose, grew, grown?, growth, gain\w*, up, climb\w+, profit")
_FALL = any_of(
    r"decreas\w+, fell, fall\w*, drop\w*, declin\w+, shr[aiu]nk, down, reduc\w+, los[st]"
)
_MORE = any_of("more, greater, higher, larger, later, longer, taller, older")
_LESS = any_of("less, fewer, lower, smaller, earlier, shorter, younger")
_BY = r"(?: \w+ly)?(?: by| of)?"  # but not "fell to 12%", which is a level
_ZONES = {
    "ET": "(?-i:E[SD]?T), eastern(?: time)?",
    "CT": "(?-i:C[SD]?T), central time",
    "PT": "(?-i:P[SD]?T), pacific(?: time)?",
    "UTC": "(?-i:UTC|GMT)",
    "CET": "(?-i:CES?T)",
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_BEFORE = {
    _AT_MOST: f"at most, up to, (?:a )?maximum of, not? {_MORE} than, not exceed, ≤, <=",
    _AT_LEAST: f"at least, (?:a )?minimum of, not? {_LESS} than, ≥, >=",
    _UNDER: f"{_LESS} than, under, below, before, prior to, <",
    _OVER: rf"{_MORE} than, over, above, after, exceeds?, (?<![\w=-])>",
    _UP: f"{_RISE}{_BY}",
    _DOWN: f"{_FALL}{_BY}",
    **{Qualifier("part", part): f"{part}-?" for part in ("early", "mid", "late")},
    **{Qualifier("weekday", day): f"{day}s?,?(?: at| by| from)?" for day in _WEEKDAYS},
}
_AFTER = {
    _AT_MOST: f"or (?:{_LESS}|below|under), at most",
    _AT_LEAST: rf"or (?:{_MORE}|above|over|newer), at least, (?<! )\+(?! ?[\w(])",
    _UP: f"{_RISE}, higher, more",
    _DOWN: f"{_FALL}, lower, less, fewer",
    Qualifier("order", "before"): "before, prior, ago, early, earlier",
    Qualifier("order", "after"): "after, late, later",
    **{Qualifier("zone", zone): spellings for zone, spellings in _ZONES.items()},
    **{Qualifier("weekday", day): f"(?:on )?{day}s?" for day in _WEEKDAYS},
}
_HEDGE = r"(?:about |around |roughly |approximately )?"
_ONE_BEFORE = "|".join(f"({any_of(words)})" for words in _BEFORE.values())
_ONE_AFTER = "|".join(f"({any_of(words)})" for words in _AFTER.values())
_LEADING = either(rf"(?<![a-z])(?=\S)(?:{_ONE_BEFORE}) ?{_HEDGE}\Z")
_TRAILING = either(rf" ?\(?(?:{_ONE_AFTER})(?!\w)")
_KIND_OF_DAY = re.compile(r"(?:(business|working)|calendar) day")


def qualified(text: str, figure: Mention, question: Question, free_from: int) -> Mention:
    """The figure with its qualifiers, whose words its place takes in. None precede `free_from`."""
    found, start, end = set(), figure.start, figure.end
    if leading := _LEADING.search(text, max(start - _BEFORE_CHARS, free_from), start):
        found.add(list(_BEFORE)[(leading.lastindex or 1) - 1])
        start = leading.start()
    if trailing := _TRAILING.match(text, end, end + _AFTER_CHARS):
        qualifier = list(_AFTER)[(trailing.lastindex or 1) - 1]
        found.add(qualifier)
        # In "2 hours before bed", the word also leads on to what follows.
        end = end if qualifier.contrast == "order" else trailing.end()
    if days := _KIND_OF_DAY.search(text, figure.start, figure.end):
        found.add(Qualifier("days", "business" if days[1] else "calendar"))
    if not found:
        return figure
    if question.asks_limit:  # to "What is the most…?", "up to 5" is 5
        found = {q._replace(is_optional=True) if q in (_AT_MOST, _AT_LEAST) else q for q in found}
    if leading and leading[0].lower().startswith("after") and _has_unit(figure.value):
        found = {q._replace(is_optional=True) for q in found}  # "after 30 days" is a wait of 30
    label = text[start : trailing.end() if trailing else end]
    value = Qualified(figure.value, frozenset(found))
    return replace(figure, value=value, start=start, end=end, label=label)


def _has_unit(value: Value) -> bool:
    return isinstance(value, Quantity) and bool(value.unit)


def unqualified(value: Value) -> Value:
    return value.value if isinstance(value, Qualified) else value


def qualifiers_of(value: Value) -> frozenset[Qualifier]:
    return value.qualifiers if isinstance(value, Qualified) else frozenset()


def conflict(one: Value, other: Value) -> bool:
    """Whether they give two meanings of one contrast."""
    theirs = qualifiers_of(other)
    return any(
        our.contrast == their.contrast and our.meaning != their.meaning
        for our in qualifiers_of(one) - theirs
        for their in theirs
    )
