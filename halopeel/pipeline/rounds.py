"""Draws a prompt's samples: all at once, or in rounds until the answer is clear."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

from halopeel.config import Settings
from halopeel.consensus.confidence import is_clear_lead
from halopeel.errors import OfflineMissError, ProviderError, warn
from halopeel.pipeline.decision import Decision, embed_and_decide, with_verdict
from halopeel.pipeline.judge import judge_camps
from halopeel.pipeline.task import Task
from halopeel.pipeline.votes import Votes
from halopeel.pipeline.workers import compute
from halopeel.providers.messages import asking_for_json
from halopeel.providers.protocols import Completion
from halopeel.providers.sampling import LateError
from halopeel.providers.session import Drawn, Role, Session
from halopeel.providers.store import digest
from halopeel.providers.usage import Meter

FIRST_ROUND = 4
LATER_ROUNDS = 2


def round_ends(n: int, adaptive: bool, members: int = 1) -> list[int]:
    """The number of samples in hand after each round. Every member of a panel draws in each."""
    ends, size = [], max(FIRST_ROUND, members)
    while adaptive and size < n:
        ends.append(size)
        # Rounds grow with the count, so that a large n does not mean hundreds of them.
        size += max(LATER_ROUNDS, members, size // 4)
    return [*ends, n]


async def decide_in_rounds(session: Session, task: Task, meter: Meter) -> Decision:
    settings = task.settings
    drawn: list[Drawn] = []
    decision = judged = None
    began = time.monotonic()
    for end in round_ends(settings.n, settings.adaptive, len(session.models)):
        if task.settings.deadline and drawn:  # which is for all the rounds together
            left = task.settings.deadline - (time.monotonic() - began)
            if left <= 0 and decision:
                break
            settings = settings.model_copy(update={"deadline": max(left, 0)})
        try:
            drawn, votes = await _draw_more(session, task, drawn, end, settings, meter)
        except OfflineMissError:
            if decision is None:
                raise
            warn(f"The cache holds only {len(drawn)} samples, so the replay stops sooner.")
            break
        is_last = end == settings.n
        if is_last:
            _require_enough(drawn, settings)
        elif not votes.texts or end - len(_failures(drawn)) < (settings.min_samples or 0):
            continue
        decision = await embed_and_decide(session, task, votes, meter)
        if judged and judged.verdict and decision.grouping.read_by == "guess":
            if not (is_last or _could_settle(judged, len(votes.texts))):
                continue
            decision = await compute(task, votes.texts, with_verdict, decision, judged.verdict)
        decision = await judge_camps(session, task, decision, meter, may_miss=not is_last)
        judged = decision if decision.verdict else judged
        if _is_final(decision, settings):
            break
    _warn_of_losses(drawn)
    assert decision is not None  # the last round always decides
    return decision


async def _draw_more(
    session: Session,
    task: Task,
    earlier: list[Drawn],
    end: int,
    settings: Settings,
    meter: Meter,
    role: Role = "model",
) -> tuple[list[Drawn], Votes]:
    """A model none of whose samples fits may ignore schemas, and is shown it in the prompt."""
    indices = range(len(earlier), end)
    draw = partial(session.sample, settings=settings, meter=meter, role=role)
    if task.schema is None:
        drawn = earlier + await draw(task.messages, indices)
        return drawn, await asyncio.to_thread(task.votes, drawn)
    told = asking_for_json(task.messages, task.schema.response_format)
    case = digest([session.model, role, task.schema.response_format])
    is_told = case in session.run.ignored_schemas
    try:
        drawn = earlier + await draw(told if is_told else task.messages, indices)
    except OfflineMissError as miss:
        try:
            drawn, is_told = earlier + await draw(told, indices), True
        except OfflineMissError:
            raise miss from None
    votes = await asyncio.to_thread(task.votes, drawn)
    misfits = [] if is_told else [index for index in votes.misfits() if index in indices]
    try:
        again = dict(zip(misfits, await draw(told, misfits), strict=True))
    except (OfflineMissError, ProviderError):
        again = {}
    if not again:
        return drawn, votes
    had_none = not votes.texts
    drawn = [_better(again.get(index), reply) for index, reply in enumerate(drawn)]
    votes = await asyncio.to_thread(task.votes, drawn)
    if had_none and votes.texts and not session.settings.offline:
        session.run.ignored_schemas.add(case)
    return drawn, votes


def _better(second: Drawn | None, first: Drawn) -> Drawn:
    return second if isinstance(second, Completion) else first


async def draw_all(session: Session, task: Task, meter: Meter, role: Role = "model") -> list[Drawn]:
    settings = task.settings
    if task.schema is None:  # then no one needs the votes yet
        drawn = await session.sample(task.messages, range(settings.n), settings, meter, role=role)
    else:
        drawn, _ = await _draw_more(session, task, [], settings.n, settings, meter, role)
    _require_enough(drawn, settings)
    _warn_of_losses(drawn)
    return drawn


def _could_settle(judged: Decision, votes: int) -> bool:
    """Whether a new verdict could end the sampling: if every later vote joined the leader."""
    sizes = sorted(Counter(judged.grouping.camp or ()).values(), reverse=True)
    lead, rival, *_ = [*sizes, 0, 0]
    return bool(lead) and is_clear_lead(lead + votes - len(judged.votes.texts), rival)


def _is_final(decision: Decision, settings: Settings) -> bool:
    """More samples could still lift an answer that is settled but short of the threshold."""
    choice = decision.choice
    suffices = choice.confidence >= (settings.min_confidence or 0)
    needs_none = decision.asserts_nothing or decision.grouping.declines[choice.index]
    return choice.settled and (suffices or needs_none)


def _failures(drawn: Sequence[Drawn]) -> list[ProviderError]:
    """To be late is no failure: the user asked for a deadline."""
    return [r for r in drawn if isinstance(r, ProviderError) and not isinstance(r, LateError)]


def _require_enough(drawn: Sequence[Drawn], settings: Settings) -> None:
    errors = _failures(drawn)
    needed, arrived = settings.min_samples or math.ceil(settings.n / 2), settings.n - len(errors)
    if arrived < needed:
        first = errors[0]
        count = f"Only {arrived} of {settings.n} samples arrived, and min_samples is {needed}. "
        message = (count if arrived else "") + str(first)
        raise ProviderError(
            message, status=first.status, retry_after=first.retry_after, code=first.code
        )


def _warn_of_losses(drawn: Sequence[Drawn]) -> None:
    if errors := _failures(drawn):
        warn(f"{len(errors)} of {len(drawn)} samples failed, so it used the rest. {errors[0]}")
