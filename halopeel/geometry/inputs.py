"""Checks on the arrays and numbers that callers pass."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.errors import InputError
from halopeel.geometry.numerics import Floats, blocks

MEMORY_LIMIT = 4 << 30

_LARGEST, _SMALLEST = 1e100, 1e-100
# Room for a matrix that was computed or saved in single precision.
_ROUNDING = 1e-6


def require_memory(entries: float, limit: float, job: str) -> None:
    """Refuses `job` if its float64 `entries` would not fit in `limit` bytes."""
    if 8 * entries > limit:
        raise InputError(
            f"{job} needs about {8 * entries / 2**30:.3g} GiB, over the memory limit of "
            f"{limit / 2**30:.3g} GiB. Use fewer points; peel, peel_layers and erode also take a "
            "higher memory_limit, and need no matrix when given points."
        )


def as_number(value: Any, name: str, *, above: float | None = None, least: float = 0) -> float:
    usable = isinstance(value, numbers.Real) and not math.isnan(value)
    if not usable or (float(value) < least if above is None else float(value) <= above):
        rule = f"of at least {least}" if above is None else f"above {above}"
        raise InputError(f"{name} must be a number {rule}, not {value!r}.")
    return float(value)


def as_table(x: ArrayLike) -> NDArray[Any]:
    try:
        table = np.asarray(x)
    except ValueError:
        raise InputError("The rows differ in length. Give every row the same columns.") from None
    if table.dtype.kind not in "biuf":
        raise InputError(f"Expected real numbers, not {table.dtype}. Convert them to floats.")
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"Expected a non-empty 2-D array, not one of shape {table.shape}. Give one row per "
            "point; for points on a line, use x[:, None]."
        )
    return table


def as_masses(values: ArrayLike, count: int, name: str) -> Floats:
    try:
        masses = np.array(values, dtype=float)
    except (TypeError, ValueError):
        masses = np.empty(0)
    if masses.shape != (count,) or not np.isfinite(masses).all() or masses.min() < 0:
        raise InputError(f"{name} must be {count} finite numbers, none of them negative.")
    if not masses.any():
        raise InputError(f"{name} is all zero. Make at least one entry positive.")
    return masses


def row_norms(points: NDArray[Any], *, nonzero: bool) -> Floats:
    """The length of each row, once it is known that squaring neither overflows nor vanishes."""
    norms = np.empty(len(points))
    for block in blocks(*points.shape):
        rows = np.asarray(points[block], dtype=float)
        norms[block] = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    smallest = int(norms.argmin())
    if not norms.max() <= _LARGEST:
        row = int(np.argmax(~(norms <= _LARGEST)))
        if not np.isfinite(points[row]).all():
            raise InputError(f"Row {row} holds NaN or infinity. Remove it or fill it in.")
        raise InputError(f"Row {row} is longer than {_LARGEST:g}. Rescale the points.")
    if nonzero and not points[smallest].any():
        raise InputError(f"Row {smallest} is a zero vector, which has no direction. Remove it.")
    if (norms[smallest] if nonzero else norms.max()) < _SMALLEST and points.any():
        raise InputError(f"Row {smallest} is shorter than {_SMALLEST:g}. Rescale the points.")
    return norms


def as_distance_matrix(table: NDArray[Any]) -> Floats:
    """A symmetric float64 copy with a zero diagonal."""
    for_points = "For rows of points, set metric to 'euclidean' or 'geodesic'."
    if table.shape[0] != table.shape[1]:
        raise InputError(f"A distance matrix is square, and this is {table.shape}. {for_points}")
    d = np.asarray(table, dtype=float)
    largest, smallest = d.max(), d.min()
    if not (math.isfinite(largest) and math.isfinite(smallest)):
        raise InputError("The distance matrix holds NaN or infinity. Fill in every distance.")
    if largest > _LARGEST or 0 < largest < _SMALLEST:
        raise InputError(f"Rescale the distances to between {_SMALLEST:g} and {_LARGEST:g}.")
    rounding = _ROUNDING * largest
    if smallest < -rounding:
        raise InputError(f"A distance matrix has no negative entries. {for_points}")
    if d.diagonal().max() > rounding:
        raise InputError(
            f"A distance matrix has zeros on its diagonal: set them to zero. {for_points}"
        )
    symmetric: Floats = np.subtract(d, d.T, order="C")
    i, j = divmod(int(symmetric.argmax()), len(d))
    if symmetric[i, j] > rounding:
        raise InputError(
            f"The distance matrix is not symmetric: d[{i}, {j}] is {d[i, j]:g} but d[{j}, {i}] is "
            f"{d[j, i]:g}. Use (d + d.T) / 2 if their mean will do."
        )
    np.add(d, d.T, out=symmetric)
    symmetric *= 0.5
    symmetric.flat[:: len(d) + 1] = 0
    return np.maximum(symmetric, 0, out=symmetric)
