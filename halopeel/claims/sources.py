"""Which text counts as evidence: chunks, tool results and documents do, and a question does not."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from halopeel.claims.results import Passage
from halopeel.reading.question import instructs
from halopeel.reading.sentences import asserts, sentence_spans
from halopeel.reading.values import Span
from halopeel.reading.words import any_of, any_word, either, tokenize

Rank = Literal["given", "document", "remark", "premise"]
"""A reply must keep to what was "given", and to a "document" once it draws on it. A "remark" of
the user's can bear out or dispute a claim, but its silence means nothing. A "premise" may be false
or may be a tiny document, so it can only dispute a figure."""

_EDGE_CHARS = 3000  # a long message asks at its start or end
LONG_CHARS = 800  # no question needs as much to set its scene
_BRIEF_CHARS = 200

_DOCUMENTS = any_of(
    r"""context[oe]?, kontext, passages?, do[ck]uments?, docs?, articles?, text[oe]?, notes,
    sources?, files?, excerpts?, snippets?, chunks?, transcript,
    (?:search|tool) (?:results?|output), knowledge base, текст\w*, контекст\w*"""
)
_GOING_BY = any_of(
    r"""from, using, use, on, to, given, only, read, per, summari[sz]e, solo, aus, nur, anhand,
    partir, только"""
)
_POINTS_AT_A_DOCUMENT = either(
    rf"\b{_GOING_BY} (?:(?:the|this|these|de[mns]|el|du|le) )?(?:\w+ed )?{_DOCUMENTS}\b",
    rf"\b(?:following|provided|attached) (?:\w+ ){{0,3}}{_DOCUMENTS}\b",
    rf"\b(?:{_DOCUMENTS}|data|information) (?:is )?(?:alone|below|above|provided)\b",
    r"\b(?:summari[sz]e|tl;?dr)(?:[.:]|\Z| (?:this|these|it|in|the following|the above)\b)",
)
_HEADS_A_DOCUMENT = either(
    rf"(?m:^)\W{{0,4}}(?:{_DOCUMENTS} ?#?\w{{0,3}}[ *\"]{{0,2}}(?:[:>\]]|(?m:$))|\[1\] )",
    rf'[{{,]\s*"{_DOCUMENTS}": ',
)
_ASKER = any_of("q, question, query, user, human, customer, pregunta, frage, вопрос")
# Also after a document on its line, as a heading or tag above the question, or as a JSON key.
_USERS_TURN = either(
    rf"(?:(?m:^)\W{{0,4}}|(?<=[.!>] ))(?:user )?{_ASKER} ?(?:[:>]|(?m:$))\**\s*.*",
    rf'"{_ASKER}": ?"(?:[^"\\]|\\.)*+"',
)
_ASSISTANTS_TURN = re.compile(r"(?im)^(?:assistant|ai): .*")
_NO_STATEMENT = either(r"\W*+(?:a|answer|assistant|response|output|summary|choices|options)?\W*+\Z")
_OPTION = re.compile(r"\s*\(?(?:[A-J]|\d)[.):] ")
_OFFERS_OPTIONS = either(r"\b(?:which|choose|select|pick|choices|options)\b")
_ORDERS = either(
    r"\W*(?:please )?(?:you(?:'re| are| must| should| will)|your (?:task|job|role|goal)|answer"
    r"|reply|respond|read|use only|using|based on|base your|be|act as|always|never|do not|don't"
    r"|only|if you|keep|cite|think|let's|tell me|help me|given the)\b"
)
_OWN_CASE = either(
    r"\b(?:i|we|ich|wir|je|я)\b|^\W*(?:my|our|meine?|mon|ma|mi|мо[йяи])\b",
    r"\b(?:my|our) (?:\w+ ){1,3}(?:is|are|was|were|has|have)\b",
)
_HEARSAY_OR_WISH = any_word(
    r"""heard, hear, read, think, thought, believe, understand, know, assume, told, said, says, saw,
    see, remember, recall, guess, sure, apparently, want, (?:need|like|wish|trying) to"""
)
_LINE = re.compile(r"\S.*")


class Chunk(NamedTuple):
    text: str
    name: str | None = None


class Turn(NamedTuple):
    """`name` is that of the tool whose result it is."""

    role: str
    text: str
    name: str | None = None


@dataclass(frozen=True)
class Source:
    text: str
    spans: tuple[Span, ...]
    """The parts of `text` that are evidence."""
    rank: Rank = "given"
    position: int | None = None
    message: int | None = None
    name: str | None = None

    @property
    def is_document(self) -> bool:
        return self.rank in ("given", "document")

    def holds(self, start: int, end: int) -> bool:
        return any(first <= start and end <= last for first, last in self.spans)

    def passage(self, start: int, end: int) -> Passage:
        return Passage(self.position, start, end, self.text[start:end], self.message, self.name)


def find_sources(
    chunks: Sequence[Chunk], turns: Sequence[Turn], *, has_document: bool = False
) -> list[Source]:
    """`has_document`: the caller says that the messages hold one."""
    sources = [
        Source(text, ((0, len(text)),), position=position, name=name)
        for position, (text, name) in enumerate(chunks)
    ]
    last_asked = max((i for i, turn in enumerate(turns) if turn.role == "user"), default=-1)
    spoken: list[_Spoken] = []
    for place, turn in enumerate(turns):
        whole = Source(turn.text, ((0, len(turn.text)),), message=place, name=turn.name)
        if turn.role == "tool":
            sources.append(whole if place > last_asked else replace(whole, rank="document"))
        elif turn.role != "assistant":
            spoken.append(_Spoken(whole, is_system=turn.role != "user"))
    is_pointed_at = any(each.points_at_a_document for each in spoken)
    has_others = bool(sources) or any(each.has_document for each in spoken)
    for each in spoken:
        sources += each.sources(is_pointed_at or has_document, has_others)
    return [s for s in sources if any(s.text[start:end].strip() for start, end in s.spans)]


def asked_in(message: str, sources: Sequence[Source]) -> str:
    """The user's last message, without any document in it."""
    own = [s for s in sources if s.position is None and s.text == message]
    documents = next((s.spans for s in reversed(own) if s.is_document), ())
    kept = _without((0, len(message)), documents)
    return "\n".join(filter(None, (message[start:end].strip() for start, end in kept)))


