"""Draws the samples that a question lacks, and grades those that have no label."""

import asyncio
import inspect
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from halopeel.errors import InputError, ProviderError, warn
from halopeel.evaluation.cost import cost_of_replies
from halopeel.evaluation.grading import accepted_answers, grade_by_reading
from halopeel.evaluation.labelled import Labelled, LabelledSample
from halopeel.evaluation.plan import Grade, Plan, each
from halopeel.providers.clients.connections import Connection
from halopeel.providers.clients.defaults import Chooser
from halopeel.providers.drawing.models import Role
from halopeel.providers.protocols import Completion
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.stages.rounds import draw_all
from halopeel.stages.task import Task, warn_of_settings
from halopeel.stages.votes import collect_votes


async def label_all(session: Session, plan: Plan, items: Sequence[Labelled]) -> list[Labelled]:
    settings, own = plan.setup.settings, plan.setup.own
    members = []
    if not all(item.samples for item in items):
        warn_of_settings(session, settings, chooses=False)
        panels = Chooser(settings, own.get("client"), opens=False).panels(own.get("sampler"))
        members = [member for panel in panels for member in panel]

    async def draw(item: Labelled) -> Labelled | ProviderError:
        try:
            return await _with_samples(session, plan.task(item), item, members)
        except ProviderError as error:
            if error.fatal:
                raise
            return error

    drawn = await each(draw, items, plan, "Sampling")
    errors = [result for result in drawn if isinstance(result, ProviderError)]
    if len(errors) == len(items):
        raise errors[0]
    if errors:
        warn(f"Left out the prompts that failed: {len(errors):,}. Run again to retry. {errors[0]}")
    sound = [item for item in drawn if isinstance(item, Labelled)]
    labelled = []
    with plan.progress("Grading", len(sound)) as advance:
        for item in sound:  # one at a time, so that a user's function need not be thread-safe
            labelled.append(await _with_labels(item, plan.task(item), plan.grade))
            advance()
    return labelled


async def _with_samples(
    session: Session, task: Task, item: Labelled, members: Sequence[Connection]
) -> Labelled:
    """The fallback is asked every question, so that any threshold can be tried afterwards."""
    if not item.samples:
        replies = await _draw(session, task, "model")
        cost = cost_of_replies(replies, members, task.settings)
        item = replace(item, samples=_unlabelled(replies, task), cost=cost)
    if session.fallback_model and not item.fallback:
        few = task.settings.model_copy(update={"n": task.settings.fallback_n, "min_samples": None})
        replies = await _draw(session, replace(task, settings=few), "fallback")
        item = replace(item, fallback=_unlabelled(replies, task))
    return item


async def _with_labels(item: Labelled, task: Task, grade: Grade | None) -> Labelled:
    """A label that is there already stays, since a person may have corrected it."""
    samples = await _labelled(item.samples, item.gold, task, grade)
    fallback = await _labelled(item.fallback, item.gold, task, grade)
    return replace(item, samples=samples, fallback=fallback)


async def _draw(session: Session, task: Task, role: Role) -> list[Completion]:
    drawn = await draw_all(session, task, Meter(), role)
    return [reply for reply in drawn if not isinstance(reply, ProviderError)]


def _unlabelled(replies: Sequence[Completion], task: Task) -> tuple[LabelledSample, ...]:
    return tuple(map(LabelledSample, collect_votes(replies, schema=task.schema).samples))


async def _labelled(
    samples: tuple[LabelledSample, ...], gold: Any, task: Task, grade: Grade | None
) -> tuple[LabelledSample, ...]:
    if all(sample.correct is not None for sample in samples):
        return samples
    votes = collect_votes([sample.reply for sample in samples], task.key, task.schema)
    labels = np.zeros(len(samples))  # a sample that cannot vote is no answer
    if grade:
        texts = [
            vote if votes.samples[index].tool_calls else votes.samples[index].text
            for index, vote in zip(votes.voters, votes.texts, strict=True)
        ]
        graded = {text: await _call(grade, text, gold) for text in dict.fromkeys(texts)}
        labels[list(votes.voters)] = [graded[text] for text in texts]
    elif votes.texts:
        arguments = votes.texts, accepted_answers(gold), task.question
        labels[list(votes.voters)] = await asyncio.to_thread(grade_by_reading, *arguments)
    return tuple(
        replace(sample, correct=label) if sample.correct is None else sample
        for sample, label in zip(samples, labels.tolist(), strict=True)
    )


async def _call(grade: Grade, text: str, gold: Any) -> float:
    label = await asyncio.to_thread(grade, text, gold)
    label = await label if inspect.isawaitable(label) else label
    if not (isinstance(label, Real | np.bool_) and 0 <= float(label) <= 1):
        raise InputError(
            f"grade returned a {type(label).__name__} that is no label. "
            "Return True, False or a number from 0 to 1."
        )
    return float(label)
