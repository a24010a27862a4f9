"""Runs async code from sync code, also where a loop is already running, as in Jupyter."""

import asyncio
import contextvars
from collections.abc import AsyncGenerator, Awaitable, Coroutine, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Thread
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


def run(coroutine: Coroutine[Any, Any, T]) -> T:
    with _background_loop() as wait_for:
        return wait_for(coroutine)


def iterate(generator: AsyncGenerator[T, None]) -> Iterator[T]:
    """Work that the generator has started goes on while the caller handles each item."""

    async def step() -> list[T]:
        async for item in generator:
            return [item]
        return []

    with _background_loop() as wait_for:
        while items := wait_for(step()):
            yield items[0]


async def gather(jobs: Iterable[Awaitable[T]]) -> list[T]:
    """Lets every job finish before raising, so that replies already paid for are stored."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    await asyncio.gather(*tasks, return_exceptions=True)
    return [task.result() for task in tasks]


class _Run(Protocol):
    def __call__(self, coroutine: Coroutine[Any, Any, T], /) -> T: ...


@contextmanager
def _background_loop() -> Iterator[_Run]:
    """On leaving, as after Ctrl-C, whatever still runs is cancelled and allowed to clean up."""
    ready: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()

    async def serve() -> None:
        done = asyncio.Event()
        ready.set_result((asyncio.get_running_loop(), done))
        await done.wait()

    thread = Thread(target=contextvars.copy_context().run, args=(asyncio.run, serve()), daemon=True)
    thread.start()
    loop, done = ready.result()
    try:
        yield lambda coroutine: asyncio.run_coroutine_threadsafe(coroutine, loop).result()
    finally:
        loop.call_soon_threadsafe(done.set)
        thread.join(timeout=3)
