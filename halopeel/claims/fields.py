"""Scores each field or list item of a JSON value against the same place in other values."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from halopeel.claims.reader import Reader
from halopeel.claims.results import Claim, Claims, Dispute, Rival, count_rivals, disputed_if
from halopeel.claims.support import Evidence
from halopeel.reading.quantities import Quantity
from halopeel.reading.records import (
    Path,
    field_name,
    fields,
    is_confidence,
    is_prose,
    keeps_order,
    leaf_value,
)
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.values import Value, same
from halopeel.reading.words import normalize

_ABSENT: Any = object()
_COMMON = 30  # a value in more items of a list than this tells none of them apart

_Mark = tuple[str, str]  # a field's name, and its value as text


_ONLY_IN_PROMPT = 0.4  # of a vote, from a sample that leaves out what the prompt holds
_UNSEEN_IN_FREE_TEXT = 0.25  # the support of a reason that has an unseen name or number
_UNDECIDED = 0.5  # a document alone cannot bear out `true` or `null`


def score_fields(value: Any, others: Sequence[Any], context: str = "") -> Claims:
    """A claim for each leaf of the parsed `value`. Its support is the share of `others` that agree.

    A list's order matters only if it does to camps. In free text, only names and numbers do.
    """
    scorer = _Scorer(value, others, context)
    return Claims(tuple(scorer.claim(*place) for place in _counterparts(value, others)))


class _Scorer:
    def __init__(self, value: Any, others: Sequence[Any], context: str) -> None:
        self._value = value
        self._others = others
        self._context = context

    @cached_property
    def _reader(self) -> Reader:
        return Reader([_shown(leaf) for _, leaf in fields(self._value)])

    @cached_property
    def _evidence(self) -> Evidence:
        texts = ["\n\n".join(_shown(leaf) for _, leaf in fields(other)) for other in self._others]
        return Evidence(self._reader, texts, self._context)

    def claim(self, path: Path, leaf: Any, theirs: list[Any]) -> Claim:
        text, ours = _shown(leaf), _comparable(leaf, path)
        differing = [other for other in theirs if not _agree(ours, _comparable(other, path))]
        said = [other for other in differing if other is not _ABSENT]
        rivals = count_rivals(Dispute(text, _shown(x), _comparable(x, path)) for x in said)
        if (theirs and not differing) or is_confidence(field_name(path)):
            support = 1.0
        elif is_prose(path, leaf):
            support, rivals = self._free_text(text)
        elif theirs:
            silent = len(differing) - len(said)
            excused = _ONLY_IN_PROMPT * silent if silent and self._is_in_prompt(text) else 0
            support = (len(theirs) - len(differing) + excused) / len(theirs)
        elif isinstance(leaf, bool) or not ours:
            support = _UNDECIDED
        else:
            support = float(self._is_in_prompt(text))
        is_disputed = bool(rivals) and 2 * len(said) >= len(theirs)
        return Claim(
            text, None, None, support, rivals, _spelled(path), _kind=disputed_if(is_disputed)
        )

    def _free_text(self, text: str) -> tuple[float, tuple[Rival, ...]]:
        checked = []
        for start, end in sentence_spans(text):
            sentence = self._reader.statement(text[start:end])
            signals, rivals = self._evidence.weigh(sentence, is_whole_reply=False)
            details = {detail.text for detail in sentence.details}
            rivals = tuple(rival for rival in rivals if rival.instead_of in details)
            undisputed = 1 - signals.disputed if rivals else 1.0
            checked.append(
                (min(undisputed, _UNSEEN_IN_FREE_TEXT if signals.unseen and details else 1), rivals)
            )
        return min(checked, key=lambda pair: pair[0])

    def _is_in_prompt(self, text: str) -> bool:
        return self._reader.statement(text).terms <= self._evidence.prompt.terms


def _comparable(value: Any, path: Path) -> Value | None:
    """None for all that are absent, null or empty."""
    return None if value is _ABSENT or value in ([], {}) else leaf_value(value, path)


def _agree(ours: Value | None, theirs: Value | None) -> bool:
    return same(ours, theirs) if ours and theirs else ours is theirs


def _counterparts(
    value: Any, others: Sequence[Any], path: Path = ()
) -> Iterator[tuple[Path, Any, list[Any]]]:
    """Each leaf's path and value, and what each of `others` has there, or _ABSENT."""
    if value and isinstance(value, dict):
        records = [other if isinstance(other, dict) else {} for other in others]
        by_name = [{name.casefold(): child for name, child in r.items()} for r in records]
        for name, child in value.items():
            theirs = [
                record.get(name, folded.get(name.casefold(), _ABSENT))
                for record, folded in zip(records, by_name, strict=True)
            ]
            yield from _counterparts(child, theirs, (*path, name))
    elif value and isinstance(value, list):
        marks = [_marks(item, path) for item in value]
        lists = [_as_list(other) for other in others]
        by_position = keeps_order(value, path)
        matched = [
            items if by_position and len(items) == len(value) else _match(marks, items, path)
            for items in lists
        ]
        for i, item in enumerate(value):
            yield from _counterparts(item, [items[i] for items in matched], (*path, i))
    else:
        yield path, value, list(others)


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, list):
        return value
    return [] if value is _ABSENT or value is None else [value]


def _marks(item: Any, path: Path) -> frozenset[_Mark]:
    return frozenset((field_name(at), _as_mark(leaf, at)) for at, leaf in fields(item, path))


def _as_mark(leaf: Any, path: Path) -> str:
    value = _comparable(leaf, path)
    return f"{value.amount:.15g}" if isinstance(value, Quantity) else normalize(str(leaf))


def _match(ours: list[frozenset[_Mark]], items: list[Any], path: Path) -> list[Any]:
    """For each of ours, the one of `items` that stands for it, or _ABSENT. None serves twice."""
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
    return [items[partners[i]] if i in partners else _ABSENT for i in range(len(ours))]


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


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _spelled(path: Path) -> str:
    """`items[0].price`, `["unit.cost"]` for a key that would mislead, or `$` for the whole."""
    steps = []
    for step in path:
        is_plain = isinstance(step, str) and step and not set(step) & set(".[]")
        steps.append(f".{step}" if is_plain else f"[{json.dumps(step, ensure_ascii=False)}]")
    return "".join(steps).removeprefix(".") or "$"
