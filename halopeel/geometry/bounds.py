"""The paper's bounds on the optimum c*, from what Phase I has already computed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from halopeel.geometry.frank_wolfe import step_gain
from halopeel.geometry.negative_type import dense_input, margin_of, passes
from halopeel.geometry.numerics import Floats
from halopeel.geometry.recursion import Round, traced
from halopeel.geometry.spaces import Metric


@dataclass(frozen=True, eq=False)
class Bounds:
    """Every bound is on c* itself. Subtract `value` to bound what Phase I lost."""

    value: float
    """Where Phase I stopped, ĉ: a lower bound."""
    one_step: float
    """ĉ + V² / (ĉ + 2V), which one Frank–Wolfe step reaches: a better lower bound."""
    two_v: float
    """ĉ + 2V, with V the largest violation."""
    envelope: float
    """The lesser of `two_v` and the first round's value."""
    margin_bound: float
    """From the strictness margin alone. Infinite for a non-strict metric."""
    violation_weighted: float
    dual: float
    """The best of the family that runs from `violation_weighted` to `two_v`."""
    diameter: tuple[float, float]
    betweenness: tuple[float, float]
    round_budgets: tuple[float, ...]
    """The value given up in each round. They add up to the first round's value less ĉ."""
    violations: Floats
    """Each point's V_k."""
    violation_limits: Floats
    """The most that V_k can be, given the round in which point k was deleted."""


def peel_bounds(x: ArrayLike, *, metric: Metric = "precomputed", check: bool = True) -> Bounds:
    """Run Phase I and bound the optimum in each of the paper's ways."""
    points = dense_input(x, metric, check)
    d = points.d
    rounds = traced(d)
    p, value = rounds[-1].weights, rounds[-1].value
    violations = np.maximum(d @ p - value, 0)
    gap = 2 * float(violations.max())
    strict = len(d) > 1 and passes(d, strict=True)
    margin = margin_of(d) if strict else 0.0
    outside = violations[p == 0]
    return Bounds(
        value=value,
        one_step=value + step_gain(value, gap),
        two_v=value + gap,
        envelope=min(rounds[0].value if strict else _affine_maximum(d), value + gap),
        margin_bound=_margin_bound(d, margin),
        violation_weighted=value + min(gap, _dual_function(outside, margin, 0)),
        dual=value + min(gap, _dual_function(outside, margin, _best_price(outside, margin))),
        diameter=(float(d.max()) / 2, float(d.max())),
        betweenness=_betweenness(d),
        round_budgets=tuple((-np.diff([step.value for step in rounds])).tolist()),
        violations=violations[points.row],
        violation_limits=_violation_limits(rounds)[points.row],
    )


def affine_bound(x: ArrayLike, *, metric: Metric = "precomputed", check: bool = True) -> float:
    """1 / (1'd⁻¹1), the maximum when weights may be negative. It needs no strictness.

    Where d is singular this is the limit of that expression, which can be infinite.
    """
    return _affine_maximum(dense_input(x, metric, check).d)


def _affine_maximum(d: Floats) -> float:
    if len(d) == 1:
        return 0.0
    scale = d.max()
    w = linalg.lstsq(d / scale, np.ones(len(d)), cond=1e-14)[0]
    solved = np.abs(d @ w / scale - 1).max() < 1e-9
    return float(scale / w.sum()) if solved and w.sum() > 1e-12 else math.inf


def _margin_bound(d: Floats, margin: float) -> float:
    means = d.mean(axis=1)
    spread = float(((means - means.mean()) ** 2).sum())
    return float(means.mean()) + spread / margin if margin else math.inf


def _dual_function(violations: Floats, margin: float, price: float) -> float:
    """F(μ) = μ + Σ φ([V_k - μ/2]₊), where φ(t) is the maximum of 2ts - λ₂s² over s in [0, 1]."""
    excess = np.maximum(violations - price / 2, 0)
    s = np.minimum(excess / margin, 1) if margin else np.sign(excess)
    return price + float((2 * excess * s - margin * s**2).sum())


def _best_price(violations: Floats, margin: float) -> float:
    """F′(μ) = 0 where Σ [V_k - μ/2]₊ = λ₂. No term can pass λ₂ there, so none is capped."""
    if not len(violations):
        return 0.0
    largest_first = np.sort(violations)[::-1]
    levels = (np.cumsum(largest_first) - margin) / np.arange(1, len(violations) + 1)
    return 2 * max(float(levels.max()), 0.0)


def _betweenness(d: Floats) -> tuple[float, float]:
    a, b = np.unravel_index(d.argmax(), d.shape)
    floor, slack = float(d[a, b]) / 2, float((d[a] + d[b]).max() - d[a, b])
    return floor + step_gain(floor, slack), floor + slack


def _violation_limits(rounds: list[Round]) -> Floats:
    limits = np.zeros(len(rounds[0].weights))
    for step in rounds:  # each point keeps the limit of the last round that it took part in
        drift = max(step.value - rounds[-1].value, 0)
        limits[step.active] = drift + math.sqrt(max(step.value, 0) * drift)
    return limits
