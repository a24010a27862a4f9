"""What halopeel asks of a model and of an embedder, and what they give back."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Message = Mapping[str, Any]

INTERRUPTED = "error"
"""The service broke off. What it wrote is a fragment, to be neither voted on nor kept."""

_MEANINGS = {
    INTERRUPTED: (
        *("error", "abort", "aborted", "cancelled", "network_error"),
        "insufficient_system_resource",
    ),
    "length": (
        *("length", "model_length", "max_tokens", "max_output_tokens"),
        "model_context_window_exceeded",
    ),
    "content_filter": (
        *("content_filter", "content_filtered", "safety", "recitation", "sensitive"),
        *("prohibited_content", "blocklist", "spii", "refusal", "guardrail_intervened"),
    ),
}

Vectors = NDArray[np.float32]


@dataclass(frozen=True)
class Request:
    """One sample to draw. `index` tells apart the samples of one prompt."""

    messages: Sequence[Message]
    index: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Completion:
    """One reply. `finish_reason` follows OpenAI: "stop", "length", "content_filter"...

    `cached_tokens` are among the prompt's, and `reasoning_tokens` among the completion's.
    """

    text: str
    finish_reason: str | None = "stop"
    refusal: str | None = None
    prompt_tokens: int = 0
    completion_tokens: int = 0
    _: KW_ONLY
    tool_calls: Sequence[Mapping[str, Any]] = ()
    """Each is {"id": ..., "type": "function", "function": {"name": ..., "arguments": JSON}}."""
    cached_tokens: int = 0
    reasoning_tokens: int = 0
    cache_write_tokens: int = 0
    service_tier: str | None = None
    cost: float | None = None
    """Of the request, in US dollars, if the service said."""
    reasoning: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The fields of its message, such as `reasoning_content`, that the service wants back."""
    is_replayed: bool = False
    """It came from a gateway's cache, and so may be a copy of another sample."""
    first_token: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The log-probability of each likely first token, if those were asked for."""
    model: str | None = None
    """Filled in by halopeel."""


@runtime_checkable
class Sampler(Protocol):
    """Draws one reply, from a plain or an async method.

    Give it a `cache_key` string, naming everything that shapes its replies, to have them cached.
    Raise `ProviderError(..., transient=True)` to be retried.
    """

    def sample(self, request: Request, /) -> str | Completion | Awaitable[str | Completion]: ...


@runtime_checkable
class Embedder(Protocol):
    """Gives one vector per text, from a plain or an async method. `cache_key` as for Sampler."""

    def embed(self, texts: Sequence[str], /) -> ArrayLike | Awaitable[ArrayLike]: ...


SamplerLike = Sampler | Callable[..., Any]
EmbedderLike = Embedder | Callable[..., Any]


@dataclass(frozen=True)
class Embeddings:
    """Vectors with their price, as the built-in embedders return them."""

    vectors: ArrayLike
    tokens: int = 0


@dataclass(frozen=True)
class Forwarded:
    """A service's reply to a request that was passed on as it was."""

    status: int
    headers: Mapping[str, str]
    pieces: AsyncIterator[bytes]
    secrets: Sequence[str] = ()
    """To hide, if an error echoes them."""

    async def read(self) -> bytes:
        return b"".join([piece async for piece in self.pieces])


def usual_finish(reason: object) -> str | None:
    if not isinstance(reason, str):
        return None
    word = reason.partition(":")[0].strip().lower()  # as in "content_filter: RECITATION"
    return next((usual for usual, words in _MEANINGS.items() if word in words), reason)
