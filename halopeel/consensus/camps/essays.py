"""Tells replies that have one answer from essays, which have none and form no camps."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from halopeel.consensus.camps.shares import median, share
from halopeel.consensus.camps.slots import Candidate
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose

BARE_CHARS = 40  # a reply this short is its own answer
_SHORT_CHARS = 260  # two sentences or so, which have one answer unless writing was asked for
_PARAGRAPH_CHARS = 520


def are_essays(
    replies: Sequence[Prose],
    best: Sequence[Candidate | None],
    counts: Sequence[int],
    question: Question,
) -> bool:
    """`best` holds each reply's likeliest answer."""
    length = median([reply.length for reply in replies], counts)
    if length <= BARE_CHARS or any(each and each.cues.get("boxed") for each in best):
        return False
    if length <= _PARAGRAPH_CHARS and _are_near_copies(replies, counts):
        return False  # all but the answer is frame
    clear = share([each and _is_clear(each, length, question) for each in best], counts)
    return clear <= share([not reply.declines for reply in replies], counts) / 2


def _are_near_copies(replies: Sequence[Prose], counts: Sequence[int]) -> bool:
    """Whether most of each reply's pairs of words stand in most of the others too."""
    pairs = [set(itertools.pairwise(re.findall(r"[a-z]+|\S", r.text.lower()))) for r in replies]
    uses = Counter(pair for own in pairs for pair in own)
    framed = [sum(2 * uses[pair] > len(replies) for pair in own) > 0.65 * len(own) for own in pairs]
    return len(replies) > 1 and share(framed, counts) > 0.5


def is_marked(best: Candidate) -> bool:
    cues = best.cues
    return bool(cues.get("boxed") or cues.get("announced") or cues.get("labelled alike", 0) > 0.5)


def _is_clear(best: Candidate, length: int, question: Question) -> bool:
    """Whether the reply has one answer, in replies of this typical length."""
    cues = best.cues
    if is_marked(best) or best.mention.kind == "option":
        return True
    if question.open_ended:
        return False
    if length <= _SHORT_CHARS or cues.get("offered"):
        return True
    if best.mention.has_any(("in the question", "verb")):
        return False
    if best.mention.kind == "list" and not (cues.get("name") or cues.get("figure")):
        return length <= _PARAGRAPH_CHARS and cues["others answer so"] > 0.5  # else, loose examples
    is_worked = best.mention.is_figure and cues.get("closing", 0) == 1
    if cues.get("expected") or is_worked:
        return True
    is_named = cues.get("name") and not question.asks_cause
    stands_out = cues.get("stressed") or is_named or cues["others answer so"] > 0.7
    return bool(stands_out and length <= _PARAGRAPH_CHARS and question.is_direct)
