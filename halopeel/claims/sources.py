"""Which text counts as evidence: chunks, tool results and documents do, and a question does not."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from halopeel.claims.results import Passage
from halopeel.reading.question import instructs
from halopeel.reading.sentences import asserts, sentence_spans
from halopeel.reading.values import Span
from halopeel.reading.words import any_of, any_word, either

Rank = Literal["given", "document", "remark"]
"""A reply must keep to what was "given", and to a "document" once it draws on it. A "remark" of
the user's can bear out or dispute a claim, but its silence means nothing."""

_EDGE_CHARS = 3000  # a long message asks at its start or end
_LONG_CHARS = 800  # no question needs as much to set its scene

_DOCUMENTS = any_of(
    r"""context[oe]?, kontext, passages?, do[ck]uments?, docs?, articles?, text[oe]?, notes,
    sources?, files?, excerpts?, snippets?, chunks?, transcript,
    (?:search|tool) (?:results?|output), knowledge base, текст\w*, контекст\w*"""
)
_POINTS_AT_A_DOCUMENT = either(
    rf"\b(?:the|this|these|following|provided|given|attached|dem|den|el|du|le) {_DOCUMENTS}\b",
    r"\b(?:summari[sz]e|summary of|tl;?dr|(?:data|information) (?:alone|below|above|provided))\b",
)
_HEADS_A_DOCUMENT = either(rf"(?m:^)\W{{0,4}}(?:{_DOCUMENTS} ?#?\w{{0,3}} ?[:>\]]|\[1\] )")
_USERS_TURN = either(r"\W{0,4}(?:q|question|query|user|human|customer|pregunta|frage|вопрос) ?[:>]")
_ASSISTANTS_TURN = re.compile(r"(?im)^(?:assistant|ai): .*")
_CUE_TO_ANSWER = either(r"\W*(?:a|answer|assistant|response|output|summary|choices|options)\W*\Z")
_OPTION = re.compile(r"\s*\(?[A-J][.):] ")
_ORDERS = either(
    r"\W*(?:please )?(?:you(?:'re| are| must| should| will)|your (?:task|job|role|goal)|answer"
    r"|reply|respond|read|use only|using|based on|base your|be|act as|always|never|do not|don't"
    r"|only|if you|keep|cite|think|let's)\b"
)
_OWN_CASE = any_word("i, my, we, our, me, us, ich, meine?, je, mon, ma, mi, я, мо[йяи]")
_HEARSAY = any_word(
    r"""heard, hear, read, think, thought, believe, understand, know, assume, told, said, says, saw,
    see, remember, recall, guess, sure, apparently"""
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
    is_pointed_at = has_document or any(each.points_at_a_document for each in spoken)
    has_others = bool(sources) or any(each.has_document for each in spoken)
    for each in spoken:
        sources += each.sources(is_pointed_at, has_others)
    return [s for s in sources if any(s.text[start:end].strip() for start, end in s.spans)]


def asked_in(message: str, sources: Sequence[Source]) -> str:
    """The user's last message, without any document in it."""
    documents = [
        s for s in sources if s.text == message and s.rank != "remark" and s.position is None
    ]
    cuts = [at for span in documents[-1].spans for at in span] if documents else []
    kept = zip([0, *cuts[1::2]], [*cuts[::2], len(message)], strict=True)
    return "\n".join(filter(None, (message[start:end].strip() for start, end in kept)))


class _Spoken:
    """A message from the user or the system, which may hold a document between its requests."""

    def __init__(self, whole: Source, *, is_system: bool) -> None:
        self._whole, self._is_system = whole, is_system
        text = whole.text
        lines = [line.span() for line in _LINE.finditer(text)]
        self._asking: list[Span] = []
        self._remarks: list[Span] = []
        while lines and self._is_request(*lines[-1], is_closing=True):
            self._divide(*lines.pop())
        first = 0
        while first < len(lines) and self._is_request(*lines[first], is_closing=False):
            self._divide(*lines[first])
            first += 1
        self._remarks.sort()
        self._body = [(lines[first][0], lines[-1][1])] if first < len(lines) else []

    @property
    def points_at_a_document(self) -> bool:
        text = self._whole.text
        asks = any(_POINTS_AT_A_DOCUMENT.search(text, *span) for span in self._asking)
        return asks or bool(_HEADS_A_DOCUMENT.search(text[:_EDGE_CHARS]))

    @property
    def has_document(self) -> bool:
        text = self._whole.text
        is_set_off = bool(self._asking and re.search(r"\n\s*\n", text))
        is_long = _length(self._body) + _length(self._remarks) >= _LONG_CHARS
        stated = self._body or (self._is_system and self._remarks)
        return is_long or bool(stated and (self._is_system or is_set_off))

    def sources(self, is_pointed_at: bool, has_others: bool) -> Iterator[Source]:
        """`has_others`: this message or another has a document, or there are chunks."""
        body, remarks = self._without_assistant(self._body), self._remarks
        stands_alone = is_pointed_at and not has_others
        if self._is_system or stands_alone or _length(remarks) >= _LONG_CHARS:
            body, remarks = _joined(self._whole.text, sorted([*body, *remarks])), []
        if self.has_document or stands_alone or (body and self.points_at_a_document):
            rank: Rank = "given" if is_pointed_at else "document"
            yield replace(self._whole, spans=tuple(body), rank=rank)
        else:
            remarks = sorted([*body, *remarks])
        # Beside a document, or alone before a question, a statement is a premise.
        is_a_premise = has_others or (self._asking and len(remarks) == 1 and not body)
        kept = [span for span in remarks if not is_a_premise or self._is_own_case(span)]
        yield replace(self._whole, spans=tuple(kept), rank="remark")

    def _is_request(self, start: int, end: int, *, is_closing: bool) -> bool:
        text = self._whole.text
        if _CUE_TO_ANSWER.match(text, start, end) or _USERS_TURN.match(text, start, end):
            return True
        if is_closing and _OPTION.match(text, start, end):
            return not self._is_system and bool(re.search(r"[?？]", text[-_EDGE_CHARS:]))
        if text[start] in "{[<|" or _HEADS_A_DOCUMENT.match(text[start : start + 40]):
            return False
        opening, closing = text[start:end][:_EDGE_CHARS], text[start:end][-_EDGE_CHARS:]
        first, last = sentence_spans(opening)[0], sentence_spans(closing)[-1]
        is_only_line = not text[:start].strip()
        ends = [closing[slice(*last)], opening[slice(*first)]]
        # A document's last line may well open with an order, as a recipe's does.
        is_brief = end - start < _LONG_CHARS / 4
        return any(map(_asks, ends if is_only_line or is_brief or not is_closing else ends[:1]))

    def _divide(self, start: int, end: int) -> None:
        text = self._whole.text
        if _CUE_TO_ANSWER.match(text, start, end) or _OPTION.match(text, start, end):
            return
        is_labelled = _USERS_TURN.match(text, start, end)
        for a, b in sentence_spans(text[start:end]):
            span = start + a, start + b
            is_inside = a > _LONG_CHARS / 2 and end - start - b > _LONG_CHARS / 2
            asks = not is_inside and _asks(text[slice(*span)])
            is_whole_turn = is_labelled and span == (start, end) and not self._is_own_case(span)
            # "Summarize this: the ferry…" gives its document after the colon.
            colon = text.find(": ", *span) if asks and text[span[1] - 1] != "?" else -1
            if colon > 0 and not is_labelled:
                self._remarks.append((colon + 2, span[1]))
            (self._asking if asks or is_whole_turn else self._remarks).append(span)

    def _is_own_case(self, span: Span) -> bool:
        text = self._whole.text
        return bool(_OWN_CASE.search(text, *span)) and not _HEARSAY.search(text, *span)

    def _without_assistant(self, body: list[Span]) -> list[Span]:
        """In a conversation that was written out as one message, and that the reply continues."""
        text = self._whole.text
        if not (body and any(_USERS_TURN.match(text, *span) for span in self._asking)):
            return body
        [(start, end)] = body
        cuts = [at for turn in _ASSISTANTS_TURN.finditer(text, start, end) for at in turn.span()]
        return list(zip([start, *cuts[1::2]], [*cuts[::2], end], strict=True))


def _asks(sentence: str) -> bool:
    sentence = sentence[:_LONG_CHARS] if "?" not in sentence[-3:] else "?"
    return not asserts(sentence) or instructs(sentence) or bool(_ORDERS.match(sentence))


def _length(spans: Sequence[Span]) -> int:
    return sum(end - start for start, end in spans)


def _joined(text: str, spans: Sequence[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, end in spans:
        if joined and not text[joined[-1][1] : start].strip():
            start = joined.pop()[0]
        joined.append((start, end))
    return joined
