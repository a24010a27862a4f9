"""What an answer costs, even when this run found its samples in the cache."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from halopeel.config import Settings
from halopeel.providers.connections import Connection, cost_of
from halopeel.providers.protocols import Completion


@dataclass(frozen=True)
class Cost:
    """Of all of one prompt's samples. What is not known is NaN."""

    tokens: float
    dollars: float
    tokens_of_one_sample: float = math.nan


def cost_of_replies(
    replies: Sequence[Completion], members: Sequence[Connection], settings: Settings
) -> Cost | None:
    """None if the model does not count its tokens."""
    prompts = [reply.prompt_tokens for reply in replies]
    completions = [reply.completion_tokens for reply in replies]
    if not any(prompts):
        return None
    named = {member.name: member for member in members}
    dollars = sum(
        cost_of(named[reply.model], settings, reply.prompt_tokens, reply.completion_tokens)
        if reply.model in named
        else math.nan
        for reply in replies
    )
    # Replies to one request share its prompt, which is counted with one of them.
    one_sample = max(prompts) + sum(completions) / len(replies)
    return Cost(sum(prompts) + sum(completions), dollars, one_sample)


def cost_in_batch(usage: Any) -> Cost | None:
    """From a row's usage, which leaves out the samples that were cached."""
    if not isinstance(usage, Mapping) or usage.get("cache_hits") or not usage.get("prompt_tokens"):
        return None
    dollars = usage.get("cost")
    tokens = usage["prompt_tokens"] + usage.get("completion_tokens", 0)
    return Cost(tokens, math.nan if dollars is None else dollars)


def mean_cost(costs: Sequence[Cost | None]) -> dict[str, float | None]:
    known = [(c.tokens, c.dollars, c.tokens_of_one_sample) for c in costs if c]
    means = np.mean(known, axis=0).tolist() if known else [math.nan] * 3
    names = ("tokens", "dollars", "tokens_of_one_sample")
    return {name: None if math.isnan(m) else m for name, m in zip(names, means, strict=True)}
