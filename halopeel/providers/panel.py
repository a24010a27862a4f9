"""The models of a run, and how a prompt's samples are spread over them.

Sample i belongs to member i mod k, and is that member's own sample i div k. So every round of k or
more covers all members, and a member's samples are those that it would give if run alone.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Literal

from halopeel.config import Settings
from halopeel.errors import InputError, OfflineMissError, ProviderError
from halopeel.providers.blocking import gather
from halopeel.providers.cache.lookup import stored_completions
from halopeel.providers.clients import local
from halopeel.providers.connections import Connection
from halopeel.providers.prices import cost_of
from halopeel.providers.protocols import Completion, Message
from halopeel.providers.resources import Resources
from halopeel.providers.sampling import (
    Drawing,
    Drawn,
    groups_of,
    is_fragment,
    prompt_tokens,
    replay,
    reply_limit,
    request_for,
)
from halopeel.providers.usage import Meter

Draw = Callable[[Connection, list[int]], Awaitable[list[Drawn]]]
Seat = tuple[int, int]
"""A member's position, and the index of its own sample."""


def seat_of(index: int, size: int) -> Seat:
    return index % size, index // size


async def draw_from_panel(
    run: Resources, members: list[Connection], indices: list[int], n: int, draw: Draw
) -> list[Drawn]:
    """Who stands in depends only on what failed, so an offline run makes the same choices."""
    size, n = len(members), max(n, max(indices) + 1)
    seats = {index: seat_of(index, size) for index in indices}
    drawn: dict[int, Drawn] = {}
    failures: dict[int, ProviderError] = {}
    while seats:
        for index, reply in (await _draw_seats(members, seats, draw)).items():
            if isinstance(reply, ProviderError):
                failures.setdefault(seats[index][0], reply)
            if isinstance(reply, Completion) or index not in drawn:
                drawn[index] = reply
        sound = [member for member in range(size) if member not in failures]
        lacking = [index for index in indices if isinstance(drawn[index], ProviderError)]
        seats = {index: _stand_in(index, sound, size, n) for index in lacking} if sound else {}
    _report(run, members, failures, answered=any(isinstance(r, Completion) for r in drawn.values()))
    return [drawn[index] for index in indices]


def _stand_in(index: int, sound: list[int], size: int, n: int) -> Seat:
    """A sample past the member's own share, and one that stands in for no other index."""
    member = sound[(index // size + index % size) % len(sound)]
    rank_among_others = index - len(range(member, index, size))
    return member, math.ceil((n - member) / size) + rank_among_others


async def _draw_seats(
    members: list[Connection], seats: dict[int, Seat], draw: Draw
) -> dict[int, Drawn]:
    wanted = defaultdict(list)
    for member, own_index in seats.values():
        wanted[member].append(own_index)
    shares = await gather(draw(members[member], own) for member, own in wanted.items())
    replies = {member: iter(share) for member, share in zip(wanted, shares, strict=True)}
    return {index: next(replies[member]) for index, (member, _) in seats.items()}


def _report(
    run: Resources, members: list[Connection], failures: dict[int, ProviderError], *, answered: bool
) -> None:
    if answered:
        for position, error in failures.items():
            name = members[position].name
            message = f"{name} failed, so the rest of the panel answers in its place. {error}"
            run.warn_once(("member", position, error.status), message)
    elif all(error.fatal for error in failures.values()):
        raise next(iter(failures.values()))
    else:
        # With nobody left to stand in, as when the network drops, the next prompt tries them again.
        for position, error in failures.items():
            if not error.fatal:
                members[position].health.outage = None


Role = Literal["model", "fallback", "judge"]


class Models:
    """Each role has a list of choices, and each choice is a panel of one or more members.

    There are several choices only until an offline run finds which default the cache holds.
    """

    def __init__(
        self,
        run: Resources,
        choices: dict[Role, list[list[Connection]]],
        on_sample: Callable[[], None] | None,
    ) -> None:
        self._run = run
        self._drawing = Drawing(run)
        self._on_sample = on_sample
        self.choices = choices
        self.connections: list[Connection] = []
        for panels in choices.values():
            self.connections += [member for panel in panels for member in panel]

    def members(self, role: Role) -> list[Connection]:
        return self.choices[role][0] if self.choices.get(role) else []

    async def sample(
        self,
        role: Role,
        messages: Sequence[Message],
        indices: list[int],
        settings: Settings,
        meter: Meter,
    ) -> list[Drawn]:
        if not self.members(role):
            raise InputError(f"There is no {role} to ask. Name one with --{role}.")

        def progress(reply: Drawn) -> None:
            # In a panel, a failed sample's place is taken by another.
            counts = isinstance(reply, Completion) or len(self.members(role)) == 1
            if self._on_sample and role == "model" and counts:
                self._on_sample()

        async def draw(sampler: Connection, own: list[int]) -> list[Drawn]:
            requests = [request_for(sampler, messages, index, settings) for index in own]
            if self._run.settings.offline:
                return await replay(self._run, sampler, requests, meter)
            if role == "model":
                self._warn_of_demo_model(sampler)
            return await self._drawing.draw(sampler, requests, meter, progress)

        misses: list[OfflineMissError] = []
        for panel in self.choices[role]:
            try:
                if len(panel) == 1:
                    drawn = await draw(panel[0], indices)
                else:
                    drawn = await draw_from_panel(self._run, panel, indices, settings.n, draw)
            except OfflineMissError as miss:
                misses.append(miss)
                continue
            self.choices[role] = [panel]
            return drawn
        raise min(misses, key=lambda miss: miss.missing)

    def _warn_of_demo_model(self, sampler: Connection) -> None:
        settings = self._run.settings
        if sampler.name == local.DEMO_MODEL and not (settings.model or settings.models):
            self._run.warn_once(
                local.DEMO_MODEL,
                "Using SmolLM2-135M, a small demonstration model that is often wrong. "
                "Set OPENAI_API_KEY or --model for real work.",
            )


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
