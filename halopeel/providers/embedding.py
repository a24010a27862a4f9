"""Vectors for texts: from the cache, or else from the embedder."""

from collections.abc import Sequence

import numpy as np

from halopeel.errors import ProviderError
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import store, stored
from halopeel.providers.cache.misses import missing_embedding
from halopeel.providers.clients.connections import Connection
from halopeel.providers.protocols import Embedded
from halopeel.providers.resources import Resources
from halopeel.providers.tasks import gather
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors, batches, checked, limits_of, pieces


class Embedding:
    def __init__(self, run: Resources, embedders: list[Connection]) -> None:
        self._run = run
        self.embedders = embedders

    async def embed(self, texts: Sequence[str], meter: Meter) -> Vectors:
        for embedder in self.embedders:
            limits = limits_of(embedder.endpoint)
            split = [pieces(text, limits) for text in texts]
            distinct = list(dict.fromkeys(piece for parts in split for piece in parts))
            values = await stored(self._run.cache, embedder, entries.embedding_key, distinct)
            if not self._must_replay(embedder) or None not in values:
                break
        else:
            raise missing_embedding(self._run.cache.place, embedder, distinct[values.index(None)])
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
        free = embedder.endpoint is not None and embedder.endpoint.kind == "local"

        async def buy() -> Vectors:
            self._run.count(meter, embedding_requests=int(not free))
            reply = await embedder.call("embed", texts)
            reply = reply if isinstance(reply, Embedded) else Embedded(reply)
            vectors = checked(reply.vectors, len(texts))
            self._run.count(meter, embedding_tokens=reply.tokens)
            values = map(entries.encode_vector, vectors)
            await store(
                self._run.cache, embedder, entries.embedding_key, zip(texts, values, strict=True)
            )
            return vectors

        # A lost sample costs one vote but a lost embedding costs the answer: it gets more tries.
        return await (buy() if free else self._run.gate.send("embedder", buy, patience=2))

    def _must_replay(self, embedder: Connection) -> bool:
        # An embedder that is never cached could not be replayed, so it runs even offline.
        return self._run.settings.offline and embedder.source is not None
