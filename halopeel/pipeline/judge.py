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
from halopeel.pipeline.decision import Decision, decide, with_verdict
from halopeel.pipeline.task import Task
from halopeel.providers.connections import cost_of
from halopeel.providers.judging import Judge
from halopeel.providers.protocols import Completion, Request
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, prompt_tokens

T = TypeVar("T")

_STRONGER = "so the rules were used. Try a stronger --judge."
_VERDICT_TOKENS, _TOKENS_FOR_EACH_REPLY = 60, 8


@dataclass(frozen=True)
class _Hearing(Generic[T]):
    verdict: T | None = None
    replies: tuple[Completion, ...] = ()
    """All that the judge wrote, whether or not it could be used."""


async def judge_camps(
    session: Session, task: Task, decision: Decision, meter: Meter, *, may_miss: bool = False
) -> Decision:
    """Unless it `may_miss`, a replay needs the verdict of a judge that the user chose."""
    judge, texts = _judge_of(session, task), commonest_first(decision.votes.prose)
    if judge is None or len(texts) < 2 or decision.grouping.read_by == "judge":
        return decision
    hearing = await _hearing_in_release_0_2(judge, task, decision, meter)
    if decision.grouping.read_by == "guess" and not (hearing and hearing.verdict):
        hearing = await _hear_on_camps(judge, task, texts, meter, may_miss or bool(hearing))
    if hearing is None:
        return decision
    if hearing.verdict:
        decision = await asyncio.to_thread(with_verdict, decision, hearing.verdict, task)
    return replace(decision, judge_replies=hearing.replies)


async def judge_grades(
    session: Session, task: Task, key: Sequence[str], texts: Sequence[str], meter: Meter
) -> dict[str, bool]:
    """Whether each of the distinct `texts` gives an answer in `key`, as far as a judge says."""
    grades: dict[str, bool] = {}
    judge = _judge_of(session, task)
    if judge is None:
        return grades
    for start in range(0, len(texts), MAX_REPLIES):
        part = texts[start : start + MAX_REPLIES]
        query = requests.for_grades(task.last_turns, key, part)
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
    judge = _judge_of(session, task)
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
    """What a verdict on the camps would use. Samples that are not cached are taken to need one."""
    judge = _judge_of(session, task)
    if judge is None:
        return Meter()
    cached, reply_tokens = await session.cached_samples(task.messages)
    texts, unseen = [""] * min(task.settings.n, MAX_REPLIES), min(reply_tokens, REPLY_CHARS // 4)
    if len(cached) == task.settings.n:
        votes = task.votes(cached)
        is_unsure = votes.contested and decide(votes, None, task).grouping.read_by == "guess"
        texts, unseen = commonest_first(votes.prose) if is_unsure else [], 0
    request = _request(judge, task, requests.for_camps(task.last_turns, texts))
    if not 1 < len(texts) <= MAX_REPLIES or await judge.recall(request, Meter()):
        return Meter()
    read = prompt_tokens(request) + len(texts) * unseen
    written = _VERDICT_TOKENS + len(texts) * _TOKENS_FOR_EACH_REPLY
    meter = Meter(requests=1, prompt_tokens=read, completion_tokens=written)
    meter.update({"cost": cost_of(judge.connection, task.settings, read, written)})
    return meter


def _judge_of(session: Session, task: Task) -> Judge | None:
    """One request to the endpoint can do without the judge that the others have."""
    return None if task.settings.judge is False else session.judge


async def _hearing_in_release_0_2(
    judge: Judge, task: Task, decision: Decision, meter: Meter
) -> _Hearing[Verdict] | None:
    """What came of the camps in that release, as far as its cache shows. Nothing is sent.

    It asked a judge that the user chose even where the rules are now sure, but never where a
    sample called a tool.
    """
    votes = decision.votes
    if votes.prose != votes.texts:
        return _Hearing()
    if judge.is_automatic and decision.grouping.read_by == "rules":
        return None
    query = requests.for_camps_in_release_0_2(task.question, commonest_first(votes.texts))
    reply = await judge.recall(_request(judge, task, query), meter)
    if not isinstance(reply, Completion):
        return _Hearing() if reply else None
    try:
        return _Hearing(replace(query.read(json_in(reply.text)), always_counts=True), (reply,))
    except MalformedError:
        return _Hearing()


async def _hear_on_camps(
    judge: Judge, task: Task, texts: Sequence[str], meter: Meter, may_miss: bool
) -> _Hearing[Verdict]:
    if len(texts) > MAX_REPLIES:
        _tell(judge, f"A judge compares at most {MAX_REPLIES} replies, so the rules were used.")
        return _Hearing()
    query = requests.for_camps(task.last_turns, texts, is_chosen=not judge.is_automatic)
    return await _hear(judge, task, query, meter, may_miss=may_miss)


async def _hear(
    judge: Judge,
    task: Task,
    query: Query[T],
    meter: Meter,
    *,
    may_miss: bool = False,
    buys: bool = True,
) -> _Hearing[T]:
    """A malformed reply is asked for once more. A failed control is final."""
    buys = buys and judge.take_turn()
    replies: list[Completion] = []
    verdict, fault, complaint = None, "", f"The judge's verdict is malformed, {_STRONGER}"
    while verdict is None and len(replies) < 2:
        request = _request(judge, task, query, fault)
        reply = await _reply(judge, request, meter, buys, may_miss or bool(replies))
        if reply is None:
            break
        replies.append(reply)
        try:
            verdict = query.read(json_in(reply.text))
        except MalformedError as error:
            fault = str(error)
        except FailedControlError:
            complaint = f"The judge got a simple control wrong, {_STRONGER}"
            break
    if replies and query.has_control:
        judge.note(passed=verdict is not None)
    if replies and verdict is None:
        _tell(judge, complaint)
    return _Hearing(verdict, tuple(replies))


async def _reply(
    judge: Judge, request: Request, meter: Meter, buys: bool, may_miss: bool
) -> Completion | None:
    """What would stop the run does so only for a judge that the user chose."""
    try:
        reply = await (judge.ask if buys else judge.recall)(request, meter)
    except (OfflineMissError, ProviderError) as error:
        if judge.is_automatic or (may_miss and isinstance(error, OfflineMissError)):
            return None
        raise
    if isinstance(reply, ProviderError):
        _tell(judge, f"The judge failed, so the rules were used. {reply}")
        return None
    return reply


def _request(judge: Judge, task: Task, query: Query[T], fault: str = "") -> Request:
    return judge.request(query.messages(fault), query.shape, task.settings)


def _tell(judge: Judge, message: str) -> None:
    if not judge.is_automatic:
        warn(message)
