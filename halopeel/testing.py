"""Scripted stand-ins for a model and an embedder, for tests that need no network."""

import hashlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.errors import InputError
from halopeel.providers.protocols import Completion, Request

__all__ = ["ScriptedEmbedder", "ScriptedSampler"]

_Reply = str | Completion | Exception


class ScriptedSampler:
    """Gives sample i the i-th of `replies`, cycling, or else `replies(request)`.

    An exception is raised instead of returned. Nothing is cached unless there is a `cache_key`.
    """

    def __init__(
        self,
        replies: Sequence[_Reply] | Callable[[Request], _Reply],
        *,
        cache_key: str | None = None,
    ) -> None:
        if not replies:
            raise InputError("Give ScriptedSampler at least one reply.")
        self._replies = [replies] if isinstance(replies, str) else replies
        self.cache_key = cache_key
        self.requests: list[Request] = []

    async def sample(self, request: Request) -> str | Completion:
        self.requests.append(request)
        script = self._replies
        reply = script(request) if callable(script) else script[request.index % len(script)]
        if isinstance(reply, Exception):
            raise reply
        return reply


class ScriptedEmbedder:
    """Gives the texts in `vectors` those vectors, and any other a fixed vector from its words."""

    def __init__(
        self, vectors: Mapping[str, ArrayLike] | None = None, *, cache_key: str | None = None
    ) -> None:
        self._vectors = {text: np.asarray(v, dtype=float) for text, v in (vectors or {}).items()}
        self._size = next((len(vector) for vector in self._vectors.values()), 64)
        self.cache_key = cache_key
        self.texts: list[str] = []

    async def embed(self, texts: Sequence[str]) -> list[NDArray[np.float64]]:
        self.texts.extend(texts)
        return [self._vectors[t] if t in self._vectors else self._from_words(t) for t in texts]

    def _from_words(self, text: str) -> NDArray[np.float64]:
        words = sorted(text.casefold().split()) or [""]
        noise = b"".join(hashlib.shake_256(word.encode()).digest(self._size) for word in words)
        centred = np.frombuffer(noise, dtype=np.uint8).reshape(-1, self._size) - 127.3
        return np.asarray(centred.sum(axis=0))
