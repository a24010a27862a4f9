"""What a run cost."""

import math
from collections import Counter
from dataclasses import KW_ONLY, asdict, dataclass

Meter = Counter[str]
"""A running count under the names of `Usage`'s fields. An unknown cost is NaN, as is its sum."""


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
