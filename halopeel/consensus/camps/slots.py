"""Finds which mention is each reply's answer, by lining the replies up against one another.

What replies share is frame; where they differ in the same place is the answer. Each mention is
scored by the cues in its own reply, then by the frame around it, then by what the others answer.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from halopeel.consensus.camps.frames import frame_cues
from halopeel.reading.cues.weights import CUE_WEIGHTS
from halopeel.reading.kinds.quantities.quantity import Quantity
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose
from halopeel.reading.values import Mention, Value, same

_SHORTLIST = 8  # mentions of each reply that are weighed against the other replies
_OUT_OF_REACH = 8  # a lead in score that the other replies cannot overturn
_LEADING_VALUES = 24  # values that can lend support; more would make the work quadratic


@dataclass(frozen=True)
class Candidate:
    mention: Mention
    cues: Mapping[str, float]
    score: float


def _tally() -> dict[Any, float]:
    return defaultdict(float)


@dataclass
class _Belief:
    """How many samples are thought to answer with each value, kind of value and unit."""

    values: dict[Value, float] = field(default_factory=_tally)
    kinds: dict[str, float] = field(default_factory=_tally)
    units: dict[str, float] = field(default_factory=_tally)
    passed: dict[Value, float] = field(default_factory=_tally)
    """Those that mention the value, and answer otherwise."""

    @classmethod
    def of(cls, candidates: Sequence[Candidate], count: int) -> "_Belief":
        belief = cls()
        odds = [math.exp(candidate.score) for candidate in candidates]
        for candidate, own in zip(candidates, odds, strict=True):
            mention, samples = candidate.mention, count * own / (sum(odds) + 1)
            belief.values[mention.value] += samples
            belief.kinds[_kind(mention)] += samples
            belief.units[_unit(mention)] += samples
        for value, samples in belief.values.items():
            belief.passed[value] = (count - samples) * (
                not same(value, candidates[0].mention.value)
            )
        return belief

    def add(self, other: "_Belief") -> None:
        for name, theirs in vars(other).items():
            ours = getattr(self, name)
            for key, samples in theirs.items():
                ours[key] += samples


def ranked_candidates(
    replies: Sequence[Prose], counts: Sequence[int], question: Question
) -> list[list[Candidate]]:
    """For each reply, its likeliest answers, best first. `counts` are the replies' copies."""
    ranked = []
    frames = frame_cues(replies, counts, open_ended=question.open_ended)
    for reply, framed in zip(replies, frames, strict=True):
        pairs = zip(reply.mentions, framed, strict=True)
        candidates = [_candidate(mention, {**mention.cues, **cues}) for mention, cues in pairs]
        ranked.append(_shortlist(candidates))
    supported = _with_support(ranked, counts)
    # If that changed any reply's answer, the others hear of it in a second round.
    rounds = zip(ranked, supported, strict=True)
    has_moved = any(old and old[0].mention is not new[0].mention for old, new in rounds)
    return _with_support(supported, counts) if has_moved else supported


def _candidate(mention: Mention, cues: Mapping[str, float]) -> Candidate:
    return Candidate(
        mention, cues, sum(map(operator.mul, map(CUE_WEIGHTS.__getitem__, cues), cues.values()))
    )


def _shortlist(candidates: Sequence[Candidate]) -> list[Candidate]:
    ranked = _best_first(candidates)[:_SHORTLIST]
    return [candidate for candidate in ranked if candidate.score > ranked[0].score - _OUT_OF_REACH]


def _best_first(candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _with_support(ranked: list[list[Candidate]], counts: Sequence[int]) -> list[list[Candidate]]:
    views = [
        _Belief.of(candidates, count) for candidates, count in zip(ranked, counts, strict=True)
    ]
    everyone = _Belief()
    for view in views:
        everyone.add(view)
    held = [value for value, samples in everyone.values.items() if samples > 0.1]
    leading = sorted(held, key=lambda value: -everyone.values[value])[:_LEADING_VALUES]
    alike: dict[Value, list[Value]] = {}
    supported = []
    for candidates, own, count in zip(ranked, views, counts, strict=True):
        others = max(sum(counts) - count, 1)
        rescored = []
        for candidate in candidates:
            value = candidate.mention.value
            if value not in alike:
                alike[value] = [other for other in leading if same(other, value)]
            heard = _heard(candidate.mention, alike[value], everyone, own, others)
            rescored.append(_candidate(candidate.mention, {**candidate.cues, **heard}))
        supported.append(_best_first(rescored))
    return supported


def _heard(
    mention: Mention, alike: Sequence[Value], everyone: _Belief, own: _Belief, others: int
) -> dict[str, float]:
    """What the other replies make of this mention's value, and of the values `alike`."""
    backing = 0.0
    for value in alike:
        # A year matches every date in it, and must not draw the support of them all.
        closeness = 1 if type(value) is type(mention.value) else 0.25
        backing += closeness * (everyone.values[value] - own.values[value])
    kind, unit = _kind(mention), _unit(mention)
    return {
        "others answer so": math.sqrt(min(max(backing / others, 0), 1)),
        "others answer in kind": (everyone.kinds[kind] - own.kinds[kind]) / others,
        "others use its unit": (everyone.units[unit] - own.units[unit]) / others if unit else 0,
        "others pass it over": (everyone.passed[mention.value] - own.passed[mention.value])
        / others,
    }


def _kind(mention: Mention) -> str:
    return {"name": "phrase", "date": "quantity"}.get(mention.kind, mention.kind)


def _unit(mention: Mention) -> str:
    return mention.value.unit if isinstance(mention.value, Quantity) else ""
