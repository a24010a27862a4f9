"""What a judge is shown of the sources, and where in them its quotations are."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from halopeel.claims.facts import Unescaped
from halopeel.claims.results import Passage
from halopeel.claims.search import Facts
from halopeel.claims.sources import Source
from halopeel.reading.words import FUNCTION_WORDS, tokenize

REQUEST_CHARS = 60_000
"""Of the sources in one request. Of more, each claim gets the passages that bear on it."""
CLAIMS_IN_A_REQUEST = 60

_LEAST_FOR_A_CLAIM = 3000  # characters
_CLAIMS_FOR_FULL_SHARE = REQUEST_CHARS // _LEAST_FOR_A_CLAIM
_FOUND = 40
_LEAST_WORDS_IN_A_PART = 3
_ELLIPSIS = re.compile(r"\[?(?:\.\.\.|…)\]?")
_ALIKE = str.maketrans('‘’“”"–—‑−', "'''''----")
_UNSPACED = re.compile(r"[^\s\u00ad\u200b-\u200d\ufeff]")


@dataclass(frozen=True)
class Excerpt:
    source: Source
    start: int
    end: int

    @cached_property
    def _decoded(self) -> Unescaped:
        written = self.source.text[self.start : self.end]
        return Unescaped(written, decodes='{"' in "".join(written.split()) or written[:1] in '"[')

    @property
    def text(self) -> str:
        """With the escapes of any JSON decoded."""
        return self._decoded.text

    @cached_property
    def _squeezed(self) -> tuple[str, list[int]]:
        return _squeezed(self.text)

    def find(self, quotation: str) -> Passage | None:
        """Spacing, letter case and the style of quotes and dashes do not count."""
        text, places = self._squeezed
        wanted, _ = _squeezed(quotation)
        start = text.find(wanted) if wanted else -1
        while start >= 0:
            first, last = places[start], places[start + len(wanted) - 1] + 1
            # "$4" is not a quotation of "$49", nor "safe" of "unsafe".
            if not (_is_within_word(self.text, first) or _is_within_word(self.text, last)):
                span = (self.start + self._decoded.origin(at) for at in (first, last))
                return self.source.passage(*span)
            start = text.find(wanted, start + 1)
        return None


def whole(sources: Sequence[Source]) -> list[Excerpt]:
    return [Excerpt(source, *span) for source in sources for span in source.spans]


def divided(
    claims: Sequence[str], facts: Facts, question: str
) -> Iterator[tuple[range, list[Excerpt]]]:
    """The claims of each request, and what it shows of the sources."""
    everything = whole(facts.sources)
    fits = sum(excerpt.end - excerpt.start for excerpt in everything) <= REQUEST_CHARS
    size = CLAIMS_IN_A_REQUEST if fits else _CLAIMS_FOR_FULL_SHARE
    for start in range(0, len(claims), size):
        part = range(start, min(start + size, len(claims)))
        if fits:
            yield part, everything
            continue
        queries = [claims[place] for place in part] + [question]
        found = [relevant(query, facts, REQUEST_CHARS // len(queries)) for query in queries]
        yield part, excerpts_of(sorted(set[int]().union(*found)), facts)


def relevant(query: str, facts: Facts, room: int) -> list[int]:
    """The facts that bear most on `query`, with their neighbours, in about `room` characters."""
    kept: set[int] = set()
    spans: set[tuple[int, int, int]] = set()
    for index in facts.search(query, _FOUND) or range(min(len(facts), _FOUND)):
        for near in [index, *facts.with_neighbours([index], 1), *facts.introducing(index)]:
            span = id(facts.owners[near]), facts[near].start, facts[near].end
            size = 0 if span in spans else span[2] - span[1]
            if size <= room or not kept:
                room -= size
                kept.add(near)
                spans.add(span)
    return sorted(kept)


def excerpts_of(indices: Sequence[int], facts: Facts) -> list[Excerpt]:
    """Facts that follow one another make one. `indices` are in order."""
    excerpts: list[Excerpt] = []
    for place, index in enumerate(indices):
        source, start, end = facts.owners[index], facts[index].start, facts[index].end
        if excerpts and excerpts[-1].source is source:
            last = excerpts[-1]
            is_next = indices[place - 1] == index - 1 and source.holds(last.start, end)
            if is_next or start < last.end:
                start, end = excerpts.pop().start, max(end, last.end)
        excerpts.append(Excerpt(source, start, end))
    return excerpts


def locate(quotation: str, excerpts: Sequence[Excerpt]) -> list[Passage]:
    """Empty if it is not there. An ellipsis may part quotations, but not splice scraps."""
    parts = [part for part in _ELLIPSIS.split(quotation) if part.strip(" .,")]
    can_be_parted = all(len(tokenize(part)) >= _LEAST_WORDS_IN_A_PART for part in parts)
    if set(re.findall(r"\w+", quotation.lower())) <= FUNCTION_WORDS:
        return []
    for pieces in [[quotation], parts][: 1 + (can_be_parted or len(parts) == 1)]:
        found = [_first(piece, excerpts) for piece in pieces]
        if all(found):
            return list(filter(None, found))
    return []


def _first(quotation: str, excerpts: Sequence[Excerpt]) -> Passage | None:
    """A judge may close a clause with a stop, or copy JSON's escapes."""
    forms = dict.fromkeys([quotation, quotation.strip(" .,;\"'“”"), Unescaped(quotation).text])
    found = (excerpt.find(form) for form in forms for excerpt in excerpts)
    return next(filter(None, found), None)


def _squeezed(text: str) -> tuple[str, list[int]]:
    """Without spaces or case, and the place in `text` of each character that is left."""
    characters, places = [], []
    for found in _UNSPACED.finditer(text):
        plain = unicodedata.normalize("NFKD", found[0].translate(_ALIKE)).casefold()
        characters.append(plain)
        places += [found.start()] * len(plain)
    return "".join(characters), places


def _is_within_word(text: str, position: int) -> bool:
    if not 0 < position < len(text):
        return False
    is_in_a_number = re.match(r"\d[.,]\d", text[position - 1 : position + 2])
    pair = text[position - 1 : position + 1]
    return bool(is_in_a_number) or (pair.isalnum() and pair < "\u0e00")
