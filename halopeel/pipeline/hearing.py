"""One exchange with the judge: its request, a second try, and what a failure means for the run."""

import asyncio
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

from halopeel.errors import OfflineMissError, ProviderError, warn
from halopeel.judge.requests import Query
from halopeel.judge.verdicts import FailedControlError, MalformedError, json_in
from halopeel.pipeline.task import Task
from halopeel.providers.judging import Judge
from halopeel.providers.protocols import Completion, Request
from halopeel.providers.session import Drawn, Session
from halopeel.providers.usage import Meter
from halopeel.tracing import span

T = TypeVar("T")

_STRONGER = "so the rules were used. Try a stronger --judge."
MALFORMED = f"The judge's verdict is malformed, {_STRONGER}"
FAILED_CONTROL = f"The judge got a simple control wrong, {_STRONGER}"


@dataclass(frozen=True)
class Hearing(Generic[T]):
    verdict: T | None = None
    replies: tuple[Completion, ...] = ()
    """All that the judge wrote, whether or not it could be used."""
    complaint: str = ""
    """Why none of that could be used."""


def judge_of(session: Session, task: Task) -> Judge | None:
    """One request to the endpoint can do without the judge that the others have."""
    return None if task.settings.judge is False else session.judge


async def hear(
    judge: Judge,
    task: Task,
    query: Query[T],
    meter: Meter,
    *,
    may_miss: bool = False,
    buys: bool = True,
    complains: bool = True,
) -> Hearing[T]:
    """A malformed reply is asked for once more. A failed control is final."""
    buys = buys and judge.take_turn()
    replies: list[Completion] = []
    verdict, fault, complaint = None, "", MALFORMED
    while verdict is None and len(replies) < 2:
        request = request_of(judge, task, query, fault)
        reply = await reply_to(judge, task, request, meter, buys, may_miss or bool(replies))
        if reply is None:
            break
        replies.append(reply)
        try:
            verdict = await asyncio.to_thread(query.read, json_in(reply.text))
        except MalformedError as error:
            fault = str(error)
        except FailedControlError:
            complaint = FAILED_CONTROL
            break
    if replies and query.has_control:
        judge.note(passed=verdict is not None)
    complaint = complaint if replies and verdict is None else ""
    if complaint and buys:
        judge.count_failure()
    if complaint and complains:
        tell(judge, complaint)
    return Hearing(verdict, tuple(replies), complaint)


async def reply_to(
    judge: Judge, task: Task, request: Request, meter: Meter, buys: bool, may_miss: bool
) -> Completion | None:
    """What would stop the run does so only for a judge that the user chose."""
    reply: Drawn | None
    try:
        async with asyncio.timeout(task.settings.deadline):
            with span("judge") if buys else nullcontext():
                reply = await (judge.ask if buys else judge.recall)(request, meter)
    except TimeoutError:
        reply = ProviderError("It missed the deadline.")
    except (OfflineMissError, ProviderError) as error:
        if isinstance(error, ProviderError):
            judge.count_failure()
        if judge.is_automatic or (may_miss and isinstance(error, OfflineMissError)):
            return None
        raise
    if isinstance(reply, ProviderError):
        judge.count_failure()
        tell(judge, f"The judge failed, so the rules were used. {reply}")
        return None
    return reply


def request_of(judge: Judge, task: Task, query: Query[T], fault: str = "") -> Request:
    return judge.request(query.messages(fault), query.shape, task.settings)


def tell(judge: Judge, message: str) -> None:
    if not judge.is_automatic:
        warn(message)
