"""Fits texts to an embedder's limits, and checks what comes back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halopeel.errors import ProviderError
from halopeel.providers.endpoints import OPENAI_URL, Endpoint

Vectors = NDArray[np.float32]


@dataclass(frozen=True)
class Limits:
    """Token limits are applied to UTF-8 bytes, which no tokenizer outnumbers by much."""

    texts: int
    bytes_per_text: int
    bytes_per_request: int


def limits_of(endpoint: Endpoint | None) -> Limits:
    if endpoint is None or endpoint.url is None:
        return Limits(512, 100_000, 2_000_000)
    if endpoint.kind == "voyage":
        return Limits(1000, 30_000, 110_000)
    return Limits(2048 if endpoint.url == OPENAI_URL else 100, 8000, 280_000)


def pieces(text: str, limits: Limits) -> list[str]:
    """A text too long to embed whole is halved until it fits; the caller averages the vectors."""
    if len(text.encode()) <= limits.bytes_per_text:
        return [text]
    return [piece for half in halves(text) for piece in pieces(half, limits)]


def halves(text: str) -> list[str]:
    middle = len(text) // 2
    return [half for half in (text[:middle], text[middle:]) if half.strip()]


def batches(texts: Sequence[str], limits: Limits) -> Iterator[list[str]]:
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


def in_index_order(rows: Any, count: int, endpoint: Endpoint) -> list[Any]:
    try:
        # Gemini leaves out an index of zero.
        by_index = {row.get("index") or 0: row["embedding"] for row in rows}
        if len(rows) == count:
            return [by_index[index] for index in range(count)]
    except (AttributeError, KeyError, TypeError):
        pass
    raise ProviderError(
        f"{endpoint.place} did not return one numbered vector for each of {count} texts. "
        "Check that it serves embeddings, or use --embedder local."
    )


def checked(vectors: Any, count: int) -> Vectors:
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
