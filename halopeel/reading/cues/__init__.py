"""Signs, within one reply, of which of its mentions is the answer. `weights.py` lists them all."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import replace

from halopeel.reading.cues.clause import read_clauses
from halopeel.reading.cues.fit import fit_cues, holds
from halopeel.reading.cues.marks import mark_cues
from halopeel.reading.cues.position import position_cues
from halopeel.reading.cues.relations import relation_cues
from halopeel.reading.cues.wording import wording_cues
from halopeel.reading.kinds.phrases.phrase import Phrase
from halopeel.reading.prompt.question import Question
from halopeel.reading.text.clauses import sentence_spans
from halopeel.reading.text.markup import Plain
from halopeel.reading.values import Mention

_CALCULATES = re.compile(r"[\d)a-z] ?[=×÷] ?[-$\d(]|\d [-+*/x] \$?\d")  # "x = 5", "3 + 4"


def with_cues(reply: Plain, mentions: Sequence[Mention], question: Question) -> list[Mention]:
    text = reply.text
    sentences = sentence_spans(text)
    if not (sentences and mentions):
        return []
    clauses = read_clauses(text, sentences, question)
    starts = [clause.start for clause in clauses]
    places = [clauses[max(bisect.bisect(starts, mention.start) - 1, 0)] for mention in mentions]
    worked = _shows_working(text, mentions, question)

    cued = []
    for mention, clause in zip(mentions, places, strict=True):
        cues = {**mention.cues, **clause.cues, **wording_cues(text, mention)}
        cues |= mark_cues(reply, mention, sentences[clause.sentence], cues)
        cues |= fit_cues(text, mention, question, cues, worked=worked)
        value = mention.value
        if isinstance(value, Phrase):
            value = replace(value, nearby=clause.nearby)
        cued.append(Mention(value, mention.kind, mention.start, mention.end, cues, mention.label))
    numbers = [clause.sentence for clause in places]
    related = relation_cues(cued, question)
    placed = position_cues(cued, numbers, worked=worked)
    return [m.with_cues(one | other) for m, one, other in zip(cued, related, placed, strict=True)]


def _shows_working(text: str, mentions: Sequence[Mention], question: Question) -> bool:
    """Whether the reply calculates, or derives figures that a problem does not give."""
    if _CALCULATES.search(text):
        return True
    figures = [text[m.start : m.end].split()[0].casefold() for m in mentions if m.is_figure]
    if not question.is_problem or len(figures) < 2:
        return False
    return not all(holds(question.background, figure) for figure in figures)
