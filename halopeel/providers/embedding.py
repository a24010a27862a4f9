"""Vectors for texts: from the cache, or else from the embedder."""

from collections.abc import Sequence

import numpy as np

from halopeel.errors import ProviderError
from halopeel.providers.blocking import gather
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import missing_embedding, store, stored
from halopeel.providers.connections import Connection
from halopeel.providers.failures import TooLargeError
from halopeel.providers.limits import Quote
from halopeel.providers.prices import embedding_cost
from halopeel.providers.protocols import Embedded
from halopeel.providers.resources import Resources
from halopeel.providers.sampling import tokens_in
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors, batches, checked, halves, limits_of, pieces

# A server that refuses less than this objects to something other than the length.
_SHORTEST_TEXT_TO_HALVE = 64


class Embedding:
    """`embedders` holds several only until an offline run finds which of them the cache holds."""

    def __init__(self, run: Resources, embedders: list[Connection]) -> None:
        self._run = run
        self.embedders = embedders

    async def embed(self, texts: Sequence[str], meter: Meter) -> Vectors:
        misses = []
        for embedder in self.embedders:
            limits = limits_of(embedder.endpoint)
            split = [pieces(text, limits) for text in texts]
            distinct = list(dict.fromkeys(piece for parts in split for piece in parts))
            values = await stored(self._run.cache, embedder, entries.embedding_key, distinct)
            if not self._must_replay(embedder) or None not in values:
                break
            misses.append((embedder, distinct[values.index(None)]))
        else:
            raise missing_embedding(self._run.cache.place, *misses[0])
        self.embedders = [embedder]
        pairs = zip(distinct, values, strict=True)
        known = {text: entries.decode_vector(value) for text, value in pairs if value}
        self._run.count(meter, embedding_cache_hits=len(known))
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

    async def _fetch(self, embedder: Connection, texts: list[str], meter: Meter) -> Vectors:
        """A batch or a text that the server finds too large is halved until it fits."""
        if embedder.embedded:
            return await self._compute(embedder, texts, meter)
        try:
            return await self._buy(embedder, texts, meter)
        except TooLargeError:
            if len(texts) == 1 and len(texts[0]) < _SHORTEST_TEXT_TO_HALVE:
                raise
        if len(texts) > 1:
            parts = texts[: len(texts) // 2], texts[len(texts) // 2 :]
            return np.concatenate(await gather(self._fetch(embedder, p, meter) for p in parts))
        of_halves = await self._fetch(embedder, halves(texts[0]), meter)
        vectors: Vectors = of_halves.mean(axis=0, keepdims=True)
        await self._keep(embedder, texts, vectors)
        return vectors

    async def _buy(self, embedder: Connection, texts: list[str], meter: Meter) -> Vectors:
        run = self._run
        cost = embedding_cost(embedder, run.settings, sum(map(tokens_in, texts)))

        async def attempt() -> Vectors:
            async with run.budget.reserve(Quote(cost, cost)):
                run.count(meter, embedding_requests=run.budget.take(1))
                return await self._compute(embedder, texts, meter)

        # A lost sample costs one vote but a lost embedding costs the answer: it gets more tries.
        return await run.gate.send(embedder.health, attempt, patience=2)

    async def _compute(self, embedder: Connection, texts: list[str], meter: Meter) -> Vectors:
        reply = await embedder.call("embed", texts)
        reply = reply if isinstance(reply, Embedded) else Embedded(reply)
        vectors = checked(reply.vectors, len(texts))
        cost = embedding_cost(embedder, self._run.settings, reply.tokens)
        self._run.count(meter, embedding_tokens=reply.tokens, cost=cost)
        await self._keep(embedder, texts, vectors)
        return vectors

    async def _keep(self, embedder: Connection, texts: list[str], vectors: Vectors) -> None:
        pairs = zip(texts, map(entries.encode_vector, vectors), strict=True)
        await store(self._run.cache, embedder, entries.embedding_key, pairs)

    def _must_replay(self, embedder: Connection) -> bool:
        # An embedder that is never cached could not be replayed, so it runs even offline.
        return self._run.settings.offline and embedder.source is not None
