"""Finds replies that name the same value as others, but point the other way."""

from collections.abc import Sequence

from halopeel.consensus.camps.denials import Denied
from halopeel.consensus.camps.slots import Candidate
from halopeel.reading.kinds.directions import goes_up, is_the_other_end
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose
from halopeel.reading.values import Reading, same

_COMPARED = 64


def with_directions(
    readings: Sequence[Reading | None], replies: Sequence[Prose], best: Sequence[Candidate | None]
) -> list[Reading | None]:
    """Parts "down 12%" from "up 12%", where replies say both."""
    directions = [
        goes_up(reply.text, each.mention) if each and each.mention.is_figure else None
        for reply, each in zip(replies, best, strict=True)
    ]
    rises = [r.value for r, up in zip(readings, directions, strict=True) if r and up][:_COMPARED]
    marked = list(readings)
    for i, reading in enumerate(readings):
        if reading and directions[i] is False and any(same(reading.value, up) for up in rises):
            marked[i] = Reading(Denied(reading.value), f"down {reading.label}")
    return marked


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
