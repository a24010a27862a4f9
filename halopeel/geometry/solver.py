"""Chooses how to peel a space, and checks the result."""

from contextlib import suppress

import numpy as np

from halopeel.errors import warn
from halopeel.geometry.certified import certified_peel
from halopeel.geometry.dense import distinct_points
from halopeel.geometry.fast.working_set import working_set_peel
from halopeel.geometry.frank_wolfe import climb
from halopeel.geometry.negative_type import is_trusted, not_negative_type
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
    if trusted:
        with suppress(SingularError):
            small = len(space) <= SMALL * (1 if space.data.shape[1] <= 16 else 2.5)
            solution = _as_printed(space.matrix()) if small else working_set_peel(space, promise)
            value = solution.value
            return solution, is_optimal(duality_gap(solution.marginals, value), value)
    steps = _LOCAL_STEPS + len(space)
    local, _ = climb(space, np.ones(len(space)), steps, 0, away_steps=True)
    return local, False


def trust(space: Space, check: bool) -> bool:
    trusted = is_trusted(space, check)
    if not trusted:
        warn(not_negative_type("the result is a local maximum and is not certified"))
    return trusted


def for_many_peels(space: Space) -> Space:
    """Repeated peeling visits most pairs, so a matrix of modest size pays for itself."""
    fits = len(space) <= _TABULATED and 32 * len(space) ** 2 <= space.memory_limit
    return space.tabulated() if fits and space.metric != "precomputed" else space


def _as_printed(d: Floats) -> Solution:
    points = distinct_points(d)
    weights = points.shared(certified_peel(points.d))
    support = np.flatnonzero(weights)
    return Solution(support, weights[support], weighted_rows(weights, d))
