"""What a run used: requests, dollars and tokens, which are guessed where nobody counts them."""

import json
import math
from collections import Counter
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

from halopeel.providers.messages import media_in, text_of
from halopeel.providers.protocols import Request

Meter = Counter[str]
"""A running count under the names of `Usage`'s fields. An unknown cost is NaN, as is its sum."""

TOKEN_COUNTS = ("prompt_tokens", "completion_tokens", "cached_tokens", "reasoning_tokens")

_TOKENS_IN_AN_IMAGE = 800


def count_at(value: Any, *path: str) -> int:
    """A count in a service's reply, or 0 if it is missing or malformed."""
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return max(value, 0) if isinstance(value, int) else 0


def prompt_tokens(request: Request) -> int:
    texts = [text_of(message.get("content")) for message in request.messages]
    structures = [message.get("tool_calls") for message in request.messages]
    structures += [request.options.get("tools"), request.options.get("response_format")]
    texts += [json.dumps(structure) for structure in structures if structure]
    framing = 4 * len(request.messages)
    return (
        sum(map(tokens_in, texts)) + framing + _TOKENS_IN_AN_IMAGE * len(media_in(request.messages))
    )


@dataclass(frozen=True)
class Usage:
    """`requests` (retries included) and `cache_hits` count samples. Cache hits cost no tokens."""

    requests: int = 0
    cache_hits: int = 0
    prompt_tokens: int = 0
    completion_tokens: int = 0
    embedding_requests: int = 0
    embedding_cache_hits: int = 0
    embedding_tokens: int = 0
    _: KW_ONLY
    cached_tokens: int = 0
    """The prompt tokens that the provider found in a cache of its own."""
    reasoning_tokens: int = 0
    """The completion tokens that went into reasoning."""
    cost: float | None = 0.0
    """US dollars, or None if some price is unknown."""

    def __post_init__(self) -> None:
        if self.cost is not None:
            object.__setattr__(
                self, "cost", None if math.isnan(self.cost) else round(self.cost, 10)
            )

    @property
    def tokens(self) -> int:
        return self.prompt_tokens + self.completion_tokens + self.embedding_tokens

    def to_dict(self) -> dict[str, float | None]:
        return asdict(self) | {"tokens": self.tokens}

    def __str__(self) -> str:
        counts = (
            f"{self.requests:,} requests, {self.cache_hits:,} cached samples, "
            f"{self.tokens:,} tokens"
        )
        return f"{counts}, {dollars(self.cost)}" if self.cost else counts


def dollars(amount: float) -> str:
    """In cents, or to two significant digits where that is finer."""
    decimals = max(2, 1 - math.floor(math.log10(amount))) if amount > 0 else 2
    return f"${amount:,.{decimals}f}"


def tokens_in(text: str) -> int:
    """A rough count that needs no tokenizer."""
    return len(text if text.isascii() else text.encode(errors="replace")) // 4 + 1
