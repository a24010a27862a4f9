"""A finite metric space, given as a matrix or as points, that yields distances on demand.

Inner products are fast, but cancel badly for close pairs. Those few are measured again directly.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from halopeel.errors import InputError, suggestion
from halopeel.geometry import inputs
from halopeel.geometry.numerics import (
    BLOCK,
    COINCIDENT,
    Floats,
    Indices,
    blocks,
    inner_products,
    submatrix,
    weighted_rows,
)

_DIRECT_DIMENSIONS = 12
_CLOSE = 1e-4  # leaves a relative error near 1e-12 at worst, and 1e-14 of the scale
_SAME_DIRECTION = 1e-14  # normalising two multiples of one vector leaves them this far apart

Metric = Literal["precomputed", "euclidean", "geodesic"]

# A dense solve holds the matrix, a scaled copy, a submatrix and its factor.
DENSE_COPIES = 4


def distances(x: ArrayLike, *, metric: Metric = "euclidean") -> Floats:
    """The matrix of distances between the rows of `x`. Geodesic distance is their angle."""
    return space_of(x, metric).matrix()


@dataclass(frozen=True, eq=False)
class Space:
    """The rows `members` of the caller's array. Points are converted a block at a time."""

    data: NDArray[Any]
    metric: Metric
    members: Indices
    norms: Floats | None = None
    memory_limit: float = inputs.MEMORY_LIMIT
    given_as: np.dtype[Any] | None = None
    """The type in which a matrix came, which shows how it was rounded."""

    def __len__(self) -> int:
        return len(self.members)

    def subset(self, indices: Indices) -> "Space":
        return Space(self.data, self.metric, self.members[indices], self.norms, self.memory_limit)

    def rows(self, indices: Indices) -> Floats:
        """The distances from each of these points to every point."""
        if self.metric == "precomputed":
            return submatrix(self.data, self.members[indices], self.members)
        if len(self) * self.data.shape[1] <= 8 * BLOCK and len(indices) * len(self) <= 4 * BLOCK:
            return self._measure(self._all_points[indices], self._all_points)
        sources, d = self._points(indices), np.empty((len(indices), len(self)))
        for block in blocks(len(self), max(len(indices), self.data.shape[1])):
            d[:, block] = self._measure(sources, self._points(block))
        return d

    def marginals(self, support: Indices, weights: Floats, of: Indices) -> Floats:
        """(dp)_k for each k in `of`, without holding more than a block of d."""
        totals = np.empty(len(of))
        if self.metric == "precomputed":
            for block in blocks(len(of), len(support)):
                d = self.data[np.ix_(self.members[support], self.members[of[block]])]
                totals[block] = weighted_rows(weights, d)
            return totals
        sources = self._points(support)
        for block in blocks(len(of), max(*sources.shape, 32)):
            totals[block] = weighted_rows(weights, self._measure(sources, self._points(of[block])))
        return totals

    def matrix(self, copies: int = 1) -> Floats:
        """All distances, for a job that will hold `copies` matrices of this size."""
        n = len(self)
        inputs.require_memory(copies * n * n, self.memory_limit, f"The matrix of {n:,} points")
        if self.metric == "precomputed":
            return submatrix(self.data, self.members, self.members)
        everyone = np.arange(n)
        if n * n <= BLOCK:
            small = self.rows(everyone)
            return np.minimum(small, small.T, order="C")  # BLAS may round (i, j) unlike (j, i)
        d = np.empty((n, n))
        for block in blocks(n, n):
            d[block] = self.rows(everyone[block])
            square = d[block, block]
            square[:] = np.minimum(square, square.T)
            d[block, : block.start] = d[: block.start, block].T
        return d

    def tabulated(self) -> "Space":
        """The same space with every distance measured once."""
        everyone = np.arange(len(self))
        return replace(self, data=self.matrix(), metric="precomputed", members=everyone, norms=None)

    def copies(self) -> Indices:
        """For each point, the first point that it coincides with: itself, if no earlier one."""
        everyone = np.arange(len(self))
        firsts, tolerance = [], None
        for block in blocks(len(self), len(self)):
            rows = self.rows(everyone[block])
            tolerance = tolerance or COINCIDENT * rows.max()  # at least half the diameter
            firsts.append((rows <= tolerance).argmax(axis=1))
        return resolve_chains(np.concatenate(firsts))

    @cached_property
    def _all_points(self) -> Floats:
        return self._points(slice(None))

    def _points(self, which: Indices | slice) -> Floats:
        rows = self.members[which]
        points: Floats = self.data.take(rows, axis=0).astype(float, copy=False)
        if self.norms is not None:
            points /= self.norms[rows, None]
        return points

    def _measure(self, a: Floats, b: Floats) -> Floats:
        return geodesic(a, b) if self.metric == "geodesic" else euclidean(a, b)


