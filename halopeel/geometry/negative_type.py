"""Whether x'dx <= 0 for every x that sums to zero: what makes a local optimum global."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from halopeel.errors import InputError
from halopeel.geometry.numerics import COINCIDENT, Floats, Indices, submatrix
from halopeel.geometry.spaces import DENSE_COPIES, Metric, Space, resolve_chains, space_of


def strictness_margin(x: ArrayLike, *, metric: Metric = "precomputed") -> float:
    """The paper's λ₂: the least eigenvalue of -d on vectors that sum to zero.

    It is positive for strict negative type, zero for non-strict, and negative otherwise.
    """
    return margin_of(space_of(x, metric).matrix(copies=3))


def is_negative_type(x: ArrayLike, *, metric: Metric = "precomputed", strict: bool = False) -> bool:
    """Whether the margin is non-negative, or with `strict` positive, beyond rounding."""
    space = space_of(x, metric)
    d = space.matrix(copies=3)
    return passes(d, strict=strict) or (not strict and _without_rounding(space, d) is not None)


def margin_of(d: Floats) -> float:
    if len(d) == 1:
        return math.inf
    return float(linalg.eigvalsh(_restricted(d), subset_by_index=(0, 0), overwrite_a=True)[0])


def passes(d: Floats, *, strict: bool = False) -> bool:
    if (len(d) <= 2 and not strict) or not d.any():
        return len(d) == 1 or not strict
    form = _restricted(d)
    rounding = max(1e-12, 1e-14 * len(d)) * d.max()
    form.flat[:: len(form) + 1] += -rounding if strict else rounding
    return bool(linalg.lapack.dpotrf(form.T, overwrite_a=True, clean=False)[1] == 0)


def trusted_space(space: Space, check: bool) -> Space | None:
    """The space to peel, or None if it is not of negative type.

    A named metric is of that type by theorem; a matrix, by test or by the caller's word.
    """
    if space.metric != "precomputed" or not check or passes(space.data):
        return space
    mended = _without_rounding(space, space.data)
    return None if mended is None else replace(space, data=mended)


def not_negative_type(consequence: str) -> str:
    return (
        f"The distance matrix is not of negative type, so {consequence}. Pass the points with a "
        "named metric, or use single_linkage_ultrametric(d). If the matrix was rounded, give it "
        "in full precision."
    )


def require_negative_type(space: Space, check: bool) -> Space:
    trusted = trusted_space(space, check)
    if trusted is None:
        raise InputError(not_negative_type("no bound on its peel holds"))
    return trusted


def _without_rounding(space: Space, d: Floats) -> Floats | None:
    """A matrix of negative type that is within the rounding of `d`, if one is found.

    Adding c to every distance raises the margin by c, and rounding lowers it by about √n roundings.
    """
    allowed = 2 * math.sqrt(len(d)) * _precision(space, d) * d.max()
    if not allowed:
        return None
    kept, row = np.unique(resolve_chains((d == 0).argmax(axis=1)), return_inverse=True)
    distinct = submatrix(d, kept, kept)  # copies of a point stay together
    distinct += 2 * max(-margin_of(distinct), 0)
    np.fill_diagonal(distinct, 0)
    mended = submatrix(distinct, row, row)
    return mended if np.abs(mended - d).max() <= allowed and passes(mended) else None


def _precision(space: Space, d: Floats) -> float:
    """The relative rounding of the distances as given, or zero for full precision."""
    if space.metric != "precomputed":
        return 0
    if space.given_as in (np.float16, np.float32):
        return float(np.finfo(space.given_as).eps)
    # Single precision may since have been widened, or printed with its nine digits.
    sample = d[:32].ravel()[:4096]
    widened = sample.max() < 1e38 and (sample.astype(np.float32) == sample).all()
    printed = all(float(f"{entry:.9g}") == entry for entry in sample)
    return float(np.finfo(np.float32).eps) if widened or printed else 0


def _restricted(d: Floats) -> Floats:
    """-d in an orthonormal basis of the vectors that sum to zero, by a Householder reflection."""
    n = len(d)
    length = math.sqrt(1 + 1 / math.sqrt(n))  # makes v'v = 2
    v = np.full(n, 1 / math.sqrt(n) / length)
    v[0] += 1 / length
    w = np.einsum("ij,j->i", d, v)
    w -= (v * w).sum() / 2 * v
    form: Floats = v[1:, None] * w[1:]
    form += w[1:, None] * v[1:]
    form -= d[1:, 1:]
    return form


@dataclass(frozen=True, eq=False)
class Distinct:
    """`d` has one row per distinct point; `row` gives the row of each original point."""

    d: Floats
    row: Indices

    def shared(self, weights: Floats) -> Floats:
        """Weights for the original points: coincident ones share theirs equally."""
        per_copy: Floats = weights / np.bincount(self.row)
        return per_copy[self.row]


def distinct_points(d: Floats) -> Distinct:
    close = d <= COINCIDENT * d.max()
    if np.count_nonzero(close) == len(d):
        return Distinct(d, np.arange(len(d)))
    kept, row = np.unique(resolve_chains(close.argmax(axis=1)), return_inverse=True)
    return Distinct(submatrix(d, kept, kept), row)


def dense_input(x: ArrayLike, metric: Metric, check: bool) -> Distinct:
    space = require_negative_type(space_of(x, metric), check)
    return distinct_points(space.matrix(DENSE_COPIES))
