"""One model's samples for a prompt: from the cache, or bought in as few requests as can be."""

import asyncio
import json
import re
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from halopeel.config import Settings
from halopeel.errors import InputError, ProviderError
from halopeel.providers.blocking import gather
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import missing_samples, store, stored, stored_completions
from halopeel.providers.cache.store import digest
from halopeel.providers.clients import local
from halopeel.providers.connections import Connection
from halopeel.providers.failures import RefusedError, TooLargeError
from halopeel.providers.limits import Quote, RestingError, StoppedError
from halopeel.providers.messages import as_message, as_tool_call, media_in, text_of, with_system
from halopeel.providers.prices import cost_of
from halopeel.providers.protocols import INTERRUPTED, Completion, Message, Request, usual_finish
from halopeel.providers.resources import Resources
from halopeel.providers.usage import Meter

Drawn = Completion | ProviderError

_TOKENS_IN_AN_IMAGE = 800
_LOCAL_JUDGE_TOKENS = 512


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


def judging_settings(judge: Connection) -> Settings:
    """None of what shapes the samples. A hosted judge has all the room that its service gives."""
    return Settings(temperature=0, max_tokens=_LOCAL_JUDGE_TOKENS if judge.embedded else None)


def tokens_in(text: str) -> int:
    """A rough count that needs no tokenizer."""
    return len(text.encode()) // 4 + 1


def prompt_tokens(request: Request) -> int:
    texts = [text_of(message.get("content")) for message in request.messages]
    structures = [message.get("tool_calls") for message in request.messages]
    structures += [request.options.get("tools"), request.options.get("response_format")]
    texts += [json.dumps(structure) for structure in structures if structure]
    framing = 4 * len(request.messages)
    return (
        sum(map(tokens_in, texts)) + framing + _TOKENS_IN_AN_IMAGE * len(media_in(request.messages))
    )


def reply_limit(request: Request) -> int | None:
    limit = request.options.get("max_tokens") or request.options.get("max_completion_tokens")
    return limit if isinstance(limit, int) else None


def as_completion(reply: Any) -> Completion:
    if isinstance(reply, str):
        reply = Completion(reply)
    elif not isinstance(reply, Completion):
        reply = _from_object(reply)
    if not (isinstance(reply, Completion) and isinstance(reply.text, str)):
        raise InputError("A sampler must return a string, a Completion or a chat message.")
    try:
        calls = json.dumps([as_tool_call(c) for c in reply.tool_calls or ()], ensure_ascii=False)
    except (TypeError, ValueError):
        raise InputError("A sampler's tool_calls must be a list, in OpenAI's shape.") from None
    return replace(
        reply,
        text=_encodable(reply.text),
        finish_reason=usual_finish(reply.finish_reason),
        tool_calls=tuple(json.loads(_encodable(calls))),
    )


def is_fragment(reply: Completion) -> bool:
    return reply.finish_reason == INTERRUPTED


def broken_off(sampler: Connection) -> ProviderError:
    return ProviderError(f"{sampler.name} broke off its reply. Try again.", transient=True)


def _from_object(reply: Any) -> Completion | None:
    """What a function returns that merely calls OpenAI's SDK or a LangChain model."""
    finish = getattr(reply, "response_metadata", {}).get("finish_reason", "stop")
    usage = getattr(reply, "usage", None)
    if getattr(reply, "choices", None):
        reply, finish = reply.choices[0].message, reply.choices[0].finish_reason
    message = as_message(reply)
    if not (isinstance(message, dict) and message.get("role") == "assistant"):
        return None
    return Completion(
        text_of(message.get("content")),
        finish,
        message.get("refusal"),
        getattr(usage, "prompt_tokens", None) or 0,
        getattr(usage, "completion_tokens", None) or 0,
        tool_calls=message.get("tool_calls") or (),
    )


def _encodable(text: str) -> str:
    """JSON can carry half of a surrogate pair, which nothing downstream could encode."""
    return text.encode(errors="replace").decode()


# Below these, `n` saves little, and finding that a server ignores it would double the wait.
_LONG_PROMPT = 256
_LONG_LOCAL_PROMPT = 64
# Providers keep no shorter prompt in their own caches.
_CACHEABLE_PROMPT = 1024

_ABOUT_N = re.compile(r"(?<![\\\w])n\b|candidate|\bchoices?\b|(multiple|one) completion", re.I)


def groups_of(sampler: Connection, requests: list[Request]) -> list[list[Request]]:
    """The samples that each request asks for."""
    size = sampler.most_choices if requests and _gains_from_n(sampler, requests[0]) else 1
    groups: list[list[Request]] = []
    for request in requests:
        if groups and len(groups[-1]) < size and _can_follow(groups[-1][-1], request):
            groups[-1].append(request)
        else:
            groups.append([request])
    return groups


