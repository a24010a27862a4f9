"""Answers a stream of prompts concurrently and in order, or forecasts what that would use."""

import asyncio
import itertools
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any, TypeVar

from halopeel.answer import answer_in
from halopeel.config import Config, Settings
from halopeel.errors import HalopeelError, InputError, OfflineMissError, ProviderError, warn
from halopeel.pipeline.judge import estimate_judge
from halopeel.pipeline.judge_claims import estimate_check
from halopeel.pipeline.rounds import round_ends
from halopeel.pipeline.task import Setup, configure
from halopeel.pipeline.votes import Key
from halopeel.providers import blocking
from halopeel.providers.messages import Prompt
from halopeel.providers.protocols import EmbedderLike, SamplerLike
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, Usage
from halopeel.results import Answer

T = TypeVar("T")
R = TypeVar("R")

# How far answers may run ahead of one that is still being retried.
_LOOKAHEAD = 512


def robust_answers(
    prompts: Iterable[Prompt | Mapping[str, Any]],
    *,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: SamplerLike | None = None,
    embedder: EmbedderLike | str | None = None,
    client: object | None = None,
    key: Key | None = None,
    schema: object | None = None,
    **settings: Any,
) -> Iterator[Answer | HalopeelError]:
    """`robust_answer` for each prompt, in order, sharing one concurrency limit and budget.

    A prompt that fails yields its error in place of an answer; an unexpected exception is that
    error's `__cause__`. An error that would fail them all, such as a bad key or a spent budget, is
    raised. Prompts are read only as they are needed. One with sources of its own is given as
    {"prompt": ..., "context": ...}.
    """
    parts = {"sampler": sampler, "embedder": embedder, "client": client, "key": key}
    given: dict[str, Any] = {"n": n, "model": model, "schema": schema, **parts, **settings}
    return blocking.iterate(arobust_answers(prompts, config=config, **given))


async def arobust_answers(
    prompts: Iterable[Prompt | Mapping[str, Any]],
    *,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: SamplerLike | None = None,
    embedder: EmbedderLike | str | None = None,
    client: object | None = None,
    key: Key | None = None,
    schema: object | None = None,
    **settings: Any,
) -> AsyncGenerator[Answer | HalopeelError, None]:
    """`robust_answers` for `async for`."""
    if isinstance(prompts, str | Mapping) or not isinstance(prompts, Iterable):
        raise InputError("Give a list of prompts. For a single one, use robust_answer.")
    parts = {"sampler": sampler, "embedder": embedder, "client": client, "key": key}
    setup = configure(config, n=n, model=model, schema=schema, **parts, **settings)
    async with setup.session() as session:

        async def answer(prompt: Any) -> Answer | HalopeelError:
            record = (
                prompt if isinstance(prompt, Mapping) and "prompt" in prompt else {"prompt": prompt}
            )
            return await or_error(
                answer_with(session, setup, record["prompt"], record.get("context"))
            )

        async with aclosing(in_order(answer, prompts, setup.settings)) as results:
            async for result in results:
                yield result


async def answer_with(session: Session, setup: Setup, prompt: Any, context: Any) -> Answer:
    """`context` is this prompt's own."""
    return await in_context(lambda own: answer_in(session, own.task(prompt)), setup, context)


async def in_context(work: Callable[[Setup], Awaitable[R]], setup: Setup, context: Any) -> R:
    """Release 0.2 left a row's context out of its prompt, and what it cached still replays."""
    try:
        return await work(setup.with_context(context))
    except (OfflineMissError, InputError) as error:
        if context is None or not setup.settings.offline:
            raise
        try:
            result = await work(setup)
        except OfflineMissError:
            raise error from None
    warn("The cache holds samples that were drawn without the context, so those were replayed.")
    return result


async def or_error(work: Awaitable[R]) -> R | HalopeelError:
    """An error fails one prompt only. Raised, it would stop the batch there on every resume."""
    try:
        return await work
    except HalopeelError as error:
        if isinstance(error, ProviderError) and error.fatal:
            raise
        return error.with_traceback(None)
    except Exception as cause:
        name = type(cause).__name__
        failure = HalopeelError(
            f"Unexpected {name}: {cause}" if str(cause) else f"Unexpected {name}."
        )
        failure.__cause__ = cause
        return failure


async def in_order(
    work: Callable[[T], Awaitable[R]], items: Iterable[T], settings: Settings
) -> AsyncGenerator[R, None]:
    """Keeps enough prompts under way to fill every request slot, and no more in memory."""
    per_prompt = round_ends(settings.n, settings.adaptive)[0]
    turns = asyncio.Semaphore(4 + 4 * settings.concurrency // per_prompt)
    started: asyncio.Queue[asyncio.Future[R] | None] = asyncio.Queue(
        _LOOKAHEAD + settings.concurrency
    )
    running: set[asyncio.Future[R]] = set()

    def finish(task: asyncio.Future[R]) -> None:
        running.discard(task)
        turns.release()
        if not task.cancelled():
            task.exception()  # marks it as seen, in case the run ends before its turn

    async def feed() -> None:
        try:
            source = iter(items)
            # On a thread, so that a slow source of prompts holds up no answer.
            while await turns.acquire() and (
                taken := await asyncio.to_thread(list, itertools.islice(source, 1))
            ):
                task = asyncio.ensure_future(work(taken[0]))
                running.add(task)
                task.add_done_callback(finish)
                await started.put(task)
        except Exception:
            await started.put(None)
            raise
        await started.put(None)

    feeder = asyncio.ensure_future(feed())
    try:
        while task := await started.get():
            yield await task
        await feeder
    except HalopeelError:
        # Requests in flight are paid for, so let them reach the cache.
        feeder.cancel()
        await asyncio.gather(*running, return_exceptions=True)
        raise
    finally:
        unfinished: list[asyncio.Future[Any]] = [feeder, *running]
        for job in unfinished:
            job.cancel()
        await asyncio.gather(*unfinished, return_exceptions=True)


@dataclass(frozen=True)
class Forecast:
    samples: Usage
    fallback: Usage | None
    """If every prompt were escalated."""
    judge: Usage | None
    """If the rules were unsure of every prompt whose samples are yet to be drawn."""
    unusable: int
    """Prompts that would fail before any request, such as blank ones."""


async def forecast(session: Session, setup: Setup, prompts: Iterable[tuple[Any, Any]]) -> Forecast:
    """Each prompt comes with its own context, or None."""
    samples, fallback, judge, unusable = Meter(), Meter(), Meter(), 0
    for prompt, context in prompts:
        try:
            task = setup.with_context(context).task(prompt)
        except InputError:
            unusable += 1
            continue
        samples.update(await session.estimate(task.messages))
        fallback.update(await session.estimate(task.messages, role="fallback"))
        judge.update(await estimate_judge(session, task))
        judge.update(await estimate_check(session, task))
    return Forecast(
        Usage(**samples),
        Usage(**fallback) if session.fallback_model else None,
        Usage(**judge) if judge else None,
        unusable,
    )
