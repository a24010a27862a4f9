"""What `evaluate` and `calibrate` share: from their arguments to sampled and graded sets."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractContextManager, aclosing, nullcontext
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from halopeel.batch.answers import in_order
from halopeel.errors import InputError, ProviderError, warn
from halopeel.evaluation.cost import cost_of_replies
from halopeel.evaluation.grading import accepted_answers, grade_by_reading
from halopeel.evaluation.inputs import Data, Layout, read_input
from halopeel.evaluation.labelled import Labelled, LabelledSample
from halopeel.evaluation.saved_labels import check_destination, save_labelled
from halopeel.evaluation.statistics import ScoredClaims, score_labelled_claims
from halopeel.evaluation.trials import Outcome, Trial, embed_trials
from halopeel.files.text import StrPath
from halopeel.files.writing import refuse_to_overwrite
from halopeel.pipeline.judge import judge_camps
from halopeel.pipeline.rounds import draw_all
from halopeel.pipeline.task import Setup, Task, warn_of_settings
from halopeel.pipeline.votes import collect_votes
from halopeel.providers import blocking
from halopeel.providers.connections import Chooser, Connection
from halopeel.providers.protocols import Completion
from halopeel.providers.session import Role, Session
from halopeel.providers.usage import Meter, Usage

T = TypeVar("T")
R = TypeVar("R")
Grade = Callable[[str, Any], Any]
"""From a reply and its gold answer to true, false or a number from 0 to 1. It may be async."""
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def silently(label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


@dataclass(frozen=True)
class Plan:
    """Only with `grades` can samples that lack a label be given one."""

    setup: Setup
    grades: bool = False
    grade: Grade | None = None
    scores_answers: bool = True
    scores_claims: bool = True
    progress: Progress = silently

    def task(self, item: Labelled) -> Task:
        if not item.samples or (self.grades and item.prompt):
            return self.setup.task(item.prompt)
        return self.setup.task_for_replies(item.prompt)


async def each(
    work: Callable[[T], Awaitable[R]], items: Sequence[T], plan: Plan, label: str
) -> list[R]:
    """Concurrently, with the results in order."""
    results: list[R] = []
    if not items:
        return results
    with plan.progress(label, len(items)) as advance:
        async with aclosing(in_order(work, items, plan.setup.settings)) as finished:
            async for result in finished:
                results.append(result)
                advance()
    return results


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


@dataclass(frozen=True)
class Prepared:
    """One labelled set. The trials and outcomes are of the prompts whose samples have labels."""

    items: Sequence[Labelled]
    trials: Sequence[Trial]
    outcomes: Sequence[Outcome]
    fallback: Sequence[Outcome]
    """Empty unless every one of those prompts has samples from a fallback."""
    claims: Sequence[ScoredClaims]


@dataclass(frozen=True)
class Run:
    sets: Mapping[str, Prepared]
    models: list[str]
    """Empty if no sample had to be drawn."""
    embedder: str | None
    judge: str | None
    usage: Usage


async def prepare(
    sets: Mapping[str, Sequence[Labelled]],
    plan: Plan,
    on_labelled: Callable[[Sequence[Labelled]], None] | None = None,
) -> Run:
    items = [item for listed in sets.values() for item in listed]
    for number, item in enumerate(items, 1):  # before anything is bought
        try:
            plan.task(item)
        except InputError as error:
            raise InputError(f"Prompt {number}: {error}") from None
    prepared = {}
    async with _session(items, plan) as session:
        for name, listed in sets.items():
            if plan.grades:
                listed = await label_all(session, plan, listed)
            if on_labelled:
                on_labelled(listed)
            prepared[name] = await _prepared(session, plan, listed)
    models = [] if all(item.samples for item in items) else session.models
    return Run(prepared, models, session.embedder, session.judge_model, Usage(**session.total))


def _session(items: Sequence[Labelled], plan: Plan) -> Session:
    setup = plan.setup
    draws = not all(item.samples for item in items)
    has_fallback = "fallback" in setup.own or setup.settings.fallback is not None
    escalates = has_fallback and not all(item.fallback for item in items)
    if escalates and not plan.grades:
        warn("The fallback was left out, since its samples cannot be graded. Add --gold.")
    if not draws:  # then the first model needs no key
        setup = replace(setup, own={**setup.own, "sampler": _never_asked})
    embeds = plan.scores_answers and (plan.grades or any(item.is_graded for item in items))
    return setup.session(samples=draws or (escalates and plan.grades), embeds=embeds)


def _never_asked(request: object) -> str:
    raise InputError("These prompts came with their samples, so none should be drawn.")


async def _prepared(session: Session, plan: Plan, items: Sequence[Labelled]) -> Prepared:
    async def choose(trial: Trial) -> Outcome:
        if not (session.judge_model and trial.votes.texts):
            await asyncio.sleep(0)
            return trial.outcome
        decision = await asyncio.to_thread(lambda: trial.decision)
        return trial.outcome_of(await judge_camps(session, trial.task, decision, Meter()))

    async def check(item: Labelled) -> ScoredClaims:
        return await score_labelled_claims(session, plan.task(item), item)

    graded = [item for item in items if item.is_graded and plan.scores_answers]
    trials = await embed_trials(session, [(plan.task(item), item.samples) for item in graded])
    seconds = [(plan.task(item), item.fallback) for item in graded if item.fallback]
    if 0 < len(seconds) < len(graded):
        warn("Some prompts have no samples from the fallback, so escalation is not shown.")
    fallback = await embed_trials(session, seconds if len(seconds) == len(graded) else [])
    with_claims = [item for item in items if item.has_claims and plan.scores_claims]
    return Prepared(
        items,
        trials,
        await each(choose, trials, plan, "Choosing"),
        await each(choose, fallback, plan, "Choosing for the fallback"),
        await each(check, with_claims, plan, "Checking claims"),
    )


@dataclass(frozen=True)
class Request:
    setup: Setup
    layout: Layout
    grade: Grade | None = None
    save: StrPath | None = None
    progress: Progress = silently

    def read(self, data: Data, n: int | None = None) -> list[Labelled]:
        """With `n`, each prompt keeps only its first n samples."""
        if self.grade is not None and not callable(self.grade):
            raise InputError("grade must be a function of a reply and its gold answer.")
        if self.save:
            refuse_to_overwrite(Path(self.save), data if isinstance(data, str | Path) else None)
            check_destination(Path(self.save))
        return first_samples(read_input(data, self.layout), n)

    def run(
        self, sets: Mapping[str, Sequence[Labelled]], *, answers: bool = True, claims: bool = True
    ) -> Run:
        def keep(items: Sequence[Labelled]) -> None:
            if self.save and not self.layout.gold:  # the function was given the whole record
                items = [replace(item, gold=None) if self.grade else item for item in items]
            if self.save:
                save_labelled(items, Path(self.save))

        # Every answer is wanted, so that each threshold can be tried on it.
        settings = self.setup.settings.model_copy(update={"min_confidence": None})
        setup = replace(self.setup, settings=settings)
        plan = Plan(setup, self.layout.grades, self.grade, answers, claims, self.progress)
        return blocking.run(prepare(sets, plan, keep))


def first_samples(items: Sequence[Labelled], n: int | None) -> list[Labelled]:
    return [
        replace(item, samples=item.samples[:n], cost=None) if n and len(item.samples) > n else item
        for item in items
    ]
