"""Certified peeling with a shadow Frank–Wolfe iterate, so that it can stop at any check."""

import math
import time

from numpy.typing import ArrayLike

from halopeel.geometry.certified import checks
from halopeel.geometry.frank_wolfe import step_gain, step_size
from halopeel.geometry.inputs import as_number
from halopeel.geometry.negative_type import dense_input
from halopeel.geometry.numerics import duality_gap, is_optimal, weighted_rows
from halopeel.geometry.results import Approximation
from halopeel.geometry.spaces import Metric


def anytime_peel(
    x: ArrayLike,
    *,
    metric: Metric = "precomputed",
    max_checks: int | None = None,
    max_seconds: float | None = None,
    max_gap: float | None = None,
    check: bool = True,
) -> Approximation:
    """Peel until a budget is spent. With no budget, the result is the certified peel.

    Budgets are read at each optimality check, and the first comes after Phase I. `max_gap` is the
    width of the bracket, in the units of the distances. `steps` in the result counts the checks.
    """
    allowed = math.inf if max_checks is None else as_number(max_checks, "max_checks", least=1)
    seconds = math.inf if max_seconds is None else as_number(max_seconds, "max_seconds")
    width = -math.inf if max_gap is None else as_number(max_gap, "max_gap")
    deadline = time.monotonic() + seconds
    points = dense_input(x, metric, check)

    shadow, shadow_value, upper = None, -math.inf, math.inf
    for count, (p, g) in enumerate(checks(points.d), 1):
        best, value = p, float(p @ g)
        gap = duality_gap(g, value)
        upper = min(upper, value + gap)
        if shadow is not None and shadow_value > value and not is_optimal(gap, value):
            best, g = shadow, weighted_rows(shadow, points.d)
            value = float(best @ g)
            gap = duality_gap(g, value)
            upper = min(upper, value + gap)

        size, shadow_value = step_size(value, gap), value + step_gain(value, gap)
        shadow = (1 - size) * best
        shadow[g.argmax()] += size
        if count >= allowed or upper - value <= width or time.monotonic() >= deadline:
            break
    upper = max(upper, shadow_value)  # rounding must not turn the bracket inside out
    weights = points.shared(best)
    return Approximation(weights, value, shadow_value, upper, count, is_optimal(gap, value))
