"""How a prompt's samples are spread over a panel of models, and who answers for one that fails.

Sample i belongs to member i mod k, and is that member's own sample i div k. So every round of k or
more covers all members, and a member's samples are those that it would give if run alone.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable

from halopeel.errors import ProviderError
from halopeel.providers.blocking import gather
from halopeel.providers.connections import Connection
from halopeel.providers.limits import Resources
from halopeel.providers.protocols import Completion
from halopeel.providers.sampling import Drawn

_Draw = Callable[[Connection, list[int]], Awaitable[list[Drawn]]]
_Assignment = tuple[int, int]
"""A member's position, and the index of its own sample."""


async def draw_from_panel(
    run: Resources, members: list[Connection], indices: list[int], n: int, draw: _Draw
) -> list[Drawn]:
    """Who substitutes depends only on what failed, so an offline run makes the same choices."""
    size, n = len(members), max(n, max(indices) + 1)
    assigned = {index: (index % size, index // size) for index in indices}
    drawn: dict[int, Drawn] = {}
    failures: dict[int, ProviderError] = {}
    while assigned:
        for index, reply in (await _draw_assigned(members, assigned, draw)).items():
            if isinstance(reply, ProviderError):
                failures.setdefault(assigned[index][0], reply)
            if isinstance(reply, Completion) or index not in drawn:
                drawn[index] = reply
        working = [member for member in range(size) if member not in failures]
        if not working:
            break
        lacking = [index for index in indices if isinstance(drawn[index], ProviderError)]
        assigned = {index: _substitute(index, working, size, n) for index in lacking}
    _report(run, members, failures, answered=any(isinstance(r, Completion) for r in drawn.values()))
    return [drawn[index] for index in indices]


def _substitute(index: int, working: list[int], size: int, n: int) -> _Assignment:
    """A sample past the member's own share, and one that substitutes for no other index."""
    member = working[(index // size + index % size) % len(working)]
    rank_among_others = index - len(range(member, index, size))
    return member, math.ceil((n - member) / size) + rank_among_others


async def _draw_assigned(
    members: list[Connection], assigned: dict[int, _Assignment], draw: _Draw
) -> dict[int, Drawn]:
    wanted = defaultdict(list)
    for member, own_index in assigned.values():
        wanted[member].append(own_index)
    shares = await gather(draw(members[member], own) for member, own in wanted.items())
    replies = {member: iter(share) for member, share in zip(wanted, shares, strict=True)}
    return {index: next(replies[member]) for index, (member, _) in assigned.items()}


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
        # With no member left, as when the network drops, the next prompt tries them again.
        for position, error in failures.items():
            if not error.fatal:
                members[position].health.outage = None
