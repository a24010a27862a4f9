"""One model's samples for a prompt: from the cache, or bought in as few requests as can be."""

import asyncio
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from halopeel.config import Settings
from halopeel.errors import OfflineMissError, ProviderError
from halopeel.files.display import one_line
from halopeel.providers import local
from halopeel.providers.blocking import gather
from halopeel.providers.cache import completion_key, encode_completion, failure_key
from halopeel.providers.connections import Connection, bill_for, cost_of, reply_attributes
from halopeel.providers.failures import RefusedError, TooLargeError
from halopeel.providers.limits import CostRange, PausedError, Resources, StoppedError
from halopeel.providers.messages import as_completion, with_system
from halopeel.providers.protocols import INTERRUPTED, Completion, Message, Request
from halopeel.providers.store import digest
from halopeel.providers.usage import TOKEN_COUNTS, Meter, prompt_tokens, tokens_in

Drawn = Completion | ProviderError

# Below these, `n` saves little, and finding that a server ignores it would double the wait.
_LONG_PROMPT = 256
_LONG_LOCAL_PROMPT = 64
# Providers keep no shorter prompt in their own caches.
_CACHEABLE_PROMPT = 1024

_ABOUT_N = re.compile(r"(?<![\\\w])n\b|candidate|\bchoices?\b|(multiple|one) completion", re.I)

_TOKENS_IN_A_LONG_REPLY = 4096
_ASSUMED_REPLY_TOKENS = 256


class LateError(ProviderError):
    """The sample had not come by the deadline."""


def late() -> LateError:
    return LateError("The sample missed the deadline.")


def request_for(
    sampler: Connection, messages: Sequence[Message], index: int, settings: Settings
) -> Request:
    if sampler.system is not None:
        messages = with_system(messages, sampler.system, replaces=settings.system)
    demo_limit = local.DEMO_MAX_TOKENS if sampler.name == local.DEMO_MODEL else None
    options = {
        "temperature": settings.temperature,
        "top_p": settings.top_p,
        "max_tokens": settings.max_tokens or demo_limit,
        # One seed for all would make every sample the same.
        "seed": None if settings.seed is None else settings.seed + index,
        "tools": settings.tools,
        "tool_choice": settings.tool_choice if settings.tools else None,
        **settings.options,
    }
    # Some servers refuse a null.
    return Request(messages, index, {k: v for k, v in options.items() if v is not None})


