"""Finds replies that name the same value as others, and yet give another answer."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from halopeel.consensus.camps.slots import Candidate
from halopeel.reading.kinds.directions import is_the_other_end
from halopeel.reading.kinds.qualifiers import find_qualifiers
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose
from halopeel.reading.values import Reading, Value, same

_COMPARED = 64


@dataclass(frozen=True)
class Qualified:
    value: Value
    contrast: str
    meanings: frozenset[int]

    def matches(self, other: object) -> bool:
        if not isinstance(other, Qualified):
            return False
        is_alike = (self.contrast, self.meanings) == (other.contrast, other.meanings)
        return is_alike and same(self.value, other.value)


def with_qualifiers(
    readings: Sequence[Reading | None],
    replies: Sequence[Prose],
    best: Sequence[Candidate | None],
    counts: Sequence[int],
) -> list[Reading | None]:
    """Parts "15 mg daily" from "15 mg weekly". A bare "15 mg" sides with the commoner."""
    found = [
        find_qualifiers(reply.text, each.mention) if each else {}
        for reply, each in zip(replies, best, strict=True)
    ]
    marked = list(readings)
    for contrast in sorted(set[str]().union(*found)):
        holders = [(i, own) for i, own in enumerate(readings) if own and contrast in found[i]]
        for i, reading in holders:
            said: Counter[frozenset[int]] = Counter()
            for j, other in holders[:_COMPARED]:
                if same(reading.value, other.value):
                    said[frozenset(found[j][contrast])] += counts[j]
            ours = frozenset(found[i][contrast])
            usual = max(said, key=said.__getitem__, default=ours)
            label = _with_words(reading.label, " ".join(found[i][contrast].values()))
            if not (ours <= usual or usual <= ours):
                marked[i] = Reading(Qualified(reading.value, contrast, ours), label)
            elif len(said) > 1 and marked[i] is reading:
                marked[i] = Reading(reading.value, label)
    return marked


def _with_words(label: str, words: str) -> str:
    new = [word for word in words.split() if word not in label.split()]
    return f"{label} ({' '.join(new)})" if new else label


def winner_first(reply: Prose, ranked: list[Candidate], question: Question) -> list[Candidate]:
    """Asked which of two is cheaper, "Team costs more than Pro" answers Pro."""
    offered = [mention for mention in reply.mentions if mention.cues.get("offered")]
    losers = [m.value for m in offered if is_the_other_end(reply.text, m, question.text)]
    winners = [m for m in offered if not any(same(m.value, loser) for loser in losers)]
    if not losers or len({mention.value for mention in winners}) != 1:
        return ranked
    score = ranked[0].score if ranked else 0
    cues = {**winners[0].cues, "rejected": 0, "others answer so": 0}
    return [Candidate(winners[0], cues, score), *ranked]
