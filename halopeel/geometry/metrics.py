"""Euclidean and geodesic distances that keep their digits for near-identical points.

Inner products are fast, but cancel badly for close pairs. Those few are measured again directly.
"""

import numpy as np
from numpy.typing import NDArray

from halopeel.geometry.numerics import Floats, blocks, inner_products

_DIRECT_DIMENSIONS = 12
_CLOSE = 1e-4  # leaves a relative error near 1e-12 at worst, and 1e-14 of the scale
_SAME_DIRECTION = 1e-14  # normalising two multiples of one vector leaves them this far apart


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
