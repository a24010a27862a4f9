"""Erosion: iterated peeling that counts how many samples sit at each point.

Successive peels differ by a few points, so each is found by updating the one before.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import blas, lapack

from halopeel.geometry.inputs import MEMORY_LIMIT, as_masses, require_memory
from halopeel.geometry.numerics import (
    NEGLIGIBLE_WEIGHT,
    VIOLATION,
    Floats,
    Indices,
    frozen,
    weighted_rows,
)
from halopeel.geometry.peeling import for_many_peels, solve, trust
from halopeel.geometry.results import Erosion, Solution
from halopeel.geometry.spaces import Metric, Space, space_of

_NOISE = 1e-14  # the rounding in a marginal, as a share of the value
_SMALLEST_PIVOT = 1e-7  # a move with a smaller share of its length left is in the span of the rest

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
            tracker = _Tracker(space, support, solution.weights)
    return depth, emptied, certified


class _Tracker:
    """Keeps a peel optimal while its points are taken away.

    The basis B spans the moves of weight within the support (vectors that sum to zero), and is
    orthonormal under -d. From any weights p, the best on that support are then p + BB'dp. BB' is in
    effect an inverse of d, and keeping its square root loses half as many digits to near-identical
    points. Each point has a slot, which is a row of B. Unused rows and columns are zero.
    """

    def __init__(self, space: Space, support: Indices, weights: Floats) -> None:
        used = len(support)
        slots = used + 8 + used // 8
        job = f"Eroding a peel of {used:,} points"
        require_memory(slots * (2 * len(space) + 2 * slots), space.memory_limit, job)
        self._space = space
        self._point = np.full(slots, -1)
        self._point[:used] = support
        self._weights = np.zeros(slots)
        self._weights[:used] = weights
        self._rows = np.zeros((slots, len(space)))
        self._rows[:used] = space.rows(support)
        self._basis = np.zeros((slots, slots), order="F")
        self._moves = used - 1  # the columns in use

        # Orthonormalise the moves from the first point to each of the others.
        gram = self._rows[1:used].take(support[1:], axis=1)
        to_first = self._rows[0, support[1:]]
        np.subtract(to_first, gram, out=gram)
        gram += to_first[:, None]
        factor, failed = lapack.dpotrf(gram.T, overwrite_a=True)
        self._sound = not failed
        if self._sound:
            inverse, _ = lapack.dtrtri(factor, overwrite_c=True)
            self._basis[1:used, : used - 1] = inverse
            self._basis[0, : used - 1] = -inverse.sum(axis=0)

    def follow(self, alive: NDArray[np.bool_]) -> Solution | None:
        """The peel of the points still alive, checked against them all. None if it is lost."""
        for slot in ((self._point >= 0) & ~alive[self._point]).nonzero()[0].tolist():
            self._release(slot)
        corrections = 0
        for _ in range(len(self._point)):
            slots = (self._point >= 0).nonzero()[0]
            # When most slots are empty, starting afresh makes every later update cheaper.
            if not self._sound or len(slots) < max(2, len(self._point) // 2 - 8):
                return None
            weights, support = self._weights[slots], self._point[slots]
            if weights.min() <= NEGLIGIBLE_WEIGHT:
                self._release(slots[weights.argmin()])
                continue
            self._weights /= weights.sum()
            marginals = weighted_rows(self._weights, self._rows)
            marginals *= alive
            within = marginals[support]
            top, best = within.max(), int(marginals.argmax())
            if not top - within.min() <= VIOLATION * top:  # or NaN
                corrections += 1
                self._sound = corrections <= 8
                self._correct(marginals[self._point] - top)
            elif self._violates(best, (marginals[best] - top) / top, slots, top):
                self._admit(best, slots, marginals[self._point] - top, marginals[best] - top)
            else:
                return Solution(support, self._weights[slots], marginals)
        return None

    def _violates(self, point: int, excess: float, slots: Indices, value: float) -> bool:
        """A point very near the support can deserve much weight for a tiny excess."""
        if excess > VIOLATION or excess <= _NOISE:
            return excess > VIOLATION
        return bool(excess > VIOLATION * self._rows[slots, point].min() / value)

    def _correct(self, excess: Floats) -> None:
        """Levels the support's marginals again, once rounding has spread them."""
        basis = self._basis[:, : self._moves]
        self._weights += blas.dgemv(1.0, basis, blas.dgemv(1.0, basis, excess, trans=True))

    def _release(self, slot: int) -> None:
        """Reflects the basis so that only its last move touches this point, and drops that move."""
        if not self._sound or self._moves < 2:
            self._sound = False
            return
        basis, last = self._basis[:, : self._moves], self._moves - 1
        mirror = basis[slot].copy()
        mirror[last] += math.copysign(blas.dnrm2(mirror), mirror[last])
        image = blas.dgemv(1.0, basis, mirror)
        blas.dger(-2 / blas.ddot(mirror, mirror), image, mirror, a=basis, overwrite_a=True)
        self._weights -= self._weights[slot] / basis[slot, last] * basis[:, last]
        basis[slot], basis[:, last] = 0, 0
        self._weights[slot], self._point[slot], self._moves = 0, -1, last

    def _admit(self, point: int, slots: Indices, excess: Floats, own_excess: float) -> None:
        """Adds the move to this point from its nearest neighbour, which cancels the least."""
        slot = int(self._point.argmin())
        distances = self._rows[:, point]
        nearest = slots[distances[slots].argmin()]
        basis = self._basis[:, : self._moves]
        overlaps = blas.dgemv(1.0, basis, self._rows[:, self._point[nearest]] - distances, trans=1)
        pivot = 2 * distances[nearest] - blas.ddot(overlaps, overlaps)
        if self._point[slot] >= 0 or pivot <= _SMALLEST_PIVOT * distances[nearest]:
            self._sound = False
            return
        move = blas.dgemv(-1.0, basis, overlaps)
        move[slot] += 1
        move[nearest] -= 1
        move /= math.sqrt(pivot)
        excess[slot] = own_excess
        self._weights += blas.ddot(move, excess) * move
        self._basis[:, self._moves] = move
        self._point[slot], self._moves = point, self._moves + 1
        self._rows[slot] = self._space.rows(np.array([point]))[0]
