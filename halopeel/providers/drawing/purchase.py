"""One paid request to a model: within the budget, counted, and stored as it arrives."""

from collections.abc import Sequence

from halopeel.errors import ProviderError
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import store
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.sampling import (
    as_completion,
    broken_off,
    is_fragment,
    prompt_tokens,
    reply_limit,
    tokens_in,
)
from halopeel.providers.limits.budget import Quote
from halopeel.providers.limits.prices import cost_of
from halopeel.providers.protocols import Completion, Request
from halopeel.providers.resources import Resources
from halopeel.providers.usage import Meter

_TOKEN_COUNTS = ("prompt_tokens", "completion_tokens", "cached_tokens", "reasoning_tokens")
_TOKENS_IN_A_LONG_REPLY = 4096


async def buy(
    run: Resources, sampler: Connection, requests: Sequence[Request], meter: Meter
) -> dict[int, Completion]:
    """Whole replies by index: at least one, but maybe fewer than were asked for."""

    async def attempt() -> dict[int, Completion]:
        async with run.budget.reserve(_quote(run, sampler, requests)):
            replies = await _ask(run, sampler, requests, meter)
        pairs = [pair for pair in zip(requests, replies, strict=False) if not is_fragment(pair[1])]
        if not pairs:
            raise broken_off(sampler)
        # Stored before the slot is released, so a kill loses only the requests in flight.
        values = [(request, entries.encode_completion(reply)) for request, reply in pairs]
        await store(run.cache, sampler, entries.completion_key, values)
        return {request.index: reply for request, reply in pairs}

    return await run.gate.send(sampler.health, attempt, has_alternative=len(requests) > 1)


async def _ask(
    run: Resources, sampler: Connection, requests: Sequence[Request], meter: Meter
) -> list[Completion]:
    asked = run.budget.take(min(len(requests), sampler.most_choices))
    run.count(meter, requests=1)
    try:
        if asked == 1:
            replies = [await sampler.call("sample", requests[0])]
        else:
            replies = await sampler.call("sample_several", requests[0], asked)
    except ProviderError:
        run.budget.give_back(asked - 1)
        raise
    run.budget.give_back(asked - len(replies))
    if len(replies) < asked:
        sampler.limit_choices(len(replies))
    replies = [as_completion(reply) for reply in replies]
    tokens = {name: sum(getattr(reply, name) for reply in replies) for name in _TOKEN_COUNTS}
    prompt, completion = tokens["prompt_tokens"], tokens["completion_tokens"]
    if not prompt and not completion:  # it did not say, but it still charges
        prompt = prompt_tokens(requests[0])
        completion = sum(tokens_in(reply.text) for reply in replies)
    cost = cost_of(sampler, run.settings, prompt, completion, tokens["cached_tokens"])
    run.count(meter, requests=len(replies) - 1, cost=cost, **tokens)
    return replies


def _quote(run: Resources, sampler: Connection, requests: Sequence[Request]) -> Quote:
    if run.settings.max_cost is None:
        return Quote()
    prompt = prompt_tokens(requests[0])
    replies = len(requests) * (reply_limit(requests[0]) or _TOKENS_IN_A_LONG_REPLY)
    least = cost_of(sampler, run.settings, prompt)
    return Quote(least, cost_of(sampler, run.settings, prompt, replies))
