"""Peels a large set without its distance matrix.

Only points that violate optimality are ever measured against the rest. They are admitted in
batches, Phase I is run on the batch and the old support together, and the scan repeats. Past a few
thousand points, that search is confined to a pool of the outermost, and whole scans are rare.
"""

import numpy as np

from halopeel.geometry.certified import step_towards
from halopeel.geometry.fast.face import Face
from halopeel.geometry.fast.measured import Measured
from halopeel.geometry.inputs import require_memory
from halopeel.geometry.numerics import (
    COINCIDENT,
    NEGLIGIBLE_WEIGHT,
    VIOLATION,
    ZERO_WEIGHT,
    Floats,
    Indices,
    blocks,
)
from halopeel.geometry.results import Solution
from halopeel.geometry.spaces import Space, resolve_chains

_POOL = 4096
_BATCH = 16


def working_set_peel(space: Space, promise: Floats | None) -> Solution:
    """`promise` ranks the points by how likely they are to be in the peel, if that is known."""
    everyone = np.arange(len(space))
    if len(space) <= 2 * _POOL:
        return _share_with_copies(space, _Search(space).run(_seeds(promise)))
    pool, seeds = _spread(everyone, _POOL // 2), everyone[:0]
    if promise is not None:
        pool = np.union1d(pool, _largest(promise, _POOL // 2))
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


class _Search:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._measured = Measured(len(space))
        self._is_copy = np.zeros(len(space), dtype=bool)
        self._weights = np.zeros(len(space))
        self._tolerance = 0.0

    def run(self, seeds: Indices) -> Solution:
        to_anchor = self._space.rows(seeds[:1] if len(seeds) else np.zeros(1, dtype=np.intp))[0]
        if not to_anchor.any():
            return Solution(to_anchor.argmax(keepdims=True), np.ones(1), to_anchor)
        self._tolerance = COINCIDENT * float(to_anchor.max())
        face = Face(to_anchor, self._measured)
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

    def _settle(self, face: Face, careful: bool) -> Solution:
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

    def _admit(self, face: Face, entering: Indices) -> int:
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

    def _measure(self, new: Indices, face: Face) -> Indices:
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

    def _recurse(self, face: Face) -> tuple[Indices, Floats]:
        while True:
            weights = face.maximizer()
            keep = weights > NEGLIGIBLE_WEIGHT
            if np.count_nonzero(keep) == np.count_nonzero(face.free):
                return _feasible(face, weights)
            face.free = keep

    def _ascend(self, face: Face) -> tuple[Indices, Floats]:
        while True:
            weights = face.maximizer()
            if weights[face.free].min() > ZERO_WEIGHT:
                return _feasible(face, weights)
            free = np.flatnonzero(face.free)
            points = face.points[free]
            self._weights[points], blocked = step_towards(self._weights[points], weights[free])
            face.free[free[blocked]] = False


def _feasible(face: Face, weights: Floats) -> tuple[Indices, Floats]:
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


def _seeds(promise: Floats | None) -> Indices:
    return np.empty(0, dtype=np.intp) if promise is None else _largest(promise, 2 * _BATCH)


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
