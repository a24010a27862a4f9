"""From votes to a choice: their vectors, their camps, and the erosion of both."""

import asyncio
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from halopeel.consensus.calls import choose_with_calls
from halopeel.consensus.camps.grouping import Grouping, group_samples
from halopeel.consensus.choice import Choice, choose
from halopeel.errors import OfflineMissError
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.stages.old_caches import as_first_embedded
from halopeel.stages.task import Task
from halopeel.stages.votes import Votes


@dataclass(frozen=True, eq=False)
class Decision:
    votes: Votes
    vectors: ArrayLike
    grouping: Grouping
    choice: Choice
    embedder: str | None = None


def decide(votes: Votes, vectors: ArrayLike | None, task: Task) -> Decision:
    """`vectors` has a row for each vote. Unanimous votes need none."""
    votes.require_some()
    vectors = np.ones((len(votes.texts), 1)) if vectors is None else vectors
    voters = [votes.samples[index] for index in votes.voters]
    is_call = [bool(sample.tool_calls) for sample in voters]
    truncated = [sample.truncated for sample in voters]
    question, method = task.question, task.settings.method
    if any(is_call):
        grouping, choice = choose_with_calls(
            votes.texts, vectors, is_call, truncated, question, keyed=votes.keyed, method=method
        )
    else:
        grouping = group_samples(votes.texts, question, keyed=votes.keyed, truncated=truncated)
        choice = choose(votes.texts, vectors, grouping, question, method=method)
    return Decision(votes, vectors, grouping, choice)


async def embed_and_decide(session: Session, task: Task, votes: Votes, meter: Meter) -> Decision:
    vectors = await _embed(session, votes, meter) if votes.contested else None
    # On a thread, since reading long replies would hold up every other prompt's requests.
    decision = await asyncio.to_thread(decide, votes, vectors, task)
    return replace(decision, embedder=session.embedder if votes.contested else None)


async def _embed(session: Session, votes: Votes, meter: Meter) -> ArrayLike:
    try:
        return await session.embed(votes.texts, meter)
    except OfflineMissError:
        earlier = as_first_embedded(votes)
        if earlier == votes.texts:
            raise
        return await session.embed(earlier, meter)