def sends_one_first(sampler: Connection, request: Request) -> bool:
    """Whether the other requests gain by waiting until the provider has cached the prompt."""
    hosted = sampler.endpoint is not None and not sampler.embedded
    return hosted and prompt_tokens(request) >= _CACHEABLE_PROMPT


def stated_limit(error: ProviderError, asked: int) -> int | None:
    """The most choices allowed, if that is what `error` is about: 8 for "1 <= n <= 8, got 16"."""
    if not isinstance(error, RefusedError) or isinstance(error, TooLargeError):
        return None
    if error.param != "n" and not _ABOUT_N.search(error.said):
        return None
    numbers = [int(number) for number in re.findall(r"\b\d{1,4}\b", error.said)]
    return max((number for number in numbers if 0 < number < asked), default=1)


def _gains_from_n(sampler: Connection, request: Request) -> bool:
    if sampler.embedded:
        return prompt_tokens(request) >= _LONG_LOCAL_PROMPT
    # A request carries one seed. Only llama.cpp is known to give choice i that seed plus i.
    return "seed" not in request.options and prompt_tokens(request) >= _LONG_PROMPT


def _can_follow(last: Request, request: Request) -> bool:
    return "seed" not in request.options or request.index == last.index + 1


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


Progress = Callable[[Drawn], None]


class Order:
    """The samples of one prompt, as they arrive."""

    def __init__(
        self, run: Resources, sampler: Connection, meter: Meter, progress: Progress
    ) -> None:
        self._run = run
        self._sampler = sampler
        self._meter = meter
        self._progress = progress
        self._shares_requests = True
        self._suspects_n = False
        self.drawn: dict[int, Drawn] = {}

    def deliver(self, index: int, reply: Drawn) -> None:
        if isinstance(reply, Completion):
            reply = replace(reply, model=self._sampler.name)
        else:
            reply.model = self._sampler.name
        self.drawn[index] = reply
        self._progress(reply)

    async def fill(self, requests: list[Request]) -> None:
        while missing := [request for request in requests if request.index not in self.drawn]:
            groups = [[request] for request in missing]
            if self._shares_requests:
                groups = groups_of(self._sampler, missing)
            unseen = not self.drawn and missing[0].index == 0
            if unseen and sends_one_first(self._sampler, missing[0]):
                groups = groups[:1]
            await gather(map(self._buy, groups))

    async def _buy(self, group: list[Request]) -> None:
        try:
            replies = await buy(self._run, self._sampler, group, self._meter)
        except ProviderError as error:
            ends_run = error.fatal and not self._sampler.health.dispensable
            if ends_run or isinstance(error, StoppedError):
                raise
            await self._handle(error, group)
            return
        if self._suspects_n and len(group) == 1:
            # The same prompt was accepted without `n`, so that is what the server minded.
            self._sampler.limit_choices(1)
        for index, reply in replies.items():
            self.deliver(index, reply)

    async def _handle(self, error: ProviderError, group: list[Request]) -> None:
        rate_limited = error.status == 429 and error.transient
        if len(group) == 1 or error.fatal or rate_limited or isinstance(error, RestingError):
            reasons = [(request, str(error)) for request in group]
            await store(self._run.cache, self._sampler, entries.failure_key, reasons)
            for request in group:
                self.deliver(request.index, error)
        elif limit := stated_limit(error, len(group)):
            self._sampler.limit_choices(limit)
        else:
            self._shares_requests = False
            self._suspects_n = not (error.transient or isinstance(error, TooLargeError))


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


class Drawing:
    def __init__(self, run: Resources) -> None:
        self._run = run
        self._turns: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()

    async def draw(
        self, sampler: Connection, requests: list[Request], meter: Meter, progress: Progress
    ) -> list[Drawn]:
        """A completion for each request, or the error that took its place."""
        order = Order(self._run, sampler, meter, progress)
        async with self._turn(sampler, requests[0]):
            cached = await stored_completions(self._run.cache, sampler, requests)
            for request, reply in zip(requests, cached, strict=True):
                if reply and not is_fragment(reply):
                    self._run.count(meter, cache_hits=1)
                    order.deliver(request.index, reply)
            await order.fill(requests)
        return [order.drawn[request.index] for request in requests]

    def _turn(self, sampler: Connection, request: Request) -> asyncio.Lock:
        """The same prompt twice in one batch waits for the first, then finds it in the cache."""
        if sampler.source is None or not self._run.settings.cache:
            return asyncio.Lock()
        prompt = digest([sampler.source, request.messages, request.options])
        return self._turns.setdefault(prompt, asyncio.Lock())