class _Spoken:
    """A message from the user or the system, in three parts.

    The `_asking` sentences are at its ends, or labelled. The `_remarks` share a line with them. The
    `_body` is the rest, and is a document unless it only sets the question's scene.
    """

    def __init__(self, whole: Source, *, is_system: bool) -> None:
        self._whole, self._text, self._is_system = whole, whole.text, is_system
        self._asking: list[Span] = []
        self._remarks: list[Span] = []
        turn = self._users_turn()
        parts = _without((0, len(self._text)), [turn] if turn else [])
        lines = [line.span() for part in parts for line in _LINE.finditer(self._text, *part)]
        if turn:
            self._divide(*turn, is_labelled=True)
        while lines and self._is_request(*lines[-1], is_closing=True):
            self._divide(*lines.pop())
        first = 0
        while first < len(lines) and self._is_request(*lines[first], is_closing=False):
            self._divide(*lines[first])
            first += 1
        self._remarks.sort()
        self._body: list[Span] = []
        if lines[first:]:
            # A conversation that was written out as one message holds the assistant's claims.
            earlier = [found.span() for found in _ASSISTANTS_TURN.finditer(self._text)]
            cuts = sorted([turn, *earlier]) if turn else []
            self._body = _without((lines[first][0], lines[-1][1]), cuts)

    @cached_property
    def points_at_a_document(self) -> bool:
        asks = any(_POINTS_AT_A_DOCUMENT.search(self._text, *span) for span in self._asking)
        return asks or (self._is_headed and bool(self._statements([*self._body, *self._remarks])))

    @cached_property
    def has_document(self) -> bool:
        if _length(self._body) + _length(self._remarks) >= LONG_CHARS:
            return True
        stated = self._statements([*self._body, *(self._remarks if self._is_system else ())])
        if self._is_system or self._is_headed:
            return bool(stated)
        is_set_off = bool(self._asking and re.search(r"\n\s*\n", self._text))
        is_more_than_a_premise = len(stated) > 1 or _length(stated) >= _BRIEF_CHARS
        return bool(stated) and (
            self.points_at_a_document or (is_set_off and is_more_than_a_premise)
        )

    def sources(self, is_pointed_at: bool, has_others: bool) -> Iterator[Source]:
        """`has_others`: this message or another has a document, or there are chunks."""
        body, remarks = self._body, self._remarks
        # What is pointed at must be somewhere, so with nothing else it is these few sentences.
        is_all_there_is = is_pointed_at and not has_others
        if self._is_system or is_all_there_is or _length(remarks) >= LONG_CHARS:
            body, remarks = _joined(self._text, sorted([*body, *remarks])), []
        if self.has_document or (is_all_there_is and self._statements(body, least_words=1)):
            rank: Rank = "given" if is_pointed_at else "document"
            yield replace(self._whole, spans=tuple(body), rank=rank)
        elif not self._is_system:
            remarks = sorted([*self._statements(body), *remarks])
        own = [span for span in remarks if self._is_own_case(span)]
        yield replace(self._whole, spans=tuple(own), rank="remark")
        if not has_others and len(remarks) > 1:
            others = tuple(span for span in remarks if span not in own)
            yield replace(self._whole, spans=others, rank="premise")

    @cached_property
    def _is_headed(self) -> bool:
        return bool(_HEADS_A_DOCUMENT.search(self._text[:_EDGE_CHARS]))

    def _users_turn(self) -> Span | None:
        """The last that is labelled as such, unless it is one of a document's own questions."""
        edges = (max(len(self._text) - _EDGE_CHARS, 0), len(self._text)), (0, _BRIEF_CHARS)
        for start, end in edges if not self._is_system else ():
            if turns := list(_USERS_TURN.finditer(self._text, start, end)):
                turn = _USERS_TURN.match(self._text, turns[-1].start()) or turns[-1]
                is_answered = re.match(r"\s*(?i:a|answer): *\S", self._text[turn.end() :][:40])
                return None if is_answered or len(turn[0]) > LONG_CHARS else turn.span()
        return None

    def _is_request(self, start: int, end: int, *, is_closing: bool) -> bool:
        text = self._text
        if _NO_STATEMENT.match(text, start, end):
            return text[start] not in "{}[]|"
        if is_closing and not self._is_system and _OPTION.match(text, start, end):
            is_brief = len(text) < LONG_CHARS and not self._is_headed
            offers = _OFFERS_OPTIONS.search(text[-_EDGE_CHARS:]) and is_brief
            return bool(offers or (text[start].isalpha() and "?" in text[-_EDGE_CHARS:]))
        if text[start] in "{[<|" or _HEADS_A_DOCUMENT.match(text[start : min(start + 40, end)]):
            return False
        opening, closing = text[start:end][:_EDGE_CHARS], text[start:end][-_EDGE_CHARS:]
        first, last = sentence_spans(opening)[:1], sentence_spans(closing)[-1:]
        ends = [closing[slice(*span)] for span in last]
        # A document's last line may well open with an order, as a recipe's does.
        if not is_closing or end - start < _BRIEF_CHARS or not text[:start].strip():
            ends += [opening[slice(*span)] for span in first]
        return any(map(_asks, ends))

    def _divide(self, start: int, end: int, *, is_labelled: bool = False) -> None:
        text = self._text
        if _NO_STATEMENT.match(text, start, end) or _OPTION.match(text, start, end):
            return
        for a, b in sentence_spans(text[start:end]):
            span = start + a, start + b
            is_inside = a > LONG_CHARS / 2 and end - start - b > LONG_CHARS / 2
            asks = not is_inside and _asks(text[slice(*span)])
            # "Summarize this: the ferry…" gives its document after the colon.
            colon = text.find(": ", *span) if asks and text[span[1] - 1] != "?" else -1
            if colon > 0 and not is_labelled:
                self._remarks.append((colon + 2, span[1]))
            is_asking = asks or (is_labelled and not self._is_own_case(span))
            (self._asking if is_asking else self._remarks).append(span)

    def _statements(self, spans: Sequence[Span], least_words: int = 3) -> list[Span]:
        """The sentences of a short text that are neither orders nor labels."""
        found = []
        for start, end in spans:
            for a, b in sentence_spans(self._text[start:end][: 2 * LONG_CHARS]):
                sentence = self._text[start + a : start + b]
                is_whole = len(tokenize(sentence)) >= least_words or re.search(r"\d", sentence)
                if is_whole and not _asks(sentence):
                    found.append((start + a, start + b))
        return found

    def _is_own_case(self, span: Span) -> bool:
        sentence = self._text[slice(*span)].rpartition(": ")[2]
        return bool(_OWN_CASE.search(sentence)) and not _HEARSAY_OR_WISH.search(sentence)


def _asks(sentence: str) -> bool:
    sentence = sentence[:LONG_CHARS] if "?" not in sentence[-3:] else "?"
    return not asserts(sentence) or instructs(sentence) or bool(_ORDERS.match(sentence))


def _length(spans: Sequence[Span]) -> int:
    return sum(end - start for start, end in spans)


def _without(span: Span, cuts: Sequence[Span]) -> list[Span]:
    """`cuts` are in order."""
    starts = [span[0], *(max(end, span[0]) for _, end in cuts)]
    ends = [*(min(start, span[1]) for start, _ in cuts), span[1]]
    return [(start, end) for start, end in zip(starts, ends, strict=True) if start < end]


def _joined(text: str, spans: Sequence[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, end in spans:
        if joined and not text[joined[-1][1] : start].strip():
            start = joined.pop()[0]
        joined.append((start, end))
    return joined
