"""Erosion: iterated peeling that counts how many samples sit at each point."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from halopeel.geometry.fast.tracking import Tracker
from halopeel.geometry.inputs import MEMORY_LIMIT, as_masses
from halopeel.geometry.numerics import Floats, Indices, frozen
from halopeel.geometry.results import Erosion
from halopeel.geometry.solver import for_many_peels, solve, trust
from halopeel.geometry.spaces import Metric, Space, space_of

_TIE = 1e-9  # a point with only this share of its mass left is empty


def erode(
    x: ArrayLike,
    *,
    metric: Metric = "precomputed",
    mass: ArrayLike | None = None,
    check: bool = True,
    memory_limit: float = MEMORY_LIMIT,
    progress: Callable[[int], object] | None = None,
) -> Erosion:
    """Wear the mass away along successive peels, and see what lasts longest.

    Each step takes away t·p, with p the peel of the points that still have mass and t the least
    amount that empties one of them. Coincident points pool their `mass` (1 each by default), so a
    point with more than half of it always ends innermost. `progress` is called with the number of
    points that each step empties. The other options are those of `peel`.
    """
    space = space_of(x, metric, memory_limit)
    masses = np.ones(len(space)) if mass is None else as_masses(mass, len(space), "mass")
    space, trusted = trust(space, check)
    space = for_many_peels(space)
    first = space.copies()
    distinct = (first == space.members).nonzero()[0]
    row = distinct.searchsorted(first)
    copies, pooled = np.bincount(row), np.bincount(row, masses).astype(float)

    def report(emptied: Indices) -> None:
        if progress:
            progress(int(copies[emptied].sum()))

    depth, last, certified = _erode(space.subset(distinct), pooled, trusted, report)
    is_last = np.zeros(len(distinct), dtype=bool)
    is_last[last] = True
    return Erosion(frozen(depth[row]), frozen(is_last[row].nonzero()[0]), certified)


def _erode(
    space: Space, mass: Floats, trusted: bool, report: Callable[[Indices], None]
) -> tuple[Floats, Indices, bool]:
    depth, alive, start = np.zeros(len(space)), mass > 0, mass.copy()
    removed, certified, tracker = 0.0, trusted, None
    while alive.any():
        if solution := tracker and tracker.follow(alive):
            support, proven = solution.support, True
        else:
            tracker, left = None, alive.nonzero()[0]
            solution, proven = solve(space.subset(left), trusted)
            support, certified = left[solution.support], certified and proven
        lifetimes = mass[support] / solution.weights
        step = float(lifetimes.min())
        removed += step
        mass[support] -= step * solution.weights
        # Judged by the mass left, as a tiny weight would magnify the rounding in a lifetime.
        emptied = support[(lifetimes == step) | (mass[support] <= _TIE * start[support])]
        depth[emptied], alive[emptied] = removed, False
        report(emptied)
        # Updates cost more than a new solve if the peel is tiny, or if many points tie.
        if len(support) - len(emptied) < 3 or len(emptied) > 4 + len(support) // 16:
            tracker = None
        elif proven and not tracker:
            tracker = Tracker(space, support, solution.weights)
    return depth, emptied, certified
