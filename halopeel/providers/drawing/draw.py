"""One model's samples for a prompt: from the cache, or else bought."""

import asyncio
import weakref

from halopeel.providers.cache.lookup import stored_completions
from halopeel.providers.cache.store import digest
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.order import Order, Progress
from halopeel.providers.drawing.sampling import Drawn, is_fragment
from halopeel.providers.protocols import Request
from halopeel.providers.resources import Resources
from halopeel.providers.usage import Meter


class Drawing:
    def __init__(self, run: Resources) -> None:
        self._run = run
        self._turns: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    async def draw(
        self, sampler: Connection, requests: list[Request], meter: Meter, progress: Progress
    ) -> list[Drawn]:
        """A completion for each request, or the error that took its place."""
        order = Order(self._run, sampler, meter, progress)
        async with self._turn(sampler, requests[0]):
            cached = await stored_completions(self._run.cache, sampler, requests)
            for request, reply in zip(requests, cached, strict=True):
                if reply and not is_fragment(reply):
                    self._run.count(meter, cache_hits=1)
                    order.deliver(request.index, reply)
            await order.fill(requests)
        return [order.drawn[request.index] for request in requests]

    def _turn(self, sampler: Connection, request: Request) -> asyncio.Lock:
        """The same prompt twice in one batch waits for the first, then finds it in the cache."""
        if sampler.source is None or not self._run.settings.cache:
            return asyncio.Lock()
        prompt = digest([sampler.source, request.messages, request.options])
        return self._turns.setdefault(prompt, asyncio.Lock())
