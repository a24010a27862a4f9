"""Peels a large set without its distance matrix.

Only points that violate optimality are ever measured against the rest. They are admitted in
batches, Phase I is run on the batch and the old support together, and the scan repeats. Past a few
thousand points, that search is confined to a pool of the outermost, and whole scans are rare.
"""

import numpy as np
from scipy.linalg import blas, lapack

from halopeel.geometry.certified import step_towards
from halopeel.geometry.inputs import require_memory
from halopeel.geometry.numerics import (
    BLOCK,
    COINCIDENT,
    NEGLIGIBLE_WEIGHT,
    RIDGES,
    VIOLATION,
    ZERO_WEIGHT,
    Floats,
    Indices,
    blocks,
    submatrix,
    weighted_rows,
)
from halopeel.geometry.recursion import SingularError
from halopeel.geometry.results import Solution
from halopeel.geometry.spaces import Space, resolve_chains

_SMALL_PART = 1 << 16  # parts of fewer entries are joined, since calls then cost more than copies

_WORTH_UPDATING = 160  # below this many points, factorising afresh beats the bookkeeping

_POOL = 4096
_BATCH = 16


def working_set_peel(space: Space, ranking: Floats | None) -> Solution:
    """`ranking` scores the points by how likely they are to be in the peel, if that is known."""
    everyone = np.arange(len(space))
    if len(space) <= 2 * _POOL:
        return _share_with_copies(space, _Search(space).run(_seeds(ranking)))
    pool, seeds = _spread(everyone, _POOL // 2), everyone[:0]
    if ranking is not None:
        pool = np.union1d(pool, _largest(ranking, _POOL // 2))
    seen = set()
    while True:
        inner = _Search(space.subset(pool)).run(np.searchsorted(pool, seeds))
        seeds = pool[inner.support]
        marginals = np.empty(len(space))
        marginals[pool] = inner.marginals
        outside = np.delete(everyone, pool)
        marginals[outside] = space.marginals(seeds, inner.weights, outside)
        violators = outside[marginals[outside] > inner.value * (1 + VIOLATION)]
        if not len(violators) or seeds.tobytes() in seen:
            return _share_with_copies(space, Solution(seeds, inner.weights, marginals))
        seen.add(seeds.tobytes())
        # Room for the violators and for those near to violating, unless they are a multitude.
        room = min(3 * len(violators) + _POOL // 4, max(_POOL, 2 * len(seeds)))
        size = min(len(seeds) + room, len(space))
        # The largest marginals could all be copies of one point, hence the spread of the rest.
        pool = np.union1d(seeds, np.r_[_largest(marginals, size), _spread(violators, room // 8)])


class _Measured:
    """Rows of distances, in the parts in which they came: one array would need twice the room."""

    def __init__(self, count: int) -> None:
        self._parts: list[tuple[Indices, Floats]] = []
        # A point that left and came back has two rows. Only the later one counts.
        self._part_of = np.full(count, -1)
        self._row_of = np.zeros(count, dtype=np.intp)

    @property
    def entries(self) -> int:
        return sum(rows.size for _, rows in self._parts)

    def add(self, points: Indices, rows: Floats) -> None:
        start = 0
        if self._parts and self._parts[-1][1].size + rows.size < _SMALL_PART:
            earlier, earlier_rows = self._parts.pop()
            start, rows = len(earlier), np.concatenate([earlier_rows, rows])
            self._parts.append((np.concatenate([earlier, points]), rows))
        else:
            self._parts.append((points, rows))
        self._part_of[points] = len(self._parts) - 1
        self._row_of[points] = np.arange(start, len(rows))

    def keep_only(self, wanted: Indices) -> None:
        """Frees the other rows, wherever they fill most of a large part."""
        for number, (points, rows) in enumerate(self._parts):
            if rows.size > BLOCK:
                live = wanted[self._part_of[wanted] == number]
                if len(live) < len(points) / 2:
                    self._parts[number] = live, rows[self._row_of[live]]
                    self._row_of[live] = np.arange(len(live))

    def between(self, sources: Indices, targets: Indices) -> Floats:
        if len(self._parts) == 1 and self._parts[0][1].size < BLOCK:
            return submatrix(self._parts[0][1], self._row_of[sources], targets)
        d = np.empty((len(sources), len(targets)))
        for number, (_, rows) in enumerate(self._parts):
            here = np.flatnonzero(self._part_of[sources] == number)
            for block in blocks(len(here), 16 * rows.shape[1]):
                d[here[block]] = submatrix(rows, self._row_of[sources[here[block]]], targets)
        return d

    def marginals(self, support: Indices, weights: Floats) -> Floats:
        total, parts = np.zeros(len(self._part_of)), self._part_of[support]
        for number, (_, rows) in enumerate(self._parts):
            if (here := parts == number).any():
                own = np.zeros(len(rows))
                own[self._row_of[support[here]]] = weights[here]
                total += weighted_rows(own, rows)
        return total


class _Face:
    """The best weights on a changing set of points, from one Cholesky factor.

    d is indefinite. But with a_i the distance from point i to a fixed anchor, and any s > 0,
    K_ij = a_i + a_j - d_ij + s is positive definite for strict negative type, and on the simplex
    p'dp = 2a'p + s - p'Kp. New points border the factor of K. Points that leave stay in it, pinned
    to zero weight by a constraint, until there are so many that factorising afresh is cheaper.
    """

    def __init__(self, to_anchor: Floats, measured: _Measured) -> None:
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


class _Search:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._measured = _Measured(len(space))
        self._is_copy = np.zeros(len(space), dtype=bool)
        self._weights = np.zeros(len(space))
        self._tolerance = 0.0

    def run(self, seeds: Indices) -> Solution:
        to_anchor = self._space.rows(seeds[:1] if len(seeds) else np.zeros(1, dtype=np.intp))[0]
        if not to_anchor.any():
            return Solution(to_anchor.argmax(keepdims=True), np.ones(1), to_anchor)
        self._tolerance = COINCIDENT * float(to_anchor.max())
        face = _Face(to_anchor, self._measured)
        entering = seeds
        if len(seeds) < 2:
            # Far from the anchor, or far from the point farthest from it.
            opposite = self._space.rows(to_anchor.argmax(keepdims=True))[0]
            ranks = (to_anchor, opposite, to_anchor + opposite)
            entering = np.concatenate([_largest(rank, min(4, len(rank))) for rank in ranks])
        value, careful, seen = -np.inf, False, set()
        while True:
            crowded = self._admit(face, entering) < len(entering) / 2
            solution = self._settle(face, careful)
            # Phase I is fast but can lose value. From the first time it does, use Phase III.
            careful, value = careful or solution.value <= value, solution.value
            excess = solution.marginals - value * (1 + VIOLATION)
            excess[solution.support] = 0
            entering = np.flatnonzero((excess > 0) & ~self._is_copy)
            key = np.sort(solution.support).tobytes()
            if not len(entering) or key in seen:
                return solution
            if careful:
                seen.add(key)
            # Doubling at first, then by halves: a row measured in vain costs more as the set grows.
            size = len(solution.support)
            room = max(_BATCH, size if size < 300 else size // 2)
            if len(entering) > room:
                strongest = entering[_largest(excess[entering], room)]
                entering = _spread(entering, room) if crowded else strongest

    def _settle(self, face: _Face, careful: bool) -> Solution:
        """The best feasible point that deleting points from the face reaches."""
        face.may_pin = True
        while True:
            support, weights = self._ascend(face) if careful else self._recurse(face)
            self._weights[:] = 0
            self._weights[support] = weights
            solution = Solution(support, weights, self._measured.marginals(support, weights))
            if face.free.all():
                return solution
            # Pinning near-identical points costs digits, which matter once the gap is small.
            value = solution.value
            error = np.abs(solution.marginals[support] - value).max()
            if error <= max(VIOLATION * value, (solution.marginals.max() - value) / 1000):
                return solution
            face.may_pin = False

    def _admit(self, face: _Face, entering: Indices) -> int:
        """Frees or adds these points, leaving out copies. Returns how many entered."""
        waiting = np.zeros(len(self._space), dtype=bool)
        waiting[entering] = True
        returning = waiting[face.points]
        face.free |= returning
        waiting[face.points] = False
        new = np.flatnonzero(waiting)
        if len(new):
            new = self._measure(new, face)
            face.add(new)
        return len(new) + int(returning.sum())

    def _measure(self, new: Indices, face: _Face) -> Indices:
        n, size = len(self._space), len(face.points) + len(new)
        self._measured.keep_only(face.points)
        held = self._measured.entries
        job = f"A peel that has grown to {size:,} candidate points"
        require_memory(held + len(new) * n + 2 * size * size, self._space.memory_limit, job)
        rows = self._space.rows(new)
        close = rows <= self._tolerance
        if np.count_nonzero(close) > len(new):
            first = resolve_chains(close[:, new].argmax(axis=1)) == np.arange(len(new))
            was_copy = self._is_copy[face.points]
            self._is_copy |= close.any(axis=0)
            new, rows = new[first], rows[first]
            self._is_copy[new], self._is_copy[face.points] = False, was_copy
        self._measured.add(new, rows)
        return new

    def _recurse(self, face: _Face) -> tuple[Indices, Floats]:
        while True:
            weights = face.maximizer()
            keep = weights > NEGLIGIBLE_WEIGHT
            if np.count_nonzero(keep) == np.count_nonzero(face.free):
                return _feasible(face, weights)
            face.free = keep

    def _ascend(self, face: _Face) -> tuple[Indices, Floats]:
        while True:
            weights = face.maximizer()
            if weights[face.free].min() > ZERO_WEIGHT:
                return _feasible(face, weights)
            free = np.flatnonzero(face.free)
            points = face.points[free]
            self._weights[points], blocked = step_towards(self._weights[points], weights[free])
            face.free[free[blocked]] = False


def _feasible(face: _Face, weights: Floats) -> tuple[Indices, Floats]:
    weights = weights[face.free]
    return face.points[face.free], weights / weights.sum()


def _share_with_copies(space: Space, solution: Solution) -> Solution:
    """A copy of a support point has that point's marginal, so only those need measuring."""
    support, marginals = solution.support, solution.marginals
    tolerance = 2 * COINCIDENT * solution.value
    level = marginals >= marginals[support].min() - 2 * tolerance
    level[support] = False
    suspects = np.flatnonzero(level)
    if not len(suspects):
        return solution
    owners, copies = [np.arange(len(support))], [support]
    for block in blocks(len(suspects), len(support)):
        both = space.subset(np.r_[support, suspects[block]])
        d = both.rows(np.arange(len(support)))[:, len(support) :]
        is_copy = d.min(axis=0) <= tolerance
        owners.append(d.argmin(axis=0)[is_copy])
        copies.append(suspects[block][is_copy])
    owner = np.concatenate(owners)
    return Solution(
        np.concatenate(copies), (solution.weights / np.bincount(owner))[owner], marginals
    )


def _seeds(ranking: Floats | None) -> Indices:
    return np.empty(0, dtype=np.intp) if ranking is None else _largest(ranking, 2 * _BATCH)


def _largest(values: Floats, count: int) -> Indices:
    return np.argpartition(values, -count)[-count:]


def _spread(items: Indices, count: int) -> Indices:
    """About `count` of the items, from all along the array, in order."""
    if len(items) <= count:
        return items
    # Multiples of the golden ratio fall evenly, and in step with no period in the data.
    return items[
        np.unique((np.arange(count) * 0.6180339887498949 % 1 * len(items)).astype(np.intp))
    ]
