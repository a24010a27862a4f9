"""Phase I: solve, delete the points of negative weight, and solve again (Algorithm 1)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from halopeel.errors import InputError
from halopeel.geometry.negative_type import dense_input
from halopeel.geometry.numerics import NEGLIGIBLE_WEIGHT, RIDGES, Floats, Indices, submatrix
from halopeel.geometry.spaces import Metric


class SingularError(InputError):
    """Solvers catch this and try a ridge; a user meets it only after skipping the check."""

    def __init__(self, *_: object) -> None:
        super().__init__("The matrix is not of negative type. Leave check=True to test it.")


@dataclass(frozen=True, eq=False)
class Round:
    """One solve: the points still in play, their weights (some negative), and p'dp."""

    active: Indices
    weights: Floats
    value: float


@dataclass(frozen=True, eq=False)
class Recursion:
    """Where Phase I stops, which is usually the peel but not always."""

    weights: Floats
    value: float
    rounds: tuple[Round, ...]

    @property
    def support(self) -> Indices:
        return np.flatnonzero(self.weights)


def phase_one(x: ArrayLike, *, metric: Metric = "precomputed", check: bool = True) -> Recursion:
    """The uncertified recursion alone, with a trace of its rounds."""
    points = dense_input(x, metric, check)
    trace = tuple(
        Round(
            np.flatnonzero(np.isin(points.row, step.active)),
            points.shared(step.weights),
            step.value,
        )
        for step in traced(points.d)
    )
    return Recursion(trace[-1].weights, trace[-1].value, trace)


def traced(d: Floats) -> list[Round]:
    for ridge in RIDGES:
        try:
            return [Round(J, p, float(p @ d @ p)) for J, p in recursion(d, ridge)]
        except SingularError:
            continue
    raise SingularError


def recursion(d: Floats, ridge: float) -> Iterator[tuple[Indices, Floats]]:
    """Each round's working set J and restricted maximiser p. The last p is feasible."""
    J = np.arange(len(d))
    while True:
        p = restricted_maximizer(d, J, ridge)
        yield J, p
        keep = p[J] > NEGLIGIBLE_WEIGHT
        if keep.all():
            return
        J = J[keep]


def restricted_maximizer(d: Floats, J: Indices, ridge: float) -> Floats:
    """The maximiser of p'dp among the p, of any sign, that are zero off J and sum to one."""
    p = np.zeros(len(d))
    if len(J) == 1:
        p[J] = 1
        return p
    system = submatrix(d, J, J)
    if ridge:
        np.fill_diagonal(system, -ridge * system.max())
    _, _, w, failed = lapack.dgesv(system.T, np.ones(len(J)), overwrite_a=True, overwrite_b=True)
    total = w.sum()
    # For strict negative type the total is positive (the lemma on restricted maximisers).
    if failed or not 0 < total < np.inf:
        raise SingularError
    p[J] = w / total
    return p
