"""Measures how far the evidence falls short of each claim."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from halopeel.consensus.claims.claim import Rival, count_rivals
from halopeel.consensus.claims.disputes import find_disputes, other_answer
from halopeel.consensus.claims.sources import Source
from halopeel.consensus.claims.statements import Statement

_Held = TypeVar("_Held")
_IN_PROMPT = 0.5  # of its doubt is left to a word that the prompt holds


class Signals(NamedTuple):
    """Each is 0 for a claim that every sample makes, and at most 1."""

    terms: float  # how rare its terms are in the evidence
    pairs: float  # and its pairs of neighbouring terms
    detail: float  # its rarest name or number
    number: float  # its rarest number
    disputed: float  # the share of the samples that say something else in its place


class Evidence:
    """The other samples and the prompt. Without samples, the prompt stands in for one."""

    def __init__(self, samples: Iterable[str], context: str) -> None:
        self.prompt = Source(context)
        texts = Counter(text for text in samples if text.strip())
        self.sources = {Source(text): count for text, count in texts.items()} or {self.prompt: 1}
        self.size = sum(self.sources.values())
        self._terms: Counter[str] = Counter()
        self._pairs: Counter[tuple[str, str]] = Counter()
        for source, count in self.sources.items():
            for _ in range(count):
                self._terms.update(source.terms)
                self._pairs.update(source.pairs)

    def weigh(self, claim: Statement, is_whole_reply: bool) -> tuple[Signals, tuple[Rival, ...]]:
        disputes, disputing = [], 0
        for source, count in self.sources.items():
            found = find_disputes(claim, source)
            if is_whole_reply and not found and source is not self.prompt:
                found = other_answer(claim, source, self.prompt)
            disputes += list(dict.fromkeys(found)) * count
            disputing += count * bool(found)

        terms = self._rarity(claim.terms, self._terms, self.prompt.terms)
        pairs = self._rarity(claim.pairs, self._pairs, self.prompt.pairs)
        details = claim.details
        signals = Signals(
            terms=_mean(terms),
            pairs=_mean(pairs or terms),
            detail=self._rarest(key for detail in details for key in detail.value),
            number=self._rarest(key for d in details if d.kind != "name" for key in d.value),
            disputed=disputing / self.size,
        )
        return signals, count_rivals(disputes)

    def _rarity(
        self, ours: frozenset[_Held], counts: Counter[_Held], prompt: frozenset[_Held]
    ) -> list[float]:
        lacking = [(1 - counts[x] / self.size) * (_IN_PROMPT if x in prompt else 1) for x in ours]
        return [share**2 for share in lacking]

    def _rarest(self, keys: Iterable[str]) -> float:
        counts = [self._terms[key] for key in keys if key not in self.prompt.terms]
        return (1 - min(counts, default=self.size) / self.size) ** 2


def _mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values)
