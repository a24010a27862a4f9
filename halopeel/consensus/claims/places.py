"""Lines JSON values up, so that each leaf of one meets what the others have in its place."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from halopeel.reading.kinds.records import Path, comparable_leaf, field_name, fields, keeps_order

ABSENT: Any = object()
_COMMON = 30  # a value in more items of a list than this tells none of them apart

_Mark = tuple[str, str]  # a field's name and its value


def comparable(value: Any, path: Path) -> str:
    """One spelling for equal values. It is "" for all that are absent, null or empty."""
    if value is ABSENT or value is None or value in ([], {}):
        return ""
    return comparable_leaf(value, path)


def counterparts(
    value: Any, others: Sequence[Any], path: Path = ()
) -> Iterator[tuple[Path, Any, list[Any]]]:
    """Each leaf's path and value, and what each of `others` has there, or ABSENT."""
    if value and isinstance(value, dict):
        records = [other if isinstance(other, dict) else {} for other in others]
        by_name = [{name.casefold(): child for name, child in r.items()} for r in records]
        for name, child in value.items():
            theirs = [
                record.get(name, folded.get(name.casefold(), ABSENT))
                for record, folded in zip(records, by_name, strict=True)
            ]
            yield from counterparts(child, theirs, (*path, name))
    elif value and isinstance(value, list):
        marks = [_marks(item, path) for item in value]
        lists = [_as_list(other) for other in others]
        by_position = keeps_order(value, path)
        matched = [
            items if by_position and len(items) == len(value) else _match(marks, items, path)
            for items in lists
        ]
        for i, item in enumerate(value):
            yield from counterparts(item, [items[i] for items in matched], (*path, i))
    else:
        yield path, value, list(others)


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, list):
        return value
    return [] if value is ABSENT or value is None else [value]


def _marks(item: Any, path: Path) -> frozenset[_Mark]:
    return frozenset((field_name(at), comparable(leaf, at)) for at, leaf in fields(item, path))


def _match(ours: list[frozenset[_Mark]], items: list[Any], path: Path) -> list[Any]:
    """For each of ours, the one of `items` that stands for it, or ABSENT. None serves twice."""
    theirs = dict(enumerate(_marks(item, path) for item in items))
    equal = defaultdict(list)
    for j in reversed(theirs):
        equal[theirs[j]].append(j)
    partners = {i: equal[marks].pop() for i, marks in enumerate(ours) if equal[marks]}
    for j in partners.values():
        del theirs[j]

    unmatched = {i: marks for i, marks in enumerate(ours) if i not in partners}
    for (i, j), _ in _likeness(unmatched, theirs).most_common():
        if i in unmatched and j in theirs:
            partners[i] = j
            del unmatched[i], theirs[j]
    if len(unmatched) == len(theirs):  # as many are left on each side, so they took their places
        partners.update(zip(unmatched, theirs, strict=True))
    return [items[partners[i]] if i in partners else ABSENT for i in range(len(ours))]


def _likeness(
    ours: dict[int, frozenset[_Mark]], theirs: dict[int, frozenset[_Mark]]
) -> Counter[tuple[int, int]]:
    """The fields that two items share. A long value, such as a name, says more than a count."""
    holders = defaultdict(list)
    for j, marks in theirs.items():
        for mark in marks:
            holders[mark].append(j)
    likeness: Counter[tuple[int, int]] = Counter()
    for i, marks in ours.items():
        for mark in sorted(marks):
            if len(holders[mark]) <= _COMMON:
                for j in holders[mark]:
                    likeness[i, j] += 100 * min(len(mark[1]), 5) // len(holders[mark])
    return likeness
