"""What `evaluate` and `calibrate` both do first: draw what is missing, grade it, and answer."""

import asyncio
import inspect
import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractContextManager, aclosing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from halopeel.batch.answers import in_context, in_order
from halopeel.check import check_in
from halopeel.config import Settings
from halopeel.consensus.camps import commonest_first
from halopeel.errors import InputError, ProviderError, warn
from halopeel.evaluation.grading import Graded, accepted_answers, grade_by_reading
from halopeel.evaluation.inputs import Data, Layout, read_input
from halopeel.evaluation.labelled import Cost, Labelled, LabelledSample
from halopeel.evaluation.saved_labels import check_destination, save_labelled
from halopeel.evaluation.statistics import ScoredClaims
from halopeel.evaluation.trials import Outcome, Trial, embed_trials, run_trial
from halopeel.files.text import StrPath
from halopeel.files.writing import refuse_to_overwrite
from halopeel.pipeline.judge import judge_grades
from halopeel.pipeline.rounds import draw_all
from halopeel.pipeline.task import Setup, Task, warn_of_settings
from halopeel.pipeline.votes import collect_votes
from halopeel.providers.connections import Chooser, Connection, cost_of
from halopeel.providers.protocols import Completion
from halopeel.providers.session import Role, Session
from halopeel.providers.usage import Meter

