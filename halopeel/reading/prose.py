"""One reply in prose: what it mentions, and whether it declines to answer."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from halopeel.reading import declines
from halopeel.reading.cues import ANSWER_WORD, with_cues
from halopeel.reading.excerpt import excerpt
from halopeel.reading.markup import Plain, plain
from halopeel.reading.mentions import Offered, find_mentions
from halopeel.reading.polarity import stated_polarity
from halopeel.reading.question import Question
from halopeel.reading.sentences import clause_spans, sentence_spans
from halopeel.reading.values import Mention, Span
from halopeel.reading.words import any_word, either

_DEPENDS = re.compile(r"\W*(?:it|that) (?:\w+ )?depends\b", re.IGNORECASE)
_CODE_BLOCK = re.compile(r"```.*?```", re.DOTALL)
_OPENING_CHARS = 2000
_BRIEF_CHARS = 480
_OF_THE_WRITER = any_word(
    "i, me, my, sorry, unable, not sure, no idea, passages?, context, document, text, provided"
)
_MARK = either(r"[:=\[>\n]", ANSWER_WORD.pattern)
_DENSE = re.compile("[\u3400-\u9fff]")
_TURN = re.compile(r"\b(?:but|however|though|that said|as of)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Prose:
    text: str
    """The parts that may hold its answer, as plain text."""
    whole: str
    mentions: Sequence[Mention]
    declines: bool

    @cached_property
    def length(self) -> int:
        """In letters of an alphabet. A Chinese character says about as much as three."""
        return len(self.whole) + 2 * len(_DENSE.findall(self.whole))


def read_prose(text: str, question: Question, offered: Offered) -> Prose:
    is_essay = question.open_ended and not question.asks_code  # whose code is only an illustration
    reply = plain(excerpt((_CODE_BLOCK.sub("", text) if is_essay else text).strip()))
    found = _without_echoes(find_mentions(reply, question, offered), reply, question)
    mentions = with_cues(reply, found, question)
    return Prose(reply.text, text, mentions, _declines(reply.text, mentions, question))


def may_decline(text: str, question: Question) -> bool:
    """False only where `read_prose` would find no disclaimer, at a small part of its cost."""
    opening = plain(text[:_OPENING_CHARS]).text
    sentences = sentence_spans(opening)[:4]
    return any(declines.disclaims(opening[start:end], question) for start, end in sentences)


def _without_echoes(mentions: list[Mention], reply: Plain, question: Question) -> list[Mention]:
    """Words that only repeat the question are half of a short reply, and slow to weigh.

    They can be its answer only if something marks or offers them, or if it says nothing else.
    """
    is_marked = reply.boxed or reply.stressed or reply.code or _MARK.search(reply.text)
    if is_marked or question.alternatives:
        return mentions
    kept = [
        m
        for m in mentions
        if not m.cues.get("in the question") or " " in reply.text[m.start : m.end]
    ]
    return kept if any(mention.cues.get("name", 1) for mention in kept) else mentions


def _declines(text: str, mentions: Sequence[Mention], question: Question) -> bool:
    """A disclaimer near the start, or as the stated answer, and no answer in spite of it."""
    if _is_offered(text, question):
        return False
    sentences = sentence_spans(text)
    disclaimers = [
        span for span in sentences[:3] if declines.disclaims(text[slice(*span)], question)
    ]
    if question.language == "en" and (question.open_ended or len(text) > _BRIEF_CHARS):
        # In a report, "police have no information" is news, and no disclaimer of the writer's.
        disclaimers = [span for span in disclaimers if _OF_THE_WRITER.search(text, *span)]
    if not disclaimers or _DEPENDS.match(text) or (question.yes_or_no and stated_polarity(text)):
        return False
    if _opens_with_a_choice(text, mentions, question):
        return False
    facts = 0
    for start, end in _other_clauses(text, sentences, question):
        # What comes before the disclaimer, or after a "however", is said in spite of it.
        in_spite = end <= disclaimers[0][0] or bool(_TURN.search(text, disclaimers[0][0], end))
        inside = [mention for mention in mentions if start <= mention.start < end]
        if any(_answers(mention, text[start:end], in_spite=in_spite) for mention in inside):
            return False
        if in_spite and not declines.advises(text[start:end]):
            facts += sum(_is_definite(m) and not m.cues["in the question"] for m in inside)
    return not (question.open_ended and facts > 1)  # "I know little, but…", and then the essay


def _is_offered(text: str, question: Question) -> bool:
    """Among "error, warning or unknown", or options with "Cannot be told", each is an answer."""
    offers = [*question.labels, *map(str.casefold, question.options.values())]
    return any(offer in text.casefold() and declines.is_disclaimer(offer) for offer in offers)


def _opens_with_a_choice(text: str, mentions: Sequence[Mention], question: Question) -> bool:
    """In "FAIL: no price is mentioned", what is missing is the reason for the answer."""
    opening = [m for m in mentions if m.start == 0 and text.startswith(":", m.end)]
    chosen = [m for m in opening if m.cues.get("offered") or m.kind == "option"]
    return any(not declines.disclaims(text[: m.end], question) for m in chosen)


def _is_definite(mention: Mention) -> bool:
    is_vague = mention.kind == "phrase" or mention.cues.get("in words")
    return not is_vague and mention.cues.get("name", 1) == 1


def _other_clauses(text: str, sentences: Sequence[Span], question: Question) -> Iterator[Span]:
    """Those outside a disclaimer, which runs to the end of its sentence or to a "but"."""
    for sentence in sentences:
        disclaiming = False
        for start, end in clause_spans(text, sentence):
            disclaiming = disclaiming and not _TURN.match(text, start)
            disclaiming = disclaiming or declines.disclaims(text[start:end], question)
            if not disclaiming:
                yield start, end


def _answers(mention: Mention, clause: str, *, in_spite: bool) -> bool:
    cues = mention.cues
    if cues.get("boxed") or cues.get("offered"):
        return True
    if mention.has_any(("in the question", "rejected", "label")):
        return False
    is_definite = _is_definite(mention)
    is_marked = cues.get("closing line") == 1 or (in_spite and cues.get("stands alone") == 1)
    if is_definite and (is_marked or cues.get("announced")):
        return True
    if declines.guesses(clause):
        return is_definite or bool(cues.get("predicate"))
    if declines.advises(clause):
        return False
    echo = cues["echoes the question"]
    fits = cues["expected"] or cues.get("stressed") or cues.get("predicate")
    return bool(echo >= 0.6 or (is_definite and fits and (echo >= 0.3 or in_spite)))
