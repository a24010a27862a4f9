"""Restricted maximisers of a changing set of points, from one Cholesky factor.

d is indefinite. But with a_i the distance from point i to a fixed anchor, and any s > 0,
K_ij = a_i + a_j - d_ij + s is positive definite for strict negative type, and on the simplex
p'dp = 2a'p + s - p'Kp. New points border the factor of K. Points that leave stay in it, pinned to
zero weight by a constraint, until there are so many that factorising afresh is cheaper.
"""

import numpy as np
from scipy.linalg import blas, lapack

from halopeel.geometry.fast.measured import Measured
from halopeel.geometry.numerics import RIDGES, Floats, Indices
from halopeel.geometry.recursion import SingularError

_WORTH_UPDATING = 160  # below this many points, factorising afresh beats the bookkeeping


class Face:
    def __init__(self, to_anchor: Floats, measured: Measured) -> None:
        self.points: Indices = np.empty(0, dtype=np.intp)
        """Everything in the factor, in its order. Positions below index into this."""
        self.free = np.empty(0, dtype=bool)
        self.may_pin = True
        self._to_anchor = to_anchor
        self._scale = float(to_anchor.max())
        self._ridges = list(RIDGES)
        self._measured = measured
        self._factor: Floats | None = None
        self._solved = np.empty((0, 2))  # L⁻¹ [a, 1, a unit vector per pinned position]
        self._pinned = self.points

    def add(self, new: Indices) -> None:
        """Admit points whose rows have been measured."""
        old = len(self.points)
        self.points = np.concatenate([self.points, new])
        self.free = np.concatenate([self.free, np.ones(len(new), dtype=bool)])
        if self._factor is not None and old >= max(_WORTH_UPDATING, len(new)):
            self._extend_factor(self._factor, new)
        else:
            self._factor = None

    def maximizer(self) -> Floats:
        """The weights, of any sign, that maximise p'dp over the free points.

        It may drop points that are not free from `points`, so read that afterwards.
        """
        size, fixed = len(self.points), np.flatnonzero(~self.free)
        stale = len(fixed) and (size < _WORTH_UPDATING or len(fixed) > size / 8 or not self.may_pin)
        if self._factor is None or stale:
            self._refactor()
        elif len(fixed) or len(self._pinned):
            self._pin(self._factor, fixed)
        target, constraints = self._solved[:, 0], self._solved[:, 1:]
        if constraints.shape[1] == 1:
            ones = constraints[:, 0]
            reduced = target + (1 - ones @ target) / (ones @ ones) * ones
        else:
            shortfall = blas.dgemv(-1.0, constraints, target, trans=True)
            shortfall[0] += 1
            gram = blas.dsyrk(1.0, constraints, trans=True)
            _, multipliers, failed = lapack.dposv(gram, shortfall, overwrite_a=True)
            if failed:
                self.may_pin = False
                return self.maximizer()
            reduced = target + blas.dgemv(1.0, constraints, multipliers)
        weights: Floats = blas.dtrsv(self._factor, reduced)
        weights[self._pinned] = 0
        return weights

    def _refactor(self) -> None:
        self._factor = None
        self.points, self.free = self.points[self.free], self.free[self.free]
        while True:
            # The factor is U = L'. K is symmetric, so its transpose is K in LAPACK's order.
            square = self._kernel(self.points, self.points).T
            self._factor, failed = lapack.dpotrf(square, overwrite_a=True, clean=False)
            if not failed:
                break
            del self._ridges[0]
            if not self._ridges:
                raise SingularError
        sides = np.ones((len(self.points), 2), order="F")
        sides[:, 0] = self._to_anchor[self.points]
        self._solved = _forward(self._factor, sides)
        self._pinned = self.points[:0]

    def _extend_factor(self, factor: Floats, new: Indices) -> None:
        old = len(factor)
        cross = _forward(factor, self._kernel(new, self.points[:old]).T)
        corner = self._kernel(new, new).T
        corner = blas.dsyrk(-1.0, cross, beta=1.0, c=corner, trans=True, overwrite_c=True)
        corner, failed = lapack.dpotrf(corner, overwrite_a=True, clean=False)
        if failed:
            self._factor = None
            return
        self._factor = np.zeros((len(self.points),) * 2, order="F")
        self._factor[:old, :old] = factor
        self._factor[:old, old:] = cross
        self._factor[old:, old:] = corner
        sides = blas.dgemm(-1.0, cross, self._solved, trans_a=True)
        sides[:, 0] += self._to_anchor[new]
        sides[:, 1] += 1
        self._solved = np.asfortranarray(np.vstack([self._solved, _forward(corner, sides)]))

    def _pin(self, factor: Floats, fixed: Indices) -> None:
        still = ~self.free[self._pinned]
        fresh = np.setdiff1d(fixed, self._pinned, assume_unique=True)
        units = np.zeros((len(factor), len(fresh)), order="F")
        units[fresh, np.arange(len(fresh))] = 1
        kept = self._solved if still.all() else self._solved[:, np.r_[True, True, still]]
        self._solved = np.asfortranarray(np.hstack([kept, _forward(factor, units)]))
        self._pinned = np.concatenate([self._pinned[still], fresh])

    def _kernel(self, sources: Indices, targets: Indices) -> Floats:
        kernel = self._measured.between(sources, targets)
        np.subtract(self._to_anchor[targets], kernel, out=kernel)
        kernel += (self._to_anchor[sources] + self._scale)[:, None]
        if self._ridges[0] and sources is targets:
            kernel.flat[:: len(kernel) + 1] += self._ridges[0] * self._scale
        return kernel


def _forward(factor: Floats, sides: Floats) -> Floats:
    """L⁻¹ sides, in the place of `sides`."""
    if sides.size:
        sides = blas.dtrsm(1.0, factor, sides, trans_a=True, overwrite_b=True)
    return sides