T = TypeVar("T")
R = TypeVar("R")
Grade = Callable[[str, Any], Any]
"""From a reply and its gold answer to true, false or a number from 0 to 1. It may be async."""
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def silently(label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


@dataclass(frozen=True)
class Job:
    """The arguments that `evaluate` and `calibrate` share."""

    setup: Setup
    layout: Layout
    grade: Grade | None = None
    save: StrPath | None = None
    progress: Progress = silently

    def read(self, data: Data) -> list[Labelled]:
        if self.grade is not None and not callable(self.grade):
            raise InputError("grade must be a function of a reply and its gold answer.")
        if self.save:
            refuse_to_overwrite(Path(self.save), data if isinstance(data, str | Path) else None)
            check_destination(Path(self.save))
        return read_input(data, self.layout)

    def task(self, item: Labelled, setup: Setup | None = None) -> Task:
        setup = setup or self.setup.with_context(item.context)
        if not item.samples or (self.layout.grades and item.prompt):
            return setup.task(item.prompt)
        return setup.task_for_replies(item.prompt)


@dataclass(frozen=True)
class AnsweredSet:
    """One labelled set. The trials and outcomes are of the prompts whose samples have labels."""

    items: Sequence[Labelled]
    trials: Sequence[Trial]
    outcomes: Sequence[Outcome]
    fallback: Sequence[Outcome]
    """Empty unless every one of those prompts has samples from a fallback."""
    claims: Sequence[ScoredClaims]


async def answer_sets(
    sets: Mapping[str, Sequence[Labelled]], job: Job, *, answers: bool = True, claims: bool = True
) -> tuple[dict[str, AnsweredSet], Session]:
    """Each set by name, and the closed session, which knows the models and what was spent."""
    # Every answer is wanted, so that each threshold can be tried on it.
    settings = job.setup.settings.model_copy(update={"min_confidence": None})
    job = replace(job, setup=replace(job.setup, settings=settings))
    every_item = [item for items in sets.values() for item in items]
    _check_prompts(every_item, job)
    answered = {}
    async with _open_session(every_item, job, answers) as session:
        for name, items in sets.items():
            if job.layout.grades:
                items = await _sample_all(session, job, items)
                items = await _grade_all(session, job, items)
            if job.save:
                _save(items, job, Path(job.save))
            answered[name] = await _answer_all(session, job, items, answers, claims)
    return answered, session


def first_samples(items: Sequence[Labelled], n: int | None) -> list[Labelled]:
    return [
        replace(item, samples=item.samples[:n], cost=None) if n and len(item.samples) > n else item
        for item in items
    ]


def _check_prompts(items: Sequence[Labelled], job: Job) -> None:
    """Before anything is bought."""
    for number, item in enumerate(items, 1):
        try:
            job.task(item)
        except InputError as error:
            raise InputError(f"Prompt {number}: {error}") from None


def _open_session(items: Sequence[Labelled], job: Job, answers: bool) -> Session:
    setup, grades = job.setup, job.layout.grades
    draws = not all(item.samples for item in items)
    has_fallback = "fallback" in setup.own or setup.settings.fallback is not None
    escalates = has_fallback and not all(item.fallback for item in items)
    if escalates and not grades:
        warn("The fallback was left out, since its samples cannot be graded. Add --gold.")
    if not draws and setup.settings.judge is not True:  # then the first model needs no key
        setup = replace(setup, own={**setup.own, "sampler": _never_asked})
    embeds = answers and (grades or any(item.is_graded for item in items))
    session = setup.session(samples=draws or (escalates and grades), embeds=embeds)
    if not draws:
        session.recall_judge(items[0].samples[0].sample.model if items else None)
    return session


def _never_asked(request: object) -> str:
    raise InputError("These prompts came with their samples, so none should be drawn.")


async def _sample_all(session: Session, job: Job, items: Sequence[Labelled]) -> list[Labelled]:
    settings, own = job.setup.settings, job.setup.own
    members = []
    if not all(item.samples for item in items):
        warn_of_settings(session, settings, chooses=False)
        panels = Chooser(settings, own.get("client"), opens=False).panels(own.get("sampler"))
        members = [member for panel in panels for member in panel]

    async def draw(item: Labelled) -> Labelled | ProviderError:
        def work(setup: Setup) -> Awaitable[Labelled]:
            return _with_samples(session, job.task(item, setup), item, members)

        try:
            return await in_context(work, job.setup, item.context)
        except ProviderError as error:
            if error.fatal:
                raise
            return error

    drawn = await _each(draw, items, job, "Sampling")
    errors = [result for result in drawn if isinstance(result, ProviderError)]
    if len(errors) == len(items):
        raise errors[0]
    if errors:
        warn(f"Left out the prompts that failed: {len(errors):,}. Run again to retry. {errors[0]}")
    return [item for item in drawn if isinstance(item, Labelled)]


async def _with_samples(
    session: Session, task: Task, item: Labelled, members: Sequence[Connection]
) -> Labelled:
    """The fallback is asked every question, so that any threshold can be tried afterwards."""
    if not item.samples:
        replies = await _draw(session, task, "model")
        cost = _cost_of_replies(replies, members, task.settings)
        item = replace(item, samples=_unlabelled(replies, task), cost=cost)
    if session.fallback_model and not item.fallback:
        few = task.settings.model_copy(update={"n": task.settings.fallback_n, "min_samples": None})
        replies = await _draw(session, replace(task, settings=few), "fallback")
        item = replace(item, fallback=_unlabelled(replies, task))
    return item


async def _draw(session: Session, task: Task, role: Role) -> list[Completion]:
    drawn = await draw_all(session, task, Meter(), role)
    return [reply for reply in drawn if not isinstance(reply, ProviderError)]


def _unlabelled(replies: Sequence[Completion], task: Task) -> tuple[LabelledSample, ...]:
    """Without the user's key, since a saved sample must not depend on it."""
    return tuple(
        map(LabelledSample, collect_votes(replies, schema=task.schema, tools=task.tools).samples)
    )


def _cost_of_replies(
    replies: Sequence[Completion], members: Sequence[Connection], settings: Settings
) -> Cost | None:
    """None if the model does not count its tokens."""
    prompts = [reply.prompt_tokens for reply in replies]
    completions = [reply.completion_tokens for reply in replies]
    if not any(prompts):
        return None
    named = {member.name: member for member in members}
    dollars = sum(
        cost_of(named[reply.model], settings, reply.prompt_tokens, reply.completion_tokens)
        if reply.model in named
        else math.nan
        for reply in replies
    )
    # Replies to one request share its prompt, which is counted with one of them.
    one_sample = max(prompts) + sum(completions) / len(replies)
    return Cost(sum(prompts) + sum(completions), dollars, one_sample)


async def _grade_all(session: Session, job: Job, items: Sequence[Labelled]) -> list[Labelled]:
    one_at_a_time = asyncio.Lock()  # so that a user's function need not be thread-safe

    async def grade(item: Labelled) -> Labelled:
        async with one_at_a_time if job.grade else nullcontext():
            samples = await _graded(session, job, item, item.samples)
            fallback = await _graded(session, job, item, item.fallback)
        return replace(item, samples=samples, fallback=fallback)

    return await _each(grade, items, job, "Grading")


async def _graded(
    session: Session, job: Job, item: Labelled, samples: tuple[LabelledSample, ...]
) -> tuple[LabelledSample, ...]:
    """A label that is there already stays, since a person may have corrected it."""
    if all(sample.correct is not None for sample in samples):
        return samples
    task = job.task(item)
    votes = task.votes([sample.reply for sample in samples])
    texts = dict(zip(votes.voters, votes.texts, strict=True))
    grades: Mapping[str, tuple[float, str | None]] = {}
    if job.grade:
        texts |= {i: votes.samples[i].text for i in texts if not votes.samples[i].tool_calls}
        distinct = dict.fromkeys(texts.values())
        grades = {text: (await _call_grader(job.grade, text, item.gold), None) for text in distinct}
    elif texts:
        grades = await _grades(session, task, votes.texts, item)
    graded = list(samples)
    for index, sample in enumerate(samples):
        if sample.correct is None:
            # A sample that cannot vote is no answer.
            label, by = grades[texts[index]] if index in texts else (0, None)
            graded[index] = replace(sample, correct=float(label), graded_by=by)
    return tuple(graded)


async def _grades(
    session: Session, task: Task, texts: Sequence[str], item: Labelled
) -> dict[str, Graded]:
    accepted = accepted_answers(item.gold)
    grades = await asyncio.to_thread(
        grade_by_reading, texts, accepted, task.question, task.system, item.respelled
    )
    unsure = [text for text in commonest_first(texts) if grades[text].by == "guess"]
    judged = await judge_grades(session, task, accepted, unsure, Meter())
    return grades | {text: Graded(is_right, "judge") for text, is_right in judged.items()}


async def _call_grader(grade: Grade, text: str, gold: Any) -> float:
    label = await asyncio.to_thread(grade, text, gold)
    label = await label if inspect.isawaitable(label) else label
    if not (isinstance(label, Real | np.bool_) and 0 <= float(label) <= 1):
        raise InputError(
            f"grade returned a {type(label).__name__} that is no label. "
            "Return True, False or a number from 0 to 1."
        )
    return float(label)


def _save(items: Sequence[Labelled], job: Job, path: Path) -> None:
    if job.grade and not job.layout.gold:  # the function was given the whole record
        items = [replace(item, gold=None) for item in items]
    save_labelled(items, path)


async def _answer_all(
    session: Session, job: Job, items: Sequence[Labelled], answers: bool, claims: bool
) -> AnsweredSet:
    graded = [item for item in items if item.is_graded and answers]
    trials = await embed_trials(session, [(job.task(item), item.samples) for item in graded])
    seconds = [(job.task(item), item.fallback) for item in graded if item.fallback]
    if 0 < len(seconds) < len(graded):
        warn("Some prompts have no samples from the fallback, so escalation is not shown.")
    fallback = await embed_trials(session, seconds if len(seconds) == len(graded) else [])
    with_claims = [item for item in items if item.has_claims and claims]
    choose = partial(run_trial, session=session)
    return AnsweredSet(
        items,
        trials,
        await _each(choose, trials, job, "Choosing"),
        await _each(choose, fallback, job, "Choosing for the fallback"),
        await _each(partial(_score_claims, session, job), with_claims, job, "Checking claims"),
    )


async def _score_claims(session: Session, job: Job, item: Labelled) -> ScoredClaims:
    """Each labelled reply's claims are checked against the prompt and the other samples."""
    task, support, false = job.task(item), [], []
    usable = ["" if labelled.reply.refusal else labelled.sample.text for labelled in item.samples]
    for index, labelled in enumerate(item.samples):
        if labelled.claims:
            texts = [text for text, _ in labelled.claims]
            claims = await check_in(session, task, texts, usable[:index] + usable[index + 1 :])
            support += [claim.support for claim in claims]
            false += [not true for _, true in labelled.claims]
    return ScoredClaims(np.array(support), np.array(false))


async def _each(
    work: Callable[[T], Awaitable[R]], items: Sequence[T], job: Job, label: str
) -> list[R]:
    """Concurrently, with the results in order."""
    results: list[R] = []
    if not items:
        return results
    with job.progress(label, len(items)) as advance:
        async with aclosing(in_order(work, items, job.setup.settings)) as finished:
            async for result in finished:
                results.append(result)
                advance()
    return results
