"""Spreads a prompt's samples over several models, and makes up for any that fail.

Sample i belongs to member i mod k, and is that member's own sample i div k. So every round of k or
more covers all members, and a member's samples are those that it would give if run alone.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable

from halopeel.errors import ProviderError
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.sampling import Drawn
from halopeel.providers.protocols import Completion
from halopeel.providers.resources import Resources
from halopeel.providers.tasks import gather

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
