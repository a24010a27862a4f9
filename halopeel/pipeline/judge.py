"""Puts to the judge what the rules are unsure of. Without a sound verdict, theirs stands."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from halopeel.claims import Claims
from halopeel.consensus.camps import Verdict, commonest_first
from halopeel.errors import OfflineMissError, ProviderError, warn
from halopeel.judge import requests
from halopeel.judge.requests import MAX_CLAIMS, MAX_REPLIES, REPLY_CHARS, Query
from halopeel.judge.verdicts import FailedControlError, MalformedError, json_in
from halopeel.pipeline.decision import Decision, with_verdict
from halopeel.pipeline.task import Task
from halopeel.providers.connections import cost_of
from halopeel.providers.judging import Judge
from halopeel.providers.protocols import Completion
from halopeel.providers.sampling import Drawn
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, prompt_tokens

T = TypeVar("T")

_STRONGER = "so the rules were used. Try a stronger --judge."
_VERDICT_TOKENS, _TOKENS_FOR_EACH_REPLY = 60, 8


@dataclass(frozen=True)
class Hearing(Generic[T]):
    verdict: T | None = None
    replies: tuple[Completion, ...] = ()
    """All that the judge wrote, whether or not it could be used."""


def judge_of(session: Session, task: Task) -> Judge | None:
    """One request to the endpoint can do without the judge that the others have."""
    return None if task.settings.judge is False else session.judge


async def judge_camps(
    session: Session, task: Task, decision: Decision, meter: Meter, *, may_miss: bool = False
) -> Decision:
    """Unless it `may_miss`, a replay needs the verdict of a judge that the user chose."""
    judge = judge_of(session, task)
    texts, is_unsure = commonest_first(decision.votes.prose), decision.grouping.read_by == "guess"
    if judge is None or len(texts) < 2 or not (is_unsure or _may_have_judged(judge, decision)):
        return decision
    hearing, was_asked = await _earlier_hearing(judge, task, texts, meter)
    if hearing.verdict is None and is_unsure and len(texts) > MAX_REPLIES:
        _tell(judge, f"A judge compares at most {MAX_REPLIES} replies, so the rules were used.")
    elif hearing.verdict is None and is_unsure:
        query = requests.for_camps(task.question, texts, is_chosen=not judge.is_automatic)
        # Release 0.2 asked no judge where any sample called a tool.
        may_miss = may_miss or was_asked or decision.votes.prose != decision.votes.texts
        hearing = await _hear(judge, task, query, meter, may_miss=may_miss)
    if hearing.verdict is not None:
        decision = await asyncio.to_thread(with_verdict, decision, hearing.verdict, task)
    return replace(decision, judge_replies=hearing.replies)


async def judge_grades(
    session: Session, task: Task, key: Sequence[str], texts: Sequence[str], meter: Meter
) -> dict[str, bool]:
    """Whether each of the distinct `texts` gives an answer in `key`, as far as a judge says."""
    grades: dict[str, bool] = {}
    judge = judge_of(session, task)
    if judge is None:
        return grades
    for start in range(0, len(texts), MAX_REPLIES):
        part = texts[start : start + MAX_REPLIES]
        query = requests.for_grades(task.question, key, part)
        hearing = await _hear(judge, task, query, meter, may_miss=True)
        grades |= zip(part, hearing.verdict or (), strict=False)
    return grades


async def judge_claims(
    session: Session,
    task: Task,
    claims: Claims,
    samples: Sequence[str],
    meter: Meter,
    *,
    buys: bool = True,
) -> Claims:
    """Only by a judge that the user chose: against other samples, one gains too little."""
    judge = judge_of(session, task)
    if judge is None or judge.is_automatic or not claims:
        return claims
    if len(claims) > MAX_CLAIMS:
        _tell(judge, f"A judge scores at most {MAX_CLAIMS} claims, so the rules were used.")
        return claims
    query = requests.for_claims(task.context, samples, claims)
    # This request has no control, so it goes by how the judge has done on the others.
    hearing = await _hear(judge, task, query, meter, buys=buys and not judge.is_suspect)
    if hearing.verdict is None:
        return claims
    pairs = zip(claims, hearing.verdict, strict=True)
    return replace(claims, claims=tuple(replace(claim, support=s) for claim, s in pairs))


async def estimate_judge(session: Session, task: Task) -> Meter:
    """What a verdict on the camps would use, if all the samples differed. Nothing is sent."""
    judge, n = judge_of(session, task), min(task.settings.n, MAX_REPLIES)
    if judge is None or n == 1:
        return Meter()
    query = requests.for_camps(task.question, [""] * n)
    read = prompt_tokens(judge.request(query.messages(), query.shape, task.settings))
    read += n * min(await session.reply_tokens(task.messages), REPLY_CHARS // 4)
    written = _VERDICT_TOKENS + n * _TOKENS_FOR_EACH_REPLY
    meter = Meter(requests=1, prompt_tokens=read, completion_tokens=written)
    meter.update({"cost": cost_of(judge.connection, task.settings, read, written)})
    return meter


def _may_have_judged(judge: Judge, decision: Decision) -> bool:
    """Release 0.2 asked a judge that the user chose, even where the rules are now sure."""
    return not judge.is_automatic and decision.grouping.read_by == "rules"


async def _earlier_hearing(
    judge: Judge, task: Task, texts: Sequence[str], meter: Meter
) -> tuple[Hearing[Verdict], bool]:
    """From the cache of release 0.2, and whether that release asked at all."""
    query = requests.for_camps_in_release_0_2(task.question, texts)
    reply = await judge.recall(judge.request(query.messages(), None, task.settings), meter)
    if not isinstance(reply, Completion):
        return Hearing(), reply is not None
    try:
        verdict = replace(query.read(json_in(reply.text)), always_counts=True)
    except MalformedError:
        return Hearing(), True
    return Hearing(verdict, (reply,)), True


async def _hear(
    judge: Judge,
    task: Task,
    query: Query[T],
    meter: Meter,
    *,
    may_miss: bool = False,
    buys: bool = True,
) -> Hearing[T]:
    """A malformed reply is asked for once more. A failed control is final."""
    replies: tuple[Completion, ...] = ()
    fault, complaint = "", f"The judge's verdict is malformed, {_STRONGER}"
    ask = judge.ask if buys and judge.is_worth_paying() else judge.recall
    for is_retry in (False, True):
        messages = query.messages(fault)
        request = judge.request(messages, query.shape, task.settings)
        reply: Drawn | None = None
        try:
            reply = await ask(request, meter)
        except OfflineMissError:
            if not (judge.is_automatic or may_miss or is_retry):
                raise
        except ProviderError:
            if not judge.is_automatic:
                raise
        if isinstance(reply, ProviderError):
            _tell(judge, f"The judge failed, so the rules were used. {reply}")
        if not isinstance(reply, Completion):
            break
        replies += (reply,)
        try:
            verdict = query.read(json_in(reply.text))
        except MalformedError as error:
            fault = str(error)
        except FailedControlError:
            complaint = f"The judge got a simple control wrong, {_STRONGER}"
            break
        else:
            if query.has_control:
                judge.note(passed=True)
            return Hearing(verdict, replies)
    if replies and query.has_control:
        judge.note(passed=False)
    if replies:
        _tell(judge, complaint)
    return Hearing(None, replies)


def _tell(judge: Judge, message: str) -> None:
    if not judge.is_automatic:
        warn(message)
