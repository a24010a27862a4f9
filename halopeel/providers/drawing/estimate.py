"""What a prompt would cost, found without sending anything."""

from collections.abc import Sequence
from typing import Any

from halopeel.providers.cache.lookup import stored_completions
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.grouping import groups_of
from halopeel.providers.drawing.panel import seat_of
from halopeel.providers.drawing.sampling import is_fragment, prompt_tokens, reply_limit, request_for
from halopeel.providers.limits.prices import cost_of
from halopeel.providers.protocols import Message
from halopeel.providers.resources import Resources
from halopeel.providers.usage import Meter

ASSUMED_REPLY_TOKENS = 256


async def estimate(
    run: Resources, members: list[Connection], messages: Sequence[Message], n: int
) -> Meter:
    """For `n` samples, less those in the cache, on a server that honours OpenAI's `n`.

    A reply is taken to be as long as the prompt's cached ones, or else as `max_tokens`.
    """
    meter = Meter()
    seats = [seat_of(index, len(members)) for index in range(n)]
    for position, member in enumerate(members):
        own = [index for holder, index in seats if holder == position]
        requests = [request_for(member, messages, index, run.settings) for index in own]
        replies = await stored_completions(run.cache, member, requests)
        cached = {i: r for i, r in zip(own, replies, strict=True) if r and not is_fragment(r)}
        meter["cache_hits"] += len(cached)
        seen = sum(reply.completion_tokens for reply in cached.values()) // max(len(cached), 1)
        for group in groups_of(member, [r for r in requests if r.index not in cached]):
            prompt = prompt_tokens(group[0])
            completion = len(group) * (seen or reply_limit(group[0]) or ASSUMED_REPLY_TOKENS)
            cost: Any = cost_of(member, run.settings, prompt, completion)
            meter.update(
                requests=len(group), prompt_tokens=prompt, completion_tokens=completion, cost=cost
            )
    return meter
