"""Samples for a prompt: from the cache, or else from the model."""

import asyncio
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from halopeel.config import Settings
from halopeel.errors import ProviderError, warn
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import store, stored
from halopeel.providers.cache.misses import missing_samples
from halopeel.providers.cache.store import digest
from halopeel.providers.clients import local
from halopeel.providers.clients.connections import Connection
from halopeel.providers.protocols import Completion, Message, Request
from halopeel.providers.resources import Resources
from halopeel.providers.sampling import as_completion, request_for
from halopeel.providers.tasks import gather
from halopeel.providers.usage import Meter

Drawn = Completion | ProviderError


class Drawing:
    def __init__(
        self, run: Resources, samplers: list[Connection], on_sample: Callable[[], None]
    ) -> None:
        self._run = run
        self.samplers = samplers
        self._on_sample = on_sample
        self._drawing: weakref.WeakValueDictionary[str, asyncio.Lock] = (
            weakref.WeakValueDictionary()
        )
        self._warned_of_demo_model = False

    async def sample(
        self, messages: Sequence[Message], indices: Iterable[int], settings: Settings, meter: Meter
    ) -> list[Drawn]:
        """A completion for each index, or the error that took its place."""
        indices = list(indices)
        if self._run.settings.offline:
            return await self._replay(messages, indices, settings, meter)
        sampler = self.samplers[0]
        requests = [request_for(sampler, messages, index, settings) for index in indices]
        # The same prompt twice in one batch waits for the first, then finds it in the cache.
        prompt = digest([messages, requests[0].options])
        cached = sampler.source is not None and self._run.settings.cache
        async with self._drawing.setdefault(prompt, asyncio.Lock()) if cached else asyncio.Lock():
            values = await stored(self._run.cache, sampler, entries.completion_key, requests)
            self._run.count(meter, cache_hits=sum(value is not None for value in values))
            pairs = zip(requests, values, strict=True)
            return await gather(self._draw(sampler, *pair, meter) for pair in pairs)

    async def _draw(
        self, sampler: Connection, request: Request, values: Any, meter: Meter
    ) -> Drawn:
        async def buy() -> Completion:
            self._run.count(meter, requests=1)
            reply = as_completion(await sampler.call("sample", request))
            self._run.count(
                meter, prompt_tokens=reply.prompt_tokens, completion_tokens=reply.completion_tokens
            )
            # Stored before the slot is released, so a kill loses only the requests in flight.
            await store(
                self._run.cache,
                sampler,
                entries.completion_key,
                [(request, entries.encode_completion(reply))],
            )
            return reply

        self._warn_of_demo_model(sampler)
        drawn: Drawn
        try:
            drawn = Completion(**values) if values else await self._run.gate.send("sampler", buy)
        except ProviderError as error:
            if error.fatal:
                raise
            await store(self._run.cache, sampler, entries.failure_key, [(request, str(error))])
            drawn = error
        self._on_sample()
        return drawn

    async def _replay(
        self, messages: Sequence[Message], indices: list[int], settings: Settings, meter: Meter
    ) -> list[Drawn]:
        misses = []
        for sampler in self.samplers:
            requests = [request_for(sampler, messages, index, settings) for index in indices]
            values = await stored(self._run.cache, sampler, entries.completion_key, requests)
            absent = [r for r, value in zip(requests, values, strict=True) if value is None]
            failed = await stored(self._run.cache, sampler, entries.failure_key, absent)
            missing = [r.index + 1 for r, why in zip(absent, failed, strict=True) if why is None]
            if not missing:
                self.samplers = [sampler]
                self._run.count(meter, cache_hits=len(requests) - len(absent))
                errors = map(ProviderError, failed)
                return [Completion(**value) if value else next(errors) for value in values]
            misses.append((missing, sampler))
        missing, sampler = min(misses, key=lambda miss: len(miss[0]))
        raise missing_samples(self._run.cache.place, sampler, messages, missing)

    def _warn_of_demo_model(self, sampler: Connection) -> None:
        if (
            sampler.name == local.DEMO_MODEL
            and self._run.settings.model is None
            and not self._warned_of_demo_model
        ):
            self._warned_of_demo_model = True
            warn(
                "Using SmolLM2-135M, a small demonstration model that is often wrong. "
                "Set OPENAI_API_KEY or --model for real work."
            )