def space_of(x: ArrayLike, metric: Metric, memory_limit: float = inputs.MEMORY_LIMIT) -> Space:
    if metric not in get_args(Metric):
        hint = "Use 'geodesic', the angle: 1 - cos is not a metric."
        hint = hint if str(metric) == "cosine" else suggestion(str(metric), get_args(Metric))
        raise InputError(f"Unknown metric {metric!r}. {hint}")
    memory_limit = inputs.as_number(memory_limit, "memory_limit", above=0)
    table = inputs.as_table(x)
    norms, given_as = None, table.dtype
    if metric == "precomputed":
        job = f"Checking a matrix of {len(table):,} points"
        inputs.require_memory(2 * table.size, memory_limit, job)
        table = inputs.as_distance_matrix(table)
    else:
        lengths = inputs.row_norms(table, nonzero=metric == "geodesic")
        norms = lengths if metric == "geodesic" else None
        if not table.flags.c_contiguous:  # taking rows would copy the whole array each time
            inputs.require_memory(table.nbytes / 8, memory_limit, "Putting the points in row order")
            table = np.ascontiguousarray(table)
    return Space(table, metric, np.arange(len(table)), norms, memory_limit, given_as)


def euclidean(a: Floats, b: Floats) -> Floats:
    if a.shape[1] <= _DIRECT_DIMENSIONS:
        return _direct(a, b)
    # Measured from a point of the set, so that a far-off origin costs no digits.
    from_a, from_b = a - a[0], b - a[0]
    squares = inner_products(from_a, from_b)
    lengths_a, lengths_b = (np.einsum("ij,ij->i", rows, rows) for rows in (from_a, from_b))
    squares *= -2
    squares += lengths_a[:, None]
    squares += lengths_b
    close = squares <= _CLOSE * lengths_a[:, None]
    d: Floats = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
    d[close] = _chords(a, b, close)
    return d


def geodesic(a: Floats, b: Floats) -> Floats:
    """The angles between unit vectors."""
    cosines = inner_products(a, b)
    close = cosines > 1 - _CLOSE
    opposite = cosines < _CLOSE - 1 if cosines.min() < _CLOSE - 1 else None
    with np.errstate(invalid="ignore"):  # any cosine past 1 is among those measured again
        angles: Floats = np.arccos(cosines, out=cosines)
    chords = _chords(a, b, close)
    angles[close] = 2 * np.arcsin(np.where(chords < _SAME_DIRECTION, 0, chords) / 2)
    if opposite is not None:
        angles[opposite] = np.pi - 2 * np.arcsin(_chords(-a, b, opposite) / 2)
    return angles


def resolve_chains(first: Indices) -> Indices:
    """Nearness is not transitive, so follow each point's stand-in to one that has none."""
    while (first[first] != first).any():
        first = first[first]
    return first


def classical_mds(d: Floats) -> Floats:
    """The two coordinates that best preserve the distances, with a fixed choice of signs."""
    n = len(d)
    positions = np.zeros((n, 2))
    if d.any():
        squares = (d / d.max()) ** 2
        means = squares.mean(axis=0)
        gram = (means + means[:, None] - means.mean() - squares) / 2
        # Asking LAPACK for only the top two can come back empty when eigenvalues tie.
        values, vectors = linalg.eigh(gram)
        top = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
        positions = top * np.where((top**3).sum(axis=0) < 0, -1, 1) * d.max()
    return positions


def _chords(a: Floats, b: Floats, pairs: NDArray[np.bool_]) -> Floats:
    flat = np.flatnonzero(pairs)
    if len(flat) > pairs.size // 8:
        return _direct(a, b).ravel()[flat]
    i, j = np.divmod(flat, pairs.shape[1])
    chords = np.empty(len(flat))
    for block in blocks(len(flat), a.shape[1]):
        steps = a[i[block]] - b[j[block]]
        chords[block] = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    return chords


def _direct(a: Floats, b: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    d: Floats = cdist(a, b)
    return d
