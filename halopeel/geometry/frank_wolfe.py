"""Frank–Wolfe with exact line search: no solves, and a bracket on the optimum at every step."""

import math

import numpy as np
from numpy.typing import ArrayLike

from halopeel.errors import InputError
from halopeel.geometry.inputs import as_masses, as_number
from halopeel.geometry.negative_type import require_negative_type
from halopeel.geometry.numerics import CERTIFIED_GAP, Floats, duality_gap, is_optimal
from halopeel.geometry.results import Approximation, Solution
from halopeel.geometry.spaces import Metric, Space, space_of


def frank_wolfe(
    x: ArrayLike,
    *,
    metric: Metric = "precomputed",
    max_steps: int = 1000,
    max_gap: float = 0.0,
    away_steps: bool = False,
    start: ArrayLike | None = None,
    check: bool = True,
) -> Approximation:
    """Climb from `start` (by default the first point) until the steps or the gap run out.

    After s plain steps the value is within 4 / (s + 4) of the optimum, relatively. With
    `away_steps`, which also take mass off a point, convergence is linear.
    """
    space = require_negative_type(space_of(x, metric), check)
    if math.isinf(as_number(max_steps, "max_steps")):
        raise InputError("max_steps must be finite: Frank–Wolfe may never reach the optimum.")
    p = None if start is None else as_masses(start, len(space), "start")
    solution, steps = climb(space, p, max_steps, as_number(max_gap, "max_gap"), away_steps)
    weights = np.zeros(len(space))
    weights[solution.support] = solution.weights
    value = solution.value
    gap = duality_gap(solution.marginals, value)
    lower = value + step_gain(value, gap)
    return Approximation(weights, value, lower, value + gap, steps, is_optimal(gap, value))


def sparse_peel(
    x: ArrayLike, *, epsilon: float, metric: Metric = "precomputed", check: bool = True
) -> Approximation:
    """At most ⌈4 / epsilon⌉ points that reach 1 - epsilon of the peel's value."""
    if not 1e-6 <= as_number(epsilon, "epsilon") < 1:
        raise InputError("epsilon must be at least 1e-6 and below 1. For more, use peel.")
    return frank_wolfe(x, metric=metric, max_steps=math.ceil(4 / epsilon) - 4, check=check)


def step_size(value: float, gap: float) -> float:
    return gap / (2 * (gap + value)) if gap else 0.0


def step_gain(value: float, gap: float) -> float:
    """What the next step is certain to add."""
    return gap * step_size(value, gap) / 2


def climb(
    space: Space, start: Floats | None, max_steps: float, max_gap: float, away_steps: bool
) -> tuple[Solution, int]:
    everyone = np.arange(len(space))
    p = np.eye(1, len(space))[0] if start is None else start / start.sum()

    def solution() -> Solution:
        support = np.flatnonzero(p)
        return Solution(support, p[support], space.marginals(support, p[support], everyone))

    g, steps = solution().marginals, 0
    while steps < max_steps:
        value = float((p * g).sum())
        gap = duality_gap(g, value)
        if gap <= max(max_gap, CERTIFIED_GAP * value / 2):
            break
        k, size, emptied = int(g.argmax()), step_size(value, gap), False
        worst = int(np.where(p > 0, g, np.inf).argmin())
        if away_steps and 2 * (value - g[worst]) > gap:
            # An away step is a step of negative size towards the least useful point.
            limit, curvature = p[worst] / (1 - p[worst]), 2 * g[worst] - value
            best = (value - g[worst]) / curvature if curvature > 0 else np.inf
            k, size, emptied = worst, -min(best, limit), best >= limit
        p = (1 - size) * p
        p[k] = 0 if emptied else max(p[k] + size, 0)
        g = (1 - size) * g + size * space.rows(everyone[k : k + 1])[0]
        steps += 1
    # The running marginals drift, so the bracket is taken from fresh ones.
    p /= p.sum()
    return solution(), steps
