"""One reply in prose: what it mentions, and whether it declines to answer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from halopeel.reading import declines
from halopeel.reading.clauses import clause_spans, sentence_spans
from halopeel.reading.cues import ANSWER_WORD, with_cues
from halopeel.reading.excerpt import excerpt
from halopeel.reading.markup import plain
from halopeel.reading.mentions import Offered, find_mentions
from halopeel.reading.question import Question
from halopeel.reading.values import Mention

_TURN = re.compile(r"\b(?:but|however|though|that said|as of)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Prose:
    text: str
    """The parts that may hold its answer, as plain text."""
    length: int
    mentions: Sequence[Mention]
    declines: bool


def read_prose(text: str, question: Question, offered: Offered) -> Prose:
    reply = plain(excerpt(text.strip()))
    mentions = with_cues(reply, find_mentions(reply, question, offered), question)
    return Prose(reply.text, len(text), mentions, _declines(reply.text, mentions))


def _declines(text: str, mentions: Sequence[Mention]) -> bool:
    """A disclaimer near the start, or as the stated answer, and no answer in spite of it."""
    sentences = sentence_spans(text)
    stated = [span for span in sentences[-1:] if ANSWER_WORD.search(text[slice(*span)][:20])]
    pleas = [span for span in sentences[:3] + stated if declines.disclaims(text[slice(*span)])]
    if re.match(r"\W*(?:it|that) (?:\w+ )?depends\b", text, re.IGNORECASE):
        return False
    if not pleas:
        return False
    if pleas[-1] in stated and len(sentences) > 1:
        return True
    for sentence in sentences:
        pleading = False
        for start, end in clause_spans(text, sentence):
            clause = text[start:end]
            turns = re.match(r"but\b|though\b", clause, re.IGNORECASE)
            pleading = declines.disclaims(clause) or (pleading and not turns)
            inside = [] if pleading else [m for m in mentions if start <= m.start < end]
            # What comes before the disclaimer, or after a "however", is said in spite of it.
            in_spite = end <= pleas[0][0] or bool(_TURN.search(text, pleas[0][0], end))
            if any(_answers(mention, clause, in_spite=in_spite) for mention in inside):
                return False
    return True


def _answers(mention: Mention, clause: str, *, in_spite: bool) -> bool:
    cues = mention.cues
    if cues.get("boxed") or cues.get("offered"):
        return True
    if any(cues.get(cue, 0) > 0.5 for cue in ("in the question", "rejected", "label")):
        return False
    is_definite = mention.kind != "phrase" and cues.get("name", 1) == 1 and not cues.get("in words")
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
