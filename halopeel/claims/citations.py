"""Checks that a mark such as [2] names a source, and one that backs its sentence."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

from halopeel.claims.grounding import Grounding
from halopeel.claims.results import WEAK, Claim, Finding
from halopeel.claims.search import Facts
from halopeel.claims.sources import Source
from halopeel.reading.markup import cited_numbers
from halopeel.reading.words import either

MISCITED = 0.4
_LACKING_ALONE, _LACKING_BESIDE_OTHERS = 0.5, 0.8  # of a claim's words, in a source that it cites

_KIND = r"(?:doc(?:ument)?|source|passage|ref|chunk|context|result|excerpt)"
_LABEL = either(
    rf"(?m:^)[ \t#*>-]{{0,6}}"
    rf"(?:\[(?:{_KIND}[ _#]?)?(\d{{1,3}})\]|{_KIND}[ _#\[]{{0,2}}(\d{{1,3}})\b)",
    r"<\w{1,20} (?:id|index)=\W?(\d{1,3})\b",
    r"""\{\s*["'](?:id|index)["']: ?["']?(\d{1,3})\b""",
)
_LIST_NUMBER = re.compile(r"(?m)^[ \t]*(\d{1,3})[.)] ")
_CODE = re.compile(r"`[^`\n]{1,200}`")


class Citations:
    def __init__(self, facts: Facts) -> None:
        self._facts = facts

    def cited(self, claim: str) -> list[int]:
        """The numbers that it cites. One that it copied from a source's own text is no citation."""
        marks = list(cited_numbers(_CODE.sub(" ", claim)))
        if not (marks and self._numbered):
            return []
        own = [numbers for mark, numbers in marks if not self._is_copied(mark, numbers)]
        return list(dict.fromkeys(number for numbers in own for number in numbers))

    def facts_of(self, number: int) -> list[int]:
        return self._numbered.get(number, [])

    def fault(self, place: int, claim: Claim, grounding: Grounding) -> Finding | None:
        """`claim` has its verdict, and is at `place` among those of `grounding`."""
        cited = self.cited(claim.text)
        for number in cited:
            if not self.facts_of(number):
                reason = f"It cites [{number}], and there is no such source."
            elif claim.evidence and not self._backs(number, place, claim, grounding, len(cited)):
                reason = f"It cites [{number}], which does not back it."
            else:
                continue
            return Finding(MISCITED * claim.support, claim.evidence, reason)
        return None

    def _backs(self, number: int, place: int, claim: Claim, grounding: Grounding, of: int) -> bool:
        among = self.facts_of(number)
        for index in among:
            own = self._facts.passage(index)
            for passage in claim.evidence:
                is_there = (own.source, own.message) == (passage.source, passage.message)
                if is_there and own.start < passage.end and passage.start < own.end:
                    return True
        # Several sources may say the same, and only one be quoted.
        compared = grounding.compare(place, among)
        if compared.settled:
            return compared.settled.support >= WEAK
        if of > 1:
            return compared.shortfall.share <= _LACKING_BESIDE_OTHERS
        is_sound = not (compared.conflict or compared.invented or compared.shortfall.details)
        return is_sound and compared.shortfall.share < _LACKING_ALONE

    def _is_copied(self, mark: str, numbers: Sequence[int]) -> bool:
        if all(map(self.facts_of, numbers)):
            return False
        return any(mark in source.text for source in self._facts.sources)

    @cached_property
    def _numbered(self) -> dict[int, list[int]]:
        """The facts under each number. Empty if there is no telling how the sources are counted."""
        facts, numbered = self._facts, defaultdict(list)
        starts = {id(source): list(_labels(source, _LABEL)) for source in facts.sources}
        has_chunks = any(source.position is not None for source in facts.sources)
        if not (has_chunks or any(starts.values())):
            starts = {id(source): list(_labels(source, _LIST_NUMBER)) for source in facts.sources}
        number, last = None, None
        for index, source in enumerate(facts.owners):
            number, last = number if source is last else None, source
            waiting = starts[id(source)]
            while waiting and waiting[0][0] < facts[index].end:
                number = waiting.pop(0)[1]
            if number is not None:
                numbered[number].append(index)
            if source.position is not None and number != source.position + 1:
                numbered[source.position + 1].append(index)
        is_one_document = all(s.name is None and s.rank == "given" for s in facts.sources)
        return dict(numbered) or ({1: list(range(len(facts)))} if is_one_document else {})


def _labels(source: Source, pattern: re.Pattern[str]) -> Iterator[tuple[int, int]]:
    for start, end in source.spans:
        for label in pattern.finditer(source.text, start, end):
            yield label.start(), int(label[label.lastindex or 0])
