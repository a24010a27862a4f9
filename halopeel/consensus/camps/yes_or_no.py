"""Reads replies as yes or no, when the question or the replies themselves call for that."""

import re
from collections.abc import Sequence

from halopeel.consensus.camps.shares import share
from halopeel.reading.kinds.polarity import NO, YES, Polarity, implied_polarity, stated_polarity
from halopeel.reading.prompt.choices import bare_label
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose
from halopeel.reading.text.words import content_stems
from halopeel.reading.values import Exact, Reading

_OUTRIGHT = 0.4  # with this share of replies saying yes or no, the question was of that kind
_RESEMBLES = 0.25
_COMPARED = 64

Known = Sequence[tuple[Polarity, frozenset[str]]]


def read_yes_or_no(
    replies: Sequence[Prose], counts: Sequence[int], question: Question, *, implied: bool
) -> list[Reading | None] | None:
    """Without `implied`, as when replies mark another kind of answer, most must say it outright."""
    stated = [stated_polarity(reply.text) for reply in replies]
    is_asked = implied and (question.yes_or_no or (question.may_be_yes_or_no and any(stated)))
    if (
        question.options
        or question.open_ended
        or not (is_asked or share(stated, counts) >= _OUTRIGHT)
    ):
        return None
    labels = [bare_label(reply.text, question.alternatives) for reply in replies]
    labelled = [label and not said for label, said in zip(labels, stated, strict=True)]
    if len(question.choices) > 1 and share(labelled, counts) >= 0.5:
        return None  # "Is it supported? Answer SUPPORTED, REFUTED or UNCLEAR."
    shown = [
        said or implied_polarity(r.text, question) for said, r in zip(stated, replies, strict=True)
    ]
    if not any(stated) and share(shown, counts) < _OUTRIGHT:
        return None  # it only looked like such a question
    stems = [content_stems(reply.text, question.language) - question.stems for reply in replies]
    known = [(said, own) for said, own in zip(shown, stems, strict=True) if said][:_COMPARED]
    # A yes to a question of fact would have restated it. Advice that names no drawback is a yes.
    otherwise = (
        YES if re.search(r"\b(?:i|we)\b", question.text) or question.language != "en" else NO
    )
    polarities = [
        said or _by_resemblance(own, known, otherwise)
        for said, own in zip(shown, stems, strict=True)
    ]
    # Among "yes, no or unknown", the third is neither of the others.
    return [
        Reading(Exact(label), label) if label and not said else Reading(polarity, polarity.word)
        for polarity, said, label in zip(polarities, shown, labels, strict=True)
    ]


def _by_resemblance(stems: frozenset[str], known: Known, otherwise: Polarity) -> Polarity:
    """A reply such as "Whales are mammals" says no if another says "No, whales are mammals"."""
    said = {polarity for polarity, _ in known}
    best, closest = _RESEMBLES, said.pop() if len(said) == 1 else otherwise
    for polarity, theirs in known:
        resemblance = len(stems & theirs) / (min(len(stems), len(theirs)) or 1)
        if resemblance > best:
            best, closest = resemblance, polarity
    return closest
