"""Certified peeling as the paper prints it: Phase I, a certificate, and an ascent if that fails."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from halopeel.geometry.numerics import (
    RIDGES,
    VIOLATION,
    ZERO_WEIGHT,
    Floats,
    duality_gap,
    is_optimal,
    weighted_rows,
)
from halopeel.geometry.recursion import SingularError, recursion, restricted_maximizer


def certified_peel(d: Floats) -> Floats:
    *_, (p, _) = checks(d)
    return p


def checks(d: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The feasible p and its marginals dp at each check. The last is the peel."""
    found = False
    for ridge in RIDGES:
        try:
            for p, g in _checks(d, ridge):
                found = True
                yield p, g
        except SingularError:
            continue
        value = float(p @ g)
        if is_optimal(duality_gap(g, value), value):
            return
    if not found:
        raise SingularError


def _checks(d: Floats, ridge: float) -> Iterator[tuple[Floats, Floats]]:
    *_, (_, p) = recursion(d, ridge)  # Phase I
    seen = set()
    while True:
        g = weighted_rows(p, d)  # Phase II
        yield p, g
        k, support = int(g.argmax()), (p > 0).tobytes()
        # In exact arithmetic no support recurs. In floating point, a tie could cycle.
        if g[k] <= (p @ g) * (1 + VIOLATION) or support in seen:
            return
        seen.add(support)
        p = _readmit(d, p, k, ridge)  # Phase III


def _readmit(d: Floats, p: Floats, k: int, ridge: float) -> Floats:
    J = np.union1d(np.flatnonzero(p), [k])
    p = p.copy()
    while (y := restricted_maximizer(d, J, ridge))[J].min() <= ZERO_WEIGHT:
        p[J], blocked = step_towards(p[J], y[J])
        J = J[~blocked]
    return y


def step_towards(p: Floats, y: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Move from the feasible p towards y until a weight reaches zero (Lawson and Hanson).

    Returns the new point, and which weights stopped it.
    """
    falling = y <= ZERO_WEIGHT
    ratios = np.full(len(p), np.inf)
    ratios[falling] = p[falling] / np.maximum(p[falling] - y[falling], ZERO_WEIGHT)
    t = ratios.min()
    blocked = ratios == t
    return np.where(blocked, 0, np.maximum(p + min(t, 1) * (y - p), 0)), blocked
