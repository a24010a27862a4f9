"""Keeps the reading of replies off the event loop: on a thread, or if it is heavy, in a process.

A thread would still take turns with a server's other requests, since Python runs one at a time.
"""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from halopeel.errors import HalopeelError
from halopeel.pipeline.task import Task

T = TypeVar("T")

_HEAVY_CHARS = 50_000  # about a third of a second's reading

_pools: list[ProcessPoolExecutor] = []


async def compute(task: Task, texts: Iterable[str], work: Callable[..., T], *arguments: Any) -> T:
    """`work(*arguments, task=task)`, whose cost grows with `texts` and with the prompt."""
    if not _pools or sum(map(len, texts)) + len(task.written) // 5 < _HEAVY_CHARS:
        return await asyncio.to_thread(work, *arguments, task=task)
    pool, job = _pools[-1], partial(work, *arguments, task=task.for_reading())
    try:
        return await asyncio.get_running_loop().run_in_executor(pool, job)
    except BrokenProcessPool:
        if _pools[-1] is pool:
            _pools[-1] = _new_pool()
        raise HalopeelError("A worker died, perhaps for lack of memory. Try again.") from None


@contextmanager
def worker_processes() -> Iterator[None]:
    """Each starts only when it is first needed."""
    _pools.append(_new_pool())
    try:
        yield
    finally:
        pool = _pools.pop()
        workers = list(pool._processes.values())  # there is no public way before Python 3.14
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()


def _new_pool() -> ProcessPoolExecutor:
    size = min(max((os.cpu_count() or 1) - 1, 2), 4)
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _begin_worker)


def _begin_worker() -> None:
    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    # A signal to the whole group is for the server, which may want its work finished.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=leave_with_parent, daemon=True).start()
