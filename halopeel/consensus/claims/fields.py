"""Scores each field or list item of a JSON value against the same place in other values."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from halopeel.consensus.claims.claim import Claim, Dispute, Rival, count_rivals
from halopeel.consensus.claims.places import ABSENT, comparable, counterparts
from halopeel.consensus.claims.results import Claims
from halopeel.consensus.claims.signals import Evidence
from halopeel.consensus.claims.sources import Source, read_claim
from halopeel.reading.kinds.records import Path, fields, is_free_text

_ONLY_IN_PROMPT = 0.4  # of a vote, from a sample that leaves out what the prompt holds
_UNSEEN_IN_FREE_TEXT = 0.25  # the support of a reason that has an unseen name or number
_UNDECIDED = 0.5  # a document alone cannot bear out `true` or `null`


def score_fields(value: Any, others: Sequence[Any], context: str = "") -> Claims:
    """A claim for each leaf of the parsed `value`. Its support is the share of `others` that agree.

    A list's order matters only if it does to camps. In free text, only names and numbers do.
    """
    scorer = _Scorer(others, context)
    return Claims(tuple(scorer.claim(*place) for place in counterparts(value, others)))


class _Scorer:
    def __init__(self, others: Sequence[Any], context: str) -> None:
        self._others = others
        self._context = context

    @cached_property
    def _prompt(self) -> Source:
        return Source(self._context)

    @cached_property
    def _evidence(self) -> Evidence:
        texts = ["\n\n".join(_shown(leaf) for _, leaf in fields(other)) for other in self._others]
        return Evidence(map(Source, texts), self._prompt)

    def claim(self, path: Path, leaf: Any, theirs: list[Any]) -> Claim:
        text, ours = _shown(leaf), comparable(leaf, path)
        differing = [other for other in theirs if comparable(other, path) != ours]
        said = [other for other in differing if other is not ABSENT]
        rivals = count_rivals(Dispute(text, _shown(x), comparable(x, path)) for x in said)
        if theirs and not differing:
            support = 1.0
        elif is_free_text(path, leaf):
            support, rivals = self._free_text(text) if isinstance(leaf, str) else (1.0, ())
        elif theirs:
            silent = len(differing) - len(said)
            excused = _ONLY_IN_PROMPT * silent if silent and self._is_in_prompt(text) else 0
            support = (len(theirs) - len(differing) + excused) / len(theirs)
        elif isinstance(leaf, bool) or not ours:
            support = _UNDECIDED
        else:
            support = float(self._is_in_prompt(text))
        return Claim(text, None, None, support, rivals, _spelled(path))

    def _free_text(self, text: str) -> tuple[float, tuple[Rival, ...]]:
        checked = []
        for sentence in Source(text).statements:
            signals, rivals = self._evidence.weigh(sentence, is_whole_reply=False)
            details = {detail.text for detail in sentence.details}
            rivals = tuple(rival for rival in rivals if rival.instead_of in details)
            undisputed = 1 - signals.disputed if rivals else 1.0
            checked.append(
                (min(undisputed, _UNSEEN_IN_FREE_TEXT if signals.unseen and details else 1), rivals)
            )
        return min(checked, key=lambda pair: pair[0])

    def _is_in_prompt(self, text: str) -> bool:
        return read_claim(text).terms <= self._prompt.terms


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _spelled(path: Path) -> str:
    """`items[0].price`, `["unit.cost"]` for a key that would mislead, or `$` for the whole."""
    steps = []
    for step in path:
        is_plain = isinstance(step, str) and step and not set(step) & set(".[]")
        steps.append(f".{step}" if is_plain else f"[{json.dumps(step, ensure_ascii=False)}]")
    return "".join(steps).removeprefix(".") or "$"
