"""Vectors for texts: from the cache, or else from the embedder, within its limits on size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from halopeel.errors import OfflineMissError, ProviderError
from halopeel.files.display import one_line
from halopeel.providers.blocking import gather
from halopeel.providers.cache import decode_vector, embedding_key, encode_vector
from halopeel.providers.connections import Connection, embedding_cost
from halopeel.providers.endpoints import OPENAI_URL, Endpoint
from halopeel.providers.failures import TooLargeError
from halopeel.providers.limits import CostRange, Resources
from halopeel.providers.protocols import Embeddings, Vectors
from halopeel.providers.usage import Meter, tokens_in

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
            limits = _limits_of(embedder.endpoint)
            split = [_pieces(text, limits) for text in texts]
            distinct = list(dict.fromkeys(piece for parts in split for piece in parts))
            values = await self._run.cache.find(embedder.source, embedding_key, distinct)
            if not self._must_replay(embedder) or None not in values:
                break
            misses.append((embedder, distinct[values.index(None)]))
        else:
            embedder, text = misses[0]
            raise OfflineMissError(
                f"Offline, and {self._run.cache.place} lacks the {embedder.name} embedding of "
                f"'{one_line(text, 60)}'. Name the same --embedder as before, or run once without "
                "--offline."
            )
        self.embedders = [embedder]
        pairs = zip(distinct, values, strict=True)
        known = {text: decode_vector(value) for text, value in pairs if value}
        self._run.count(meter, embedding_cache_hits=len(known))
        missing = list(_batches([text for text in distinct if text not in known], limits))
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
        if embedder.in_process:
            return await self._compute(embedder, texts, meter)
        try:
            return await self._send(embedder, texts, meter)
        except TooLargeError:
            if len(texts) == 1 and len(texts[0]) < _SHORTEST_TEXT_TO_HALVE:
                raise
        if len(texts) > 1:
            parts = texts[: len(texts) // 2], texts[len(texts) // 2 :]
            return np.concatenate(await gather(self._fetch(embedder, p, meter) for p in parts))
        of_halves = await self._fetch(embedder, _halves(texts[0]), meter)
        vectors: Vectors = of_halves.mean(axis=0, keepdims=True)
        await self._save(embedder, texts, vectors)
        return vectors

    async def _send(self, embedder: Connection, texts: list[str], meter: Meter) -> Vectors:
        run = self._run
        cost = embedding_cost(embedder, run.settings, sum(map(tokens_in, texts)))

        async def attempt() -> Vectors:
            async with run.budget.reserve(CostRange(cost, cost)):
                run.count(meter, embedding_requests=run.budget.take(1))
                return await self._compute(embedder, texts, meter)

        # A lost sample costs one vote but a lost embedding costs the answer: it gets more tries.
        return await run.gate.send(embedder.health, attempt, attempts_factor=2)

    async def _compute(self, embedder: Connection, texts: list[str], meter: Meter) -> Vectors:
        with embedder.span("embeddings", {}) as attributes:
            reply = await embedder.call("embed", texts)
            reply = reply if isinstance(reply, Embeddings) else Embeddings(reply)
            attributes["gen_ai.usage.input_tokens"] = reply.tokens
        vectors = _checked(reply.vectors, len(texts))
        cost = embedding_cost(embedder, self._run.settings, reply.tokens)
        self._run.count(meter, embedding_tokens=reply.tokens, cost=cost)
        await self._save(embedder, texts, vectors)
        return vectors

    async def _save(self, embedder: Connection, texts: list[str], vectors: Vectors) -> None:
        pairs = zip(texts, map(encode_vector, vectors), strict=True)
        await self._run.cache.save(embedder.source, embedding_key, pairs)

    def _must_replay(self, embedder: Connection) -> bool:
        # An embedder that is never cached could not be replayed, so it runs even offline.
        return self._run.settings.offline and embedder.source is not None


@dataclass(frozen=True)
class _Limits:
    """Token limits are applied to UTF-8 bytes, which no tokenizer outnumbers by much."""

    texts: int
    bytes_per_text: int
    bytes_per_request: int


def _limits_of(endpoint: Endpoint | None) -> _Limits:
    if endpoint is None or endpoint.url is None:
        return _Limits(512, 100_000, 2_000_000)
    if endpoint.kind == "voyage":
        return _Limits(1000, 30_000, 110_000)
    return _Limits(2048 if endpoint.url == OPENAI_URL else 100, 8000, 280_000)


def _pieces(text: str, limits: _Limits) -> list[str]:
    """A text too long to embed whole is halved until it fits; the caller averages the vectors."""
    if len(text.encode()) <= limits.bytes_per_text:
        return [text]
    return [piece for half in _halves(text) for piece in _pieces(half, limits)]


def _halves(text: str) -> list[str]:
    middle = len(text) // 2
    return [half for half in (text[:middle], text[middle:]) if half.strip()]


def _batches(texts: Sequence[str], limits: _Limits) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for text in texts:
        length = len(text.encode())
        if batch and (len(batch) == limits.texts or size + length > limits.bytes_per_request):
            yield batch
            batch, size = [], 0
        batch.append(text)
        size += length
    if batch:
        yield batch


def _checked(vectors: Any, count: int) -> Vectors:
    """Float32, as the cache stores them, so that a replay matches the first run to the bit."""
    try:
        array = np.asarray(vectors, dtype=np.float32)
    except (TypeError, ValueError):
        array = np.empty(0, dtype=np.float32)
    if array.ndim != 2 or len(array) != count:
        problem = f"did not return one vector of equal length for each of {count} texts"
    elif not np.isfinite(array).all():
        problem = "returned NaN or infinite values"
    elif not array.any(axis=1).all():
        problem = "returned a zero vector"
    else:
        return array
    raise ProviderError(f"The embedder {problem}. Fix it, or choose another with --embedder.")
