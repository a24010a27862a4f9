"""The form in which the paper's algorithms want their input: a matrix of distinct points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from halopeel.geometry.negative_type import require_negative_type
from halopeel.geometry.numerics import COINCIDENT, Floats, Indices, submatrix
from halopeel.geometry.spaces import DENSE_COPIES, Metric, resolve_chains, space_of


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
