"""Follows a peel as points leave, by rank-one updates to one inverse.

The inverse is that of [[0, 1'], [1, d]] on the support, and its first column holds the weights.
Each point has a slot; an empty slot is a row and column of zeros. Slot 0 is the border.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from halopeel.geometry.inputs import require_memory
from halopeel.geometry.numerics import (
    NEGLIGIBLE_WEIGHT,
    VIOLATION,
    Floats,
    Indices,
    weighted_rows,
)
from halopeel.geometry.results import Solution
from halopeel.geometry.spaces import Space

_SMALLEST_PIVOT = 1e-7  # dividing by less would spoil the inverse


class Tracker:
    def __init__(self, space: Space, support: Indices, value: float) -> None:
        used = len(support) + 1
        slots = used + 8 + used // 8
        job = f"Eroding a peel of {len(support):,} points"
        require_memory(slots * (2 * len(space) + 2 * slots), space.memory_limit, job)
        self._space, self._value = space, value
        self._point = np.full(slots, -1)
        self._point[1:used] = support
        self._rows = np.zeros((slots, len(space)))
        self._rows[1:used] = space.rows(support) / value
        system = np.ones((used, used))
        system[0, 0], system[1:, 1:] = 0, self._rows[1:used].take(support, axis=1)
        self._inverse = np.zeros((slots, slots), order="F")
        _, _, inverse, failed = lapack.dgesv(system, np.eye(used))
        self._sound = not failed and np.abs(inverse).max() < 1 / _SMALLEST_PIVOT
        self._inverse[:used, :used] = inverse

    def follow(self, alive: NDArray[np.bool_]) -> Solution | None:
        """The peel of the points still alive, checked against them all. None if it is lost."""
        if not self._sound:
            return None
        for slot in np.flatnonzero((self._point >= 0) & ~alive[self._point]).tolist():
            self._release(slot)
        for _ in range(len(self._point)):
            slots = np.flatnonzero(self._point >= 0)
            # When most slots are empty, starting afresh makes every later update cheaper.
            if not self._sound or len(slots) < max(2, len(self._point) // 2 - 8):
                return None
            weights = self._inverse[slots, 0]
            if weights.min() <= NEGLIGIBLE_WEIGHT:
                self._release(slots[weights.argmin()])
                continue
            total = weights.sum()
            marginals = weighted_rows(self._inverse[:, 0], self._rows)
            marginals *= alive
            best, level = int(marginals.argmax()), marginals[self._point[slots]] @ weights / total
            if marginals[best] <= level * (1 + VIOLATION):
                marginals *= self._value / total
                return Solution(self._point[slots], weights / total, marginals)
            self._admit(best)
        return None

    def _release(self, slot: int) -> None:
        column = self._inverse[:, slot].copy()
        self._update(column, -column[slot])
        self._inverse[slot], self._inverse[:, slot], self._point[slot] = 0, 0, -1

    def _admit(self, point: int) -> None:
        slot = 1 + int(self._point[1:].argmin())
        if self._point[slot] >= 0:
            self._sound = False
            return
        border = self._rows[:, point].copy()
        border[0] = 1
        column = blas.dgemv(1.0, self._inverse, border)
        pivot = -float(border @ column)
        column[slot] = -1
        self._update(column, pivot)
        self._point[slot] = point
        self._rows[slot] = self._space.rows(np.array([point]))[0] / self._value

    def _update(self, column: Floats, pivot: float) -> None:
        if abs(pivot) > _SMALLEST_PIVOT:
            blas.dger(1 / pivot, column, column, a=self._inverse, overwrite_a=True)
        else:
            self._sound = False
