"""What a run cost."""

from collections import Counter
from dataclasses import asdict, dataclass

Meter = Counter[str]
"""A running count under the names of `Usage`'s fields."""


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

    @property
    def tokens(self) -> int:
        return self.prompt_tokens + self.completion_tokens + self.embedding_tokens

    def to_dict(self) -> dict[str, int]:
        return asdict(self) | {"tokens": self.tokens}

    def __str__(self) -> str:
        return (
            f"{self.requests:,} requests, {self.cache_hits:,} cached samples, "
            f"{self.tokens:,} tokens"
        )
