"""Finds the facts that bear on a claim. Only those are read closely, so a long source is cheap."""

import heapq
import math
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from halopeel.claims.facts import Fact, read_facts
from halopeel.claims.results import Passage
from halopeel.claims.sources import Source
from halopeel.reading.words import (
    LETTERS,
    UNSPACED,
    character_pairs,
    fold,
    grammar_words,
    language_of,
    stem,
)

_TOKEN = re.compile(rf"{LETTERS.pattern}|\d+(?:[.,]\d+)*")
_UNSPACED_RUN = re.compile(f"[{UNSPACED}]+")
_PREFIX = 3
_COMMON = 2000  # a word in more facts than this only ranks those that rarer words have found


class Facts(Sequence[Fact]):
    """Those of all the sources, in order. `owners` has the source of each."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = sources
        self._facts: list[Fact] = []
        self.owners: list[Source] = []
        self._firsts: dict[int, int] = {}
        for source in sources:
            self._firsts[id(source)] = len(self._facts)
            for span in source.spans:
                self._facts += read_facts(source.text, span, source.name or "")
            self.owners += [source] * (len(self._facts) - len(self.owners))
        self._by_stem: dict[str, frozenset[int]] = {}

    def __getitem__(self, index: int) -> Fact:  # type: ignore[override]
        return self._facts[index]

    def __len__(self) -> int:
        return len(self._facts)

    @cached_property
    def language(self) -> str:
        spread = self._facts[:: len(self) // 40 + 1]
        return language_of(" ".join(fact.text for fact in spread))

    def passage(self, index: int) -> Passage:
        return self.owners[index].passage(self[index].start, self[index].end)

    def search(self, query: str, count: int, among: Iterable[int] | None = None) -> list[int]:
        """The best first. What a fact adds to those before it counts most, so that each part of a
        query gets its own."""
        allowed = None if among is None else frozenset(among)
        words = sorted(set(_words(query)) - grammar_words(self.language))
        holders = [self._holders(word) for word in words]
        holders = [found if allowed is None else found & allowed for found in holders]
        weights = {found: math.log(1 + len(self) / len(found)) for found in holders if found}
        scores: Counter[int] = Counter()
        for found in sorted(weights, key=len):
            for index in found if len(found) <= _COMMON or not scores else found & scores.keys():
                scores[index] += weights[found]  # type: ignore[assignment]
        left = heapq.nsmallest(8 * count, scores, key=lambda index: (-scores[index], index))
        left += [min(found, key=lambda i: (-scores[i], i)) for found in weights if len(found) < 50]
        left, ranked = list(dict.fromkeys(left)), list[int]()
        while left and len(ranked) < count:
            best = max(left, key=lambda i: sum(w for found, w in weights.items() if i in found))
            left.remove(best)
            ranked.append(best)
            weights = {found: w * 0.7 if best in found else w for found, w in weights.items()}
        return ranked

    def with_neighbours(self, indices: Iterable[int], reach: int) -> list[int]:
        """In order of place, with up to `reach` on each side from the same source."""
        return sorted(
            {
                near
                for index in indices
                for near in range(max(index - reach, 0), min(index + reach + 1, len(self)))
                if self.owners[near] is self.owners[index]
            }
        )

    def introducing(self, index: int) -> list[int]:
        """The facts without which this one would be misread: a heading, or a table's first row."""
        owner, start = self.owners[index], self[index].introduced_at
        first = self._firsts[id(owner)]
        found = bisect_left(self._facts, start, first, index, key=lambda fact: fact.start)
        return [] if start < 0 else self.with_neighbours([found], 0)

    @cached_property
    def _index(self) -> dict[str, dict[str, list[int]]]:
        """By a word's first letters, so that only the few words near a query's are stemmed."""
        places = defaultdict(list)
        topic, of_topic = "", list[str]()
        for index, fact in enumerate(self._facts):
            if fact.topic != topic:
                topic, of_topic = fact.topic, _words(fact.topic)
            for word in {*_words(fact.text), *of_topic}:
                places[word].append(index)
        by_prefix: dict[str, dict[str, list[int]]] = defaultdict(dict)
        for word, found in places.items():
            by_prefix[word[:_PREFIX]][word] = found
        return by_prefix

    def _holders(self, word: str) -> frozenset[int]:
        alike = self._index.get(word[:_PREFIX], {})
        if not word.isalpha():
            return frozenset(alike.get(word, ()))
        root = stem(word, self.language)
        if root not in self._by_stem:
            near = (other for other in alike if other[: len(root) - 1] == root[:-1])
            found = (alike[other] for other in near if stem(other, self.language) == root)
            self._by_stem[root] = frozenset[int]().union(alike.get(word, ()), *found)
        return self._by_stem[root]


def _words(text: str) -> list[str]:
    words = [word.replace(",", "") for word in _TOKEN.findall(text.lower())]
    if text.isascii():
        return words
    pairs = [pair for run in _UNSPACED_RUN.findall(text) for pair in character_pairs(run)]
    return [*map(fold, words), *pairs]
