"""Weighs a reply that has been sent already: how far other samples and its sources back it."""

import asyncio
from collections.abc import Sequence

from halopeel.errors import NoAnswerError
from halopeel.pipeline.claims import check_answer
from halopeel.pipeline.decision import as_answer, embed_and_decide, with_chosen, with_usage
from halopeel.pipeline.judge import judge_camps
from halopeel.pipeline.task import Task
from halopeel.pipeline.workers import compute
from halopeel.providers.protocols import Completion
from halopeel.providers.session import Drawn, Session
from halopeel.providers.usage import Meter
from halopeel.results import Answer


async def draw_others(session: Session, task: Task, meter: Meter) -> list[Drawn]:
    """The reply will be the first of the `n` samples."""
    indices = range(1, task.settings.n)
    return await session.sample(task.messages, indices, task.settings, meter, needs_one=False)


async def assess(
    session: Session, task: Task, reply: Completion, others: Sequence[Drawn], meter: Meter
) -> Answer:
    """Its confidence and claims are those of `reply`, whichever sample would have been chosen."""
    votes = await asyncio.to_thread(task.votes, [reply, *others])
    if why := votes.samples[0].left_out:
        raise NoAnswerError(f"The reply cannot be checked, since it is {why}.")
    decision = await embed_and_decide(session, task, votes, meter)
    decision = await judge_camps(session, task, decision, meter)
    decision = await compute(task, votes.texts, with_chosen, decision, 0)
    answer = await check_answer(session, task, as_answer(decision, task), meter)
    return with_usage(answer, session, meter)