@dataclass
class Sampling:
    """Draws one prompt's samples from one model. `on_sample` is told as each is settled.

    In a hurry, no sample waits for another, though sharing a request would cost less.
    """

    run: Resources
    sampler: Connection
    meter: Meter
    on_sample: Callable[[int, Drawn], None] | None = None
    is_hurried: bool = False
    _drawn: dict[int, Drawn] = field(default_factory=dict)
    _shares_requests: bool = True
    _suspects_n: bool = False

    async def draw(self, requests: list[Request]) -> list[Drawn]:
        """A completion for each request, or the error that took its place."""
        async with self._lock_for(requests[0]):
            cached = await self.run.cache.completions(self.sampler.source, requests)
            for request, reply in zip(requests, cached, strict=True):
                if reply and not _is_fragment(reply):
                    self.run.count(self.meter, cache_hits=1)
                    self._settle(request.index, reply)
            while missing := [request for request in requests if request.index not in self._drawn]:
                await gather(map(self._send, self._next_groups(missing)))
        return [self._drawn[request.index] for request in requests]

    def _lock_for(self, request: Request) -> asyncio.Lock:
        """The same prompt twice in one batch waits for the first, then finds it in the cache."""
        if self.sampler.source is None or not self.run.cache.is_read or self.is_hurried:
            return asyncio.Lock()
        prompt = digest([self.sampler.source, request.messages, request.options])
        return self.run.prompt_locks.setdefault(prompt, asyncio.Lock())

    def _next_groups(self, missing: list[Request]) -> list[list[Request]]:
        groups = [[request] for request in missing]
        if self.is_hurried:
            return groups
        if self._shares_requests:
            groups = _groups_of(self.sampler, missing)
        unseen = not self._drawn and missing[0].index == 0
        return groups[:1] if unseen and _sends_one_first(self.sampler, missing[0]) else groups

    async def _send(self, group: list[Request]) -> None:
        """One request, with its retries. Whatever it leaves unsettled is asked for again."""
        health = self.sampler.health
        try:
            replies = await self.run.gate.send(
                health, lambda: self._attempt(group), has_alternative=len(group) > 1
            )
        except ProviderError as error:
            ends_run = error.fatal and not health.replaceable
            if ends_run or isinstance(error, StoppedError):
                raise
            await self._handle(error, group)
            return
        if self._suspects_n and len(group) == 1:
            # The same prompt was accepted without `n`, so that is what the server minded.
            self.sampler.limit_choices(1)
        for request, reply in replies:
            self._settle(request.index, reply)

    async def _attempt(self, group: list[Request]) -> list[tuple[Request, Completion]]:
        """Whole replies: at least one, but maybe fewer than were asked for."""
        async with self.run.budget.reserve(self._cost_range(group)):
            with self.sampler.span("chat", group[0].options) as attributes:
                replies = await self._ask(group)
                attributes |= reply_attributes(replies)
            self._count(group[0], replies)
        whole = [pair for pair in zip(group, replies, strict=False) if not _is_fragment(pair[1])]
        if not whole:
            raise _broken_off(self.sampler)
        # Stored before the slot is released, so a kill loses only the requests in flight.
        values = [(request, encode_completion(reply)) for request, reply in whole]
        await self.run.cache.save(self.sampler.source, completion_key, values)
        return whole

    async def _ask(self, group: list[Request]) -> list[Completion]:
        budget = self.run.budget
        asked = budget.take(min(len(group), self.sampler.most_choices))
        self.run.count(self.meter, requests=1)
        try:
            if asked == 1:
                replies = [await self.sampler.call("sample", group[0])]
            else:
                replies = await self.sampler.call("sample_several", group[0], asked)
        except ProviderError:
            budget.give_back(asked - 1)
            raise
        budget.give_back(asked - len(replies))
        if len(replies) < asked:
            self.sampler.limit_choices(len(replies))
        return [as_completion(reply) for reply in replies]

    def _count(self, request: Request, replies: list[Completion]) -> None:
        tokens = {name: sum(getattr(reply, name) for reply in replies) for name in TOKEN_COUNTS}
        cost = bill_for(self.sampler, self.run.settings, replies)
        if not (any(tokens.values()) or replies[0].is_replayed):  # it did not say, but it charges
            written = sum(tokens_in(reply.text) for reply in replies)
            cost = cost_of(self.sampler, self.run.settings, prompt_tokens(request), written)
        self.run.count(self.meter, requests=len(replies) - 1, cost=cost, **tokens)

    def _cost_range(self, group: list[Request]) -> CostRange:
        settings = self.run.settings
        if settings.max_cost is None:
            return CostRange()
        prompt = prompt_tokens(group[0])
        replies = len(group) * (_reply_limit(group[0]) or _TOKENS_IN_A_LONG_REPLY)
        least = cost_of(self.sampler, settings, prompt)
        return CostRange(least, cost_of(self.sampler, settings, prompt, replies))

    async def _handle(self, error: ProviderError, group: list[Request]) -> None:
        """Gives up on the group's samples, unless asking for fewer at once may help."""
        rate_limited = error.status == 429 and error.transient
        if len(group) == 1 or error.fatal or rate_limited or isinstance(error, PausedError):
            reasons = [(request, str(error)) for request in group]
            await self.run.cache.save(self.sampler.source, failure_key, reasons)
            for request in group:
                self._settle(request.index, error)
        elif limit := _stated_limit(error, len(group)):
            self.sampler.limit_choices(limit)
        else:
            self._shares_requests = False
            self._suspects_n = not (error.transient or isinstance(error, TooLargeError))

    def _settle(self, index: int, reply: Drawn) -> None:
        if isinstance(reply, Completion):
            reply = replace(reply, model=self.sampler.name)
        else:
            reply.model = self.sampler.name
        self._drawn[index] = reply
        # In a panel, a failed sample's place is taken by another.
        is_final = isinstance(reply, Completion) or not self.sampler.health.replaceable
        if self.on_sample and is_final:
            self.on_sample(index, reply)


async def replay(
    run: Resources,
    sampler: Connection,
    requests: list[Request],
    meter: Meter,
    *,
    had_deadline: bool = False,
) -> list[Drawn]:
    """Offline, a sample that failed or was late then is so now, so the run comes out the same."""
    replies = await run.cache.completions(sampler.source, requests)
    absent = [request for request, reply in zip(requests, replies, strict=True) if reply is None]
    reasons = await run.cache.find(sampler.source, failure_key, absent)
    missing = [r for r, reason in zip(absent, reasons, strict=True) if reason is None]
    if missing and not (had_deadline and any(replies)):
        raise _offline_miss(run.cache.place, sampler, missing)
    run.count(meter, cache_hits=len(requests) - len(absent))
    drawn: list[Drawn] = []
    for reply in replies:
        if reply is None or _is_fragment(reply):
            reason = reasons.pop(0) if reply is None else str(_broken_off(sampler))
            drawn.append(ProviderError(reason, model=sampler.name) if reason else late())
        else:
            drawn.append(replace(reply, model=sampler.name))
    return drawn


