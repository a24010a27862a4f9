"""Positions in the plane for drawing a metric space."""

import numpy as np
from scipy import linalg

from halopeel.geometry.numerics import Floats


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
