"""Answers a stream of prompts concurrently, and yields the answers in order."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Iterator
from contextlib import aclosing
from typing import Any, TypeVar

from halopeel import blocking
from halopeel.answer import answer_in, configure
from halopeel.ballots import Key
from halopeel.config import Config, Settings
from halopeel.consensus.rounds import round_ends
from halopeel.errors import HalopeelError, InputError, ProviderError
from halopeel.messages import Prompt, as_messages
from halopeel.providers.protocols import Embedder, Sampler
from halopeel.providers.session import Session
from halopeel.results import Answer

T = TypeVar("T")
R = TypeVar("R")

# How far answers may run ahead of one that is still being retried.
_LOOKAHEAD = 512


def robust_answers(
    prompts: Iterable[Prompt],
    *,
    config: Config = None,
    sampler: Sampler | None = None,
    embedder: Embedder | str | None = None,
    key: Key | None = None,
    **settings: Any,
) -> Iterator[Answer | HalopeelError]:
    """`robust_answer` for each prompt, in order, sharing one concurrency limit and budget.

    A prompt that fails yields its error in place of an answer. An error that would fail them all,
    such as a bad key or a spent budget, is raised. Prompts are read only as they are needed.
    """
    parts: dict[str, Any] = {"sampler": sampler, "embedder": embedder, "key": key}
    return blocking.iterate(arobust_answers(prompts, config=config, **parts, **settings))


async def arobust_answers(
    prompts: Iterable[Prompt],
    *,
    config: Config = None,
    sampler: Sampler | None = None,
    embedder: Embedder | str | None = None,
    key: Key | None = None,
    **settings: Any,
) -> AsyncGenerator[Answer | HalopeelError, None]:
    """`robust_answers` for `async for`."""
    if isinstance(prompts, str) or not isinstance(prompts, Iterable):
        raise InputError("Give a list of prompts. For a single one, use robust_answer.")
    chosen, custom = configure(config, embedder, settings)
    async with (
        Session(chosen, sampler, custom) as session,
        aclosing(in_order(lambda p: answer_or_error(session, p, key), prompts, chosen)) as results,
    ):
        async for result in results:
            yield result


async def answer_or_error(
    session: Session, prompt: Any, key: Key | None = None
) -> Answer | HalopeelError:
    settings = session.settings
    try:
        return await answer_in(session, as_messages(prompt, settings.system), settings, key)
    except HalopeelError as error:
        if isinstance(error, ProviderError) and error.fatal:
            raise
        return error.with_traceback(None)


async def in_order(
    work: Callable[[T], Awaitable[R]], items: Iterable[T], settings: Settings
) -> AsyncGenerator[R, None]:
    """Keeps enough prompts under way to fill every request slot, and no more in memory."""
    per_prompt = round_ends(settings.n, settings.adaptive)[0]
    turns = asyncio.Semaphore(4 + 4 * settings.concurrency // per_prompt)
    waiting: deque[asyncio.Future[R]] = deque()
    try:
        for item in items:
            await turns.acquire()
            waiting.append(asyncio.ensure_future(work(item)))
            waiting[-1].add_done_callback(lambda _: turns.release())
            while waiting and (
                waiting[0].done() or len(waiting) > _LOOKAHEAD + settings.concurrency
            ):
                yield await waiting.popleft()
        while waiting:
            yield await waiting.popleft()
    except HalopeelError:
        # Requests in flight are paid for, so let them reach the cache.
        await asyncio.gather(*waiting, return_exceptions=True)
        raise
    finally:
        for task in waiting:
            task.cancel()
        await asyncio.gather(*waiting, return_exceptions=True)