async def estimate(run: Resources, sampler: Connection, requests: list[Request]) -> Meter:
    """What the samples that are not cached would use, on a server that honours OpenAI's `n`."""
    replies = await run.cache.completions(sampler.source, requests)
    pairs = zip(requests, replies, strict=True)
    cached = {request.index: reply for request, reply in pairs if reply and not _is_fragment(reply)}
    meter = Meter(cache_hits=len(cached))
    for group in _groups_of(sampler, [r for r in requests if r.index not in cached]):
        prompt = prompt_tokens(group[0])
        completion = len(group) * reply_tokens(group[0], list(cached.values()))
        cost: Any = cost_of(sampler, run.settings, prompt, completion)
        meter.update(
            requests=len(group), prompt_tokens=prompt, completion_tokens=completion, cost=cost
        )
    return meter


def reply_tokens(request: Request, cached: Sequence[Completion | None]) -> int:
    """A reply is taken to be as long as the prompt's cached ones, or else as `max_tokens`."""
    seen = [reply.completion_tokens for reply in cached if reply]
    return sum(seen) // max(len(seen), 1) or _reply_limit(request) or _ASSUMED_REPLY_TOKENS


def _groups_of(sampler: Connection, requests: list[Request]) -> list[list[Request]]:
    """The samples that each request asks for."""
    size = sampler.most_choices if requests and _gains_from_n(sampler, requests[0]) else 1
    groups: list[list[Request]] = []
    for request in requests:
        if groups and len(groups[-1]) < size and _can_follow(groups[-1][-1], request):
            groups[-1].append(request)
        else:
            groups.append([request])
    return groups


def _gains_from_n(sampler: Connection, request: Request) -> bool:
    if sampler.in_process:
        return prompt_tokens(request) >= _LONG_LOCAL_PROMPT
    # A request carries one seed. Only llama.cpp is known to give choice i that seed plus i.
    return "seed" not in request.options and prompt_tokens(request) >= _LONG_PROMPT


def _can_follow(last: Request, request: Request) -> bool:
    return "seed" not in request.options or request.index == last.index + 1


def _sends_one_first(sampler: Connection, request: Request) -> bool:
    """Whether the other requests gain by waiting until the provider has cached the prompt."""
    hosted = sampler.endpoint is not None and not sampler.in_process
    return hosted and prompt_tokens(request) >= _CACHEABLE_PROMPT


def _stated_limit(error: ProviderError, asked: int) -> int | None:
    """The most choices allowed, if that is what `error` is about: 8 for "1 <= n <= 8, got 16"."""
    if not isinstance(error, RefusedError) or isinstance(error, TooLargeError):
        return None
    if error.param != "n" and not _ABOUT_N.search(error.said):
        return None
    numbers = [int(number) for number in re.findall(r"\b\d{1,4}\b", error.said)]
    return max((number for number in numbers if 0 < number < asked), default=1)


def _reply_limit(request: Request) -> int | None:
    limit = request.options.get("max_tokens") or request.options.get("max_completion_tokens")
    return limit if isinstance(limit, int) else None


def _is_fragment(reply: Completion) -> bool:
    return reply.finish_reason == INTERRUPTED


def _broken_off(sampler: Connection) -> ProviderError:
    return ProviderError(f"{sampler.name} broke off its reply. Try again.", transient=True)


def _offline_miss(place: str, sampler: Connection, missing: list[Request]) -> OfflineMissError:
    samples = _numbered([request.index + 1 for request in missing])
    prompt = one_line(str(missing[0].messages[-1].get("content")), 60)
    url = sampler.endpoint and sampler.endpoint.url
    return OfflineMissError(
        f"Offline, and {place} lacks {samples} of '{prompt}' from {sampler.name}"
        f"{f' at {url}' if url else ''}. Use the same model and settings as before, import a "
        "recording, or run once without --offline.",
        len(missing),
    )


def _numbered(samples: list[int]) -> str:
    if len(samples) == 1:
        return f"sample {samples[0]}"
    if samples[-1] - samples[0] == len(samples) - 1:
        return f"samples {samples[0]} to {samples[-1]}"
    return "samples " + textwrap.shorten(", ".join(map(str, samples)), 60, placeholder=" ...")
