"""Whether x'dx <= 0 for every x that sums to zero: what makes a local optimum global."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from halopeel.errors import InputError
from halopeel.geometry.numerics import Floats
from halopeel.geometry.spaces import Metric, Space, space_of


def strictness_margin(x: ArrayLike, *, metric: Metric = "precomputed") -> float:
    """The paper's λ₂: the least eigenvalue of -d on vectors that sum to zero.

    It is positive for strict negative type, zero for non-strict, and negative otherwise.
    """
    return margin_of(space_of(x, metric).matrix(copies=3))


def is_negative_type(x: ArrayLike, *, metric: Metric = "precomputed", strict: bool = False) -> bool:
    """Whether the margin is non-negative, or with `strict` positive, beyond rounding."""
    return passes(space_of(x, metric).matrix(copies=3), strict=strict)


def margin_of(d: Floats) -> float:
    if len(d) == 1:
        return math.inf
    return float(linalg.eigvalsh(_restricted(d), subset_by_index=(0, 0), overwrite_a=True)[0])


def passes(d: Floats, *, strict: bool = False) -> bool:
    if not d.any():
        return len(d) == 1 or not strict
    form = _restricted(d)
    rounding = max(1e-12, 1e-14 * len(d)) * d.max()
    form.flat[:: len(form) + 1] += -rounding if strict else rounding
    return bool(linalg.lapack.dpotrf(form.T, overwrite_a=True, clean=False)[1] == 0)


def is_trusted(space: Space, check: bool) -> bool:
    """A named metric is of negative type by theorem; a matrix, by test or by the caller's word."""
    return space.metric != "precomputed" or not check or passes(space.data)


def not_negative_type(consequence: str) -> str:
    return (
        f"The distance matrix is not of negative type, so {consequence}. Pass the points with a "
        "named metric, or use single_linkage_ultrametric(d). If the matrix was rounded, give it "
        "in full precision."
    )


def require_negative_type(space: Space, check: bool) -> None:
    if not is_trusted(space, check):
        raise InputError(not_negative_type("no bound on its peel holds"))


def _restricted(d: Floats) -> Floats:
    """-d in an orthonormal basis of the vectors that sum to zero, by a Householder reflection."""
    n = len(d)
    v = np.full(n, 1 / math.sqrt(n))
    v[0] += 1
    v *= math.sqrt(2) / np.linalg.norm(v)
    w = np.einsum("ij,j->i", d, v)
    w -= (v * w).sum() / 2 * v
    form: Floats = np.outer(v[1:], w[1:])
    form += np.outer(w[1:], v[1:])
    form -= d[1:, 1:]
    return form
