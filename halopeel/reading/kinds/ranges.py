"""Two numbers that make one answer: a range, a ratio or a score."""

import re
from collections.abc import Sequence
from dataclasses import replace

from halopeel.reading.kinds.quantities.quantity import Quantity
from halopeel.reading.kinds.sets import Items
from halopeel.reading.values import Mention

_JOINS = re.compile(r"[-:]| ?– ?| (?:to|bis|à) ")
_BOTH_SIGNS = re.compile(r"(?:^|= ?|is |are )(± ?)$")
_CHANGE = re.compile(r"\b(?:from|add\w*|convert\w*|round\w*) $", re.IGNORECASE)


def with_ranges(text: str, mentions: Sequence[Mention]) -> list[Mention]:
    """Joins "5 to 7 days", "between 5 and 7", "2–1" or "3:2". `mentions` are in order of place."""
    joined: list[Mention] = []
    for mention in mentions:
        pair = _pair(text, joined[-1], mention) if joined else None
        if pair:
            joined[-1] = replace(joined[-1], value=pair, end=mention.end)
        else:
            joined.append(_with_both_signs(text, mention))
    return joined


def _with_both_signs(text: str, mention: Mention) -> Mention:
    """As in "x = ±3", but not the tolerance in "5 ± 3"."""
    value = mention.value
    sign = _BOTH_SIGNS.search(text, max(mention.start - 6, 0), mention.start)
    if not (sign and isinstance(value, Quantity)):
        return mention
    negative = replace(value, amounts=tuple(-amount for amount in value.amounts))
    return replace(mention, value=Items((value, negative)), start=sign.start(1))


def _pair(text: str, first: Mention, second: Mention) -> Items | None:
    low, high = first.value, second.value
    if not (isinstance(low, Quantity) and isinstance(high, Quantity)):
        return None
    high = replace(high, unit=high.unit or low.unit)  # "$5-7"
    gap, before = text[first.end : second.start], text[max(first.start - 24, 0) : first.start]
    is_between = gap == " and " and before.lower().endswith("between ")
    # In "rose from 5 to 7" and "add 5 to 7", the second number stands on its own.
    is_change = gap == " to " and _CHANGE.search(before)
    if not (is_between or _JOINS.fullmatch(gap)) or is_change or low.unit not in ("", high.unit):
        return None
    return Items((replace(low, unit=high.unit), high), ordered=True)
