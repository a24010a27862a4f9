"""Tolerances, all relative to the scale of the distances, and the matrix products.

Products go through SciPy's BLAS. NumPy bundles a second copy, and when calls alternate between the
two, their thread pools fight over the cores and run several times slower.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

CERTIFIED_GAP = 1e-10
"""A peel is certified when its duality gap is at most this share of its value."""

VIOLATION = 1e-12
"""A point violates optimality when its marginal passes the value by this share."""

COINCIDENT = 1e-12
"""Points closer than this share of the diameter count as one."""

NEGLIGIBLE_WEIGHT = 1e-9
"""Phase I drops weights this small as rounding. A real one comes back as a violator."""

ZERO_WEIGHT = 1e-13
"""Phase III's zero: below the least weight that a violator can enter with."""

RIDGES = (0.0, 1e-13, 1e-11)
"""Tried in turn on a singular system. They make a non-strict metric strict, within the gap."""

BLOCK = 1 << 21
"""Entries in one block of a scan."""


def inner_products(a: Floats, b: Floats) -> Floats:
    """a @ b.T"""
    product: Floats = blas.dgemm(1.0, b.T, a.T, trans_a=True).T
    return product


def weighted_rows(weights: Floats, rows: Floats) -> Floats:
    """weights @ rows"""
    total: Floats = blas.dgemv(1.0, rows.T, weights)
    return total


def submatrix(matrix: Floats, rows: Indices, columns: Indices) -> Floats:
    # Several times faster than np.ix_.
    return matrix.take(rows, axis=0).take(columns, axis=1)


def blocks(count: int, width: int) -> list[slice]:
    """Slices of `count` items, each item `width` entries wide, of about a block each."""
    step = max(1, BLOCK // max(width, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


def duality_gap(marginals: Floats, value: float) -> float:
    """How much higher the optimum can be than `value`, for a metric of negative type."""
    return max(2 * (float(marginals.max()) - value), 0.0)


def is_optimal(gap: float, value: float) -> bool:
    return bool(gap <= CERTIFIED_GAP * value)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
