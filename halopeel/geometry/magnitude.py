"""Weightings, magnitude and diversity at a scale t, for the similarity Z = exp(-td)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from halopeel.errors import InputError
from halopeel.geometry.inputs import as_masses, as_number
from halopeel.geometry.negative_type import dense_input
from halopeel.geometry.numerics import Floats
from halopeel.geometry.peeling import peel
from halopeel.geometry.spaces import Metric, space_of


def weighting(x: ArrayLike, *, scale: float = 1.0, metric: Metric = "precomputed") -> Floats:
    """The w with Zw = 1: each point's effective size. Coincident points share theirs."""
    points = dense_input(x, metric, check=False)
    return points.shared(_weighting(points.d, _as_scale(scale)))


def magnitude(x: ArrayLike, *, scale: float = 1.0, metric: Metric = "precomputed") -> float:
    """The sum of the weighting: the effective number of points."""
    return float(weighting(x, scale=scale, metric=metric).sum())


def magnitude_function(
    x: ArrayLike, *, scales: ArrayLike, metric: Metric = "precomputed"
) -> Floats:
    """The magnitude at each of the `scales`."""
    d = dense_input(x, metric, check=False).d
    return np.array([_weighting(d, _as_scale(t)).sum() for t in np.ravel(scales)])


def diversity(
    x: ArrayLike,
    p: ArrayLike,
    *,
    q: float = 1.0,
    scale: float = 1.0,
    metric: Metric = "precomputed",
) -> float:
    """The diversity of order `q`, from 0 to infinity, of the distribution proportional to `p`."""
    from scipy.special import logsumexp

    space, order = space_of(x, metric), as_number(q, "q")
    masses = as_masses(p, len(space), "p")
    support = np.flatnonzero(masses)
    shares = masses[support] / masses.sum()
    similarity = np.exp(-_as_scale(scale) * space.subset(support).matrix(copies=3))
    logs = np.log(similarity @ shares)
    if math.isinf(order):
        return float(np.exp(-logs.max()))
    if order == 1:
        return float(np.exp(-shares @ logs))
    powers = (order - 1) * logs
    # Near q = 1 the sum is near 1, and its logarithm would lose its digits.
    near_one = np.abs(powers).max() < 1
    total = np.log1p(shares @ np.expm1(powers)) if near_one else logsumexp(powers, b=shares)
    return float(np.exp(total / (1 - order)))


def max_diversity(x: ArrayLike, *, scale: float = 1.0, metric: Metric = "precomputed") -> Floats:
    """The distribution that maximises diversity of every order at once.

    It minimises p'Zp, so it is the peel of 1 - Z, and tends to the peel of d as the scale falls.
    """
    d = space_of(x, metric).matrix(copies=4)
    result = peel(-np.expm1(-_as_scale(scale) * d))
    if not result.certified:
        raise InputError("exp(-td) is not positive definite at this scale. Use a larger scale.")
    return result.weights


def cutoff_scale(x: ArrayLike, *, metric: Metric = "precomputed") -> float:
    """The scale above which the weighting is positive; 0 if it always is.

    Positivity is certain once Z is diagonally dominant. From there the search steps down by a
    tenth at a time and bisects the first failure, so it could step over a narrower one.
    """
    d = dense_input(x, metric, check=False).d
    if len(d) < 3:
        return 0.0

    def positive(t: float) -> bool:
        w = _solve_weighting(d, t)
        return w is not None and bool(w.min() > -1e-12)

    high = 1.1 * math.log(len(d) - 1) / float(d[d > 0].min())
    while positive(low := high / 1.1):
        high = low
        if high * d.max() < 1e-6:
            return 0.0
    while high - low > 1e-10 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if positive(middle) else (middle, high)
    return high


def _as_scale(scale: float) -> float:
    if math.isinf(as_number(scale, "scale", above=0)):
        raise InputError("scale must be finite. Use a large number.")
    return float(scale)


def _weighting(d: Floats, scale: float) -> Floats:
    w = _solve_weighting(d, scale)
    if w is None:
        raise InputError(f"There is no weighting at scale {scale:g}. Try a slightly larger scale.")
    return w


def _solve_weighting(d: Floats, scale: float) -> Floats | None:
    """Solves with E = 1 - Z, which keeps its digits at small scales where Z rounds to all ones.

    Zw = 1 is Ew = s·1 and 1'w = 1 + s. Both E and s are divided by E's largest entry.
    """
    n = len(d)
    dissimilarity = -np.expm1(-scale * d)
    size = dissimilarity.max() or 1.0
    system = np.full((n + 1, n + 1), -1.0)
    system[:n, :n], system[n, n] = dissimilarity / size, size
    _, _, solved, failed = lapack.dgesv(system.T, -np.eye(1, n + 1, n)[0], overwrite_a=True)
    return None if failed or not np.isfinite(solved).all() else np.asarray(solved[:n])
