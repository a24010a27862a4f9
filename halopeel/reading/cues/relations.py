"""Cues that one mention takes from the others in its reply."""

from collections.abc import Sequence

from halopeel.reading.kinds.sets import Items
from halopeel.reading.prompt.question import Question
from halopeel.reading.values import Mention

_FAINT_ECHO = 0.3


def relation_cues(mentions: Sequence[Mention], question: Question) -> list[dict[str, float]]:
    lists = [mention for mention in mentions if mention.kind == "list"]
    code = [mention for mention in mentions if mention.kind == "code"]
    rejected = {mention.value for mention in mentions if mention.cues.get("rejected")}
    loudest = max(_FAINT_ECHO, *(mention.cues["echoes the question"] for mention in mentions))
    related = []
    for mention in mentions:
        cues = {"echoes most": mention.cues["echoes the question"] / loudest}
        if mention.value in rejected and not mention.cues.get("rejected"):
            cues["rejected elsewhere"] = 1
        if mention.kind != "code" and not mention.cues.get("set off"):
            cues["inside code"] = any(_covers(whole, mention) for whole in code)
        if mention.kind == "list":
            cues |= _shared_by_items(mention, mentions, question)
        elif around := [whole for whole in lists if _covers(whole, mention)]:
            is_inseparable = question.several or any(map(_is_one_answer, around))
            cues["one of a list"] = 1 if is_inseparable else 0.4
        related.append(cues)
    return related


def _shared_by_items(
    whole: Mention, mentions: Sequence[Mention], question: Question
) -> dict[str, float]:
    """A list fits the question as well as all of its items do."""
    items = [m for m in mentions if _covers(whole, m) and not _covers(m, whole)]
    items = [m for m in items if m.kind != "list"]
    cues = {}
    for cue in ("offered", "expected"):
        weakest = min((item.cues.get(cue, 0) for item in items), default=0)
        cues[cue] = max(whole.cues.get(cue, 0), weakest)
    if cues["offered"] == 1 and question.several:
        cues["in the question"] = 0
    return cues


def _is_one_answer(whole: Mention) -> bool:
    is_ordered = isinstance(whole.value, Items) and whole.value.ordered
    return is_ordered or whole.cues.get("stands alone") == 1


def _covers(whole: Mention, part: Mention) -> bool:
    return whole.start <= part.start and part.end <= whole.end
