"""One model's samples for a prompt, from the cache alone."""

from dataclasses import replace

from halopeel.errors import ProviderError
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import stored, stored_completions
from halopeel.providers.cache.misses import missing_samples
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.sampling import Drawn, broken_off, is_fragment
from halopeel.providers.protocols import Request
from halopeel.providers.resources import Resources
from halopeel.providers.usage import Meter


async def replay(
    run: Resources, sampler: Connection, requests: list[Request], meter: Meter
) -> list[Drawn]:
    """A sample that failed then fails now, so that the run comes out the same."""
    replies = await stored_completions(run.cache, sampler, requests)
    absent = [request for request, reply in zip(requests, replies, strict=True) if reply is None]
    reasons = await stored(run.cache, sampler, entries.failure_key, absent)
    missing = [r.index + 1 for r, reason in zip(absent, reasons, strict=True) if reason is None]
    if missing:
        raise missing_samples(run.cache.place, sampler, requests[0].messages, missing)
    run.count(meter, cache_hits=len(requests) - len(absent))
    drawn: list[Drawn] = []
    for reply in replies:
        if reply is None or is_fragment(reply):
            reason = reasons.pop(0) if reply is None else str(broken_off(sampler))
            drawn.append(ProviderError(reason, model=sampler.name))
        else:
            drawn.append(replace(reply, model=sampler.name))
    return drawn
