"""Chooses how to peel a space, and checks the result."""

from contextlib import suppress

import numpy as np

from halopeel.errors import warn
from halopeel.geometry.certified import certified_peel
from halopeel.geometry.dense import distinct_points
from halopeel.geometry.fast.working_set import working_set_peel
from halopeel.geometry.frank_wolfe import climb
from halopeel.geometry.negative_type import not_negative_type, trusted_space
from halopeel.geometry.numerics import Floats, duality_gap, is_optimal, weighted_rows
from halopeel.geometry.recursion import SingularError
from halopeel.geometry.results import Solution
from halopeel.geometry.spaces import Space

SMALL = 128
"""Up to this many points, the paper's algorithm as printed is the fastest.

In many dimensions the peel is a large share of the points, and it stays fastest for longer.
"""

_TABULATED = 2048
_LOCAL_STEPS = 1000


def solve(space: Space, trusted: bool, promise: Floats | None = None) -> tuple[Solution, bool]:
    """The peel, and whether it is certified. Without negative type it is only a local maximum."""
    if trusted and len(space) <= 2:
        return _of_one_or_two(space), True
    if trusted:
        with suppress(SingularError):
            small = len(space) <= SMALL * (1 if space.data.shape[1] <= 16 else 2.5)
            solution = _as_printed(space.matrix()) if small else working_set_peel(space, promise)
            value = solution.value
            return solution, is_optimal(duality_gap(solution.marginals, value), value)
    steps = _LOCAL_STEPS + len(space)
    local, _ = climb(space, np.ones(len(space)), steps, 0, away_steps=True)
    return local, False


def trust(space: Space, check: bool) -> tuple[Space, bool]:
    """The space to peel, and whether a peel of it can be certified."""
    trusted = trusted_space(space, check)
    if trusted is None:
        warn(not_negative_type("the result is a local maximum and is not certified"))
        return space, False
    return trusted, True


def for_many_peels(space: Space) -> Space:
    """Repeated peeling visits most pairs, so a matrix of modest size pays for itself."""
    fits = len(space) <= _TABULATED and 32 * len(space) ** 2 <= space.memory_limit
    return space.tabulated() if fits and space.metric != "precomputed" else space


def _of_one_or_two(space: Space) -> Solution:
    """Equal weights, by symmetry. Most erosions end here, so it is worth a shortcut."""
    count = len(space)
    marginal = space.rows(np.zeros(1, dtype=np.intp))[0, -1] / 2 if count == 2 else 0.0
    return Solution(np.arange(count), np.array([1 / count] * count), np.array([marginal] * count))


def _as_printed(d: Floats) -> Solution:
    points = distinct_points(d)
    weights = points.shared(certified_peel(points.d))
    support = weights.nonzero()[0]
    return Solution(support, weights[support], weighted_rows(weights, d))
