"""Passes a prompt that would have been refused to a stronger model."""

import asyncio
from dataclasses import replace

from halopeel.errors import NoAnswerError, ProviderError, warn
from halopeel.pipeline.decision import Decision, as_answer, embed_and_decide, withheld
from halopeel.pipeline.judge import judge_camps
from halopeel.pipeline.rounds import draw_all
from halopeel.pipeline.task import Task
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.results import Answer


async def escalate(
    session: Session, task: Task, meter: Meter, *, may_fail: bool
) -> tuple[Decision, Answer] | None:
    """None if it gives no answer either, and `may_fail` since the first model gave one."""
    few = {"n": task.settings.fallback_n, "min_samples": None, "min_confidence": None}
    task = replace(task, settings=task.settings.model_copy(update=few))
    try:
        drawn = await draw_all(session, task, meter, role="fallback")
        votes = await asyncio.to_thread(task.votes, drawn)
        decision = await embed_and_decide(session, task, votes, meter)
    except (ProviderError, NoAnswerError) as error:
        if not may_fail or getattr(error, "fatal", False):
            raise
        warn(f"The fallback gave no answer, so halopeel abstains. {error}")
        return None
    decision = await judge_camps(session, task, decision, meter)
    answer = replace(as_answer(decision, task), escalated=True)
    return decision, answer if has_majority(answer) and not answer.declined else withheld(answer)


def has_majority(answer: Answer) -> bool:
    """The test for a few samples, whose confidence could never reach a usual threshold."""
    voters = [sample for sample in answer.samples if sample.left_out in (None, "cut off")]
    agreeing = [sample for sample in voters if not (sample.left_out or sample.dissents)]
    return 2 * len(agreeing) > len(voters)
