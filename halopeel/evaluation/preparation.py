"""The part of an evaluation that needs providers: samples, grades, vectors and a judge."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from halopeel.errors import InputError, warn
from halopeel.evaluation.claims import ScoredClaims, score_labelled_claims
from halopeel.evaluation.labelled import Labelled
from halopeel.evaluation.labelling import label_all
from halopeel.evaluation.plan import Plan, each
from halopeel.evaluation.trials import Outcome, Trial, embed_trials
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, Usage
from halopeel.stages.judge import judge_camps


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
