"""One run's access to samples and vectors: cache first, then the gate, then the provider."""

import asyncio
import weakref
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any, Self, TypeVar

import numpy as np

from halopeel.config import Settings
from halopeel.errors import ProviderError, warn
from halopeel.providers.cache import entries
from halopeel.providers.cache.misses import missing_embedding, missing_samples
from halopeel.providers.cache.run_cache import Cache
from halopeel.providers.cache.store import Entry, digest
from halopeel.providers.clients import local
from halopeel.providers.clients.connections import Connection
from halopeel.providers.clients.defaults import choose_embedders, choose_samplers
from halopeel.providers.gate import Gate
from halopeel.providers.protocols import Completion, Embedded, Embedder, Message, Request, Sampler
from halopeel.providers.sampling import as_completion, request_for
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors, batches, checked, limits_of, pieces

T = TypeVar("T")
Drawn = Completion | ProviderError


class Session:
    """Shared by every prompt of a run, so that they share one limit, budget and cache."""

    def __init__(
        self,
        settings: Settings,
        sampler: Sampler | None = None,
        embedder: Embedder | None = None,
        *,
        samples: bool = True,
        embeds: bool = True,
        cache: Cache | None = None,
        on_sample: Callable[[], None] | None = None,
    ) -> None:
        self.settings = settings
        self.gate = Gate(settings)
        self.total = Meter()
        self._samplers = choose_samplers(settings, sampler) if samples else []
        self._embedders = choose_embedders(settings, embedder, self._samplers) if embeds else []
        self.cache = cache or Cache(settings)
        self._on_sample = on_sample or (lambda: None)
        self._drawing: weakref.WeakValueDictionary[str, asyncio.Lock] = (
            weakref.WeakValueDictionary()
        )
        self._warned_of_demo_model = False

    @property
    def model(self) -> str | None:
        return self._samplers[0].name if self._samplers else None

    @property
    def possible_models(self) -> list[str]:
        """More than one while an offline run has yet to find which default the cache holds."""
        return [sampler.name for sampler in self._samplers]

    @property
    def embedder(self) -> str | None:
        """As the `embedder` setting spells it."""
        return self._embedders[0].name if self._embedders else None

    @property
    def sampling_settings(self) -> dict[str, Any]:
        """What the first sample of each prompt is drawn with, defaults filled in."""
        if not self._samplers:
            return {}
        options = request_for(self._samplers[0], [], 0, self.settings).options
        return {"system": self.settings.system, **options}

    async def __aenter__(self) -> Self:
        for connection in self._samplers:
            await self._identify_model_file(connection)
        return self

    async def __aexit__(self, *_: object) -> None:
        for connection in (*self._samplers, *self._embedders):
            await connection.close()
        await self.cache.close()

    async def sample(
        self, messages: Sequence[Message], indices: Iterable[int], settings: Settings, meter: Meter
    ) -> list[Drawn]:
        """A completion for each index, or the error that took its place."""
        indices = list(indices)
        if self.settings.offline:
            return await self._replay(messages, indices, settings, meter)
        sampler = self._samplers[0]
        requests = [request_for(sampler, messages, index, settings) for index in indices]
        # The same prompt twice in one batch waits for the first, then finds it in the cache.
        prompt = digest([messages, requests[0].options])
        cached = sampler.source is not None and self.settings.cache
        async with self._drawing.setdefault(prompt, asyncio.Lock()) if cached else asyncio.Lock():
            stored = await self._stored(sampler, entries.completion_key, requests)
            self._count(meter, cache_hits=sum(value is not None for value in stored))
            pairs = zip(requests, stored, strict=True)
            return await gather(self._draw(sampler, *pair, meter) for pair in pairs)

    async def embed(self, texts: Sequence[str], meter: Meter) -> Vectors:
        for embedder in self._embedders:
            limits = limits_of(embedder.endpoint)
            split = [pieces(text, limits) for text in texts]
            distinct = list(dict.fromkeys(piece for parts in split for piece in parts))
            stored = await self._stored(embedder, entries.embedding_key, distinct)
            if not self._must_replay(embedder) or None not in stored:
                break
        else:
            raise missing_embedding(self.cache.place, embedder, distinct[stored.index(None)])
        self._embedders = [embedder]
        pairs = zip(distinct, stored, strict=True)
        known = {text: entries.decode_vector(value) for text, value in pairs if value}
        self._count(meter, embedding_cache_hits=len(known))
        missing = list(batches([text for text in distinct if text not in known], limits))
        fetched = await gather(self._fetch(embedder, batch, meter) for batch in missing)
        for batch, vectors in zip(missing, fetched, strict=True):
            known.update(zip(batch, vectors, strict=True))
        if len({len(vector) for vector in known.values()}) > 1:
            raise ProviderError(
                f"{embedder.name} now gives vectors of another length than those in the cache. "
                "Run with --refresh."
            )
        return np.array([np.mean([known[piece] for piece in parts], axis=0) for parts in split])

    async def _draw(
        self, sampler: Connection, request: Request, stored: Any, meter: Meter
    ) -> Drawn:
        async def buy() -> Completion:
            self._count(meter, requests=1)
            reply = as_completion(await sampler.call("sample", request))
            self._count(
                meter, prompt_tokens=reply.prompt_tokens, completion_tokens=reply.completion_tokens
            )
            # Stored before the slot is released, so a kill loses only the requests in flight.
            await self._store(sampler, entries.completion_key, [(request, asdict(reply))])
            return reply

        self._warn_of_demo_model(sampler)
        drawn: Drawn
        try:
            drawn = Completion(**stored) if stored else await self.gate.send("sampler", buy)
        except ProviderError as error:
            if error.fatal:
                raise
            await self._store(sampler, entries.failure_key, [(request, str(error))])
            drawn = error
        self._on_sample()
        return drawn

    async def _fetch(self, embedder: Connection, texts: list[str], meter: Meter) -> Vectors:
        free = embedder.endpoint is not None and embedder.endpoint.kind == "local"

        async def buy() -> Vectors:
            self._count(meter, embedding_requests=int(not free))
            reply = await embedder.call("embed", texts)
            reply = reply if isinstance(reply, Embedded) else Embedded(reply)
            vectors = checked(reply.vectors, len(texts))
            self._count(meter, embedding_tokens=reply.tokens)
            values = map(entries.encode_vector, vectors)
            await self._store(embedder, entries.embedding_key, zip(texts, values, strict=True))
            return vectors

        # A lost sample costs one vote but a lost embedding costs the answer: it gets more tries.
        return await (buy() if free else self.gate.send("embedder", buy, patience=2))

    async def _replay(
        self, messages: Sequence[Message], indices: list[int], settings: Settings, meter: Meter
    ) -> list[Drawn]:
        misses = []
        for sampler in self._samplers:
            requests = [request_for(sampler, messages, index, settings) for index in indices]
            stored = await self._stored(sampler, entries.completion_key, requests)
            absent = [r for r, value in zip(requests, stored, strict=True) if value is None]
            failed = await self._stored(sampler, entries.failure_key, absent)
            missing = [r.index + 1 for r, why in zip(absent, failed, strict=True) if why is None]
            if not missing:
                self._samplers = [sampler]
                self._count(meter, cache_hits=len(requests) - len(absent))
                errors = map(ProviderError, failed)
                return [Completion(**value) if value else next(errors) for value in stored]
            misses.append((missing, sampler))
        missing, sampler = min(misses, key=lambda miss: len(miss[0]))
        raise missing_samples(self.cache.place, sampler, messages, missing)

    async def _stored(
        self, connection: Connection, key: Callable[[Any, T], entries.Key], items: Sequence[T]
    ) -> list[Any]:
        if connection.source is None or not items:
            return [None] * len(items)
        return await self.cache.get([key(connection.source, item) for item in items])

    async def _store(
        self,
        connection: Connection,
        key: Callable[[Any, T], entries.Key],
        pairs: Iterable[tuple[T, Any]],
    ) -> None:
        if (source := connection.source) is not None:
            await self.cache.put([Entry(key(source, item), value) for item, value in pairs])

    def _must_replay(self, embedder: Connection) -> bool:
        # An embedder that is never cached could not be replayed, so it runs even offline.
        return self.settings.offline and embedder.source is not None

    async def _identify_model_file(self, sampler: Connection) -> None:
        if not (sampler.endpoint and sampler.endpoint.file and sampler.source):
            return
        key = entries.model_file_key(sampler.name)
        if "fingerprint" not in sampler.source:
            [fingerprint] = await self.cache.get([key])
            sampler.source = {**sampler.source, "fingerprint": fingerprint}
        elif not self.settings.offline:
            await self.cache.put([Entry(key, sampler.source["fingerprint"])])

    def _warn_of_demo_model(self, sampler: Connection) -> None:
        if (
            sampler.name == local.DEMO_MODEL
            and self.settings.model is None
            and not self._warned_of_demo_model
        ):
            self._warned_of_demo_model = True
            warn(
                "Using SmolLM2-135M, a small demonstration model that is often wrong. "
                "Set OPENAI_API_KEY or --model for real work."
            )

    def _count(self, meter: Meter, **counts: int) -> None:
        meter.update(counts)
        self.total.update(counts)


async def gather(jobs: Iterable[Awaitable[T]]) -> list[T]:
    """Lets every job finish before raising, so that replies already paid for are stored."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    await asyncio.gather(*tasks, return_exceptions=True)
    return [task.result() for task in tasks]
