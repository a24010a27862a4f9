"""The peel, the layers beneath it, and the medoid."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from halopeel.errors import warn
from halopeel.geometry.certified import certified_peel
from halopeel.geometry.frank_wolfe import climb
from halopeel.geometry.inputs import MEMORY_LIMIT, as_number
from halopeel.geometry.negative_type import distinct_points, not_negative_type, trusted_space
from halopeel.geometry.numerics import (
    Floats,
    Indices,
    duality_gap,
    frozen,
    is_optimal,
    weighted_rows,
)
from halopeel.geometry.recursion import SingularError
from halopeel.geometry.results import Peel, Solution
from halopeel.geometry.spaces import Metric, Space, space_of
from halopeel.geometry.working_set import working_set_peel

SMALL = 128
"""Up to this many points, the paper's algorithm as printed is the fastest.

In many dimensions the peel is a large share of the points, and it stays fastest for longer.
"""

_TABULATED = 2048
_LOCAL_STEPS = 1000


def peel(
    x: ArrayLike,
    *,
    metric: Metric = "precomputed",
    check: bool = True,
    memory_limit: float = MEMORY_LIMIT,
) -> Peel:
    """The distribution of greatest quadratic entropy, whose support is the outliers of `x`.

    `x` is a distance matrix, or rows of points if `metric` is "euclidean" or "geodesic". A matrix
    is tested for negative type; `check=False` takes your word for it. `memory_limit` is in bytes.
    """
    space, trusted = trust(space_of(x, metric, memory_limit), check)
    solution, certified = solve(space, trusted)
    return _as_peel(solution, certified, space.members, len(space))


def peel_layers(
    x: ArrayLike,
    *,
    metric: Metric = "precomputed",
    check: bool = True,
    memory_limit: float = MEMORY_LIMIT,
    max_layers: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> list[Peel]:
    """Peel, remove the support and peel again: outermost first, each indexed into `x`.

    `progress` is called with the number of points in each finished layer.
    """
    if max_layers is not None:
        as_number(max_layers, "max_layers", least=1)
    space, trusted = trust(space_of(x, metric, memory_limit), check)
    space = space if max_layers == 1 else for_many_peels(space)
    layers: list[Peel] = []
    left, ranking = np.arange(len(space)), None
    while len(left) and len(layers) < (max_layers or len(space)):
        solution, certified = solve(space.subset(left), trusted, ranking)
        layers.append(_as_peel(solution, certified, left, len(space)))
        # The points that came closest to this layer are the likeliest members of the next.
        stays = np.ones(len(left), dtype=bool)
        stays[solution.support] = False
        left, ranking = left[stays], solution.marginals[stays]
        if progress:
            progress(len(solution.support))
    return layers


def medoid(x: ArrayLike, *, metric: Metric = "precomputed") -> int:
    """The index of the point with the least total distance to all the others."""
    space = space_of(x, metric)
    return int(space.marginals(space.members, np.ones(len(space)), space.members).argmin())


def solve(space: Space, trusted: bool, ranking: Floats | None = None) -> tuple[Solution, bool]:
    """The peel, and whether it is certified. Without negative type it is only a local maximum."""
    if trusted and len(space) <= 2:
        return _of_one_or_two(space), True
    if trusted:
        with suppress(SingularError):
            small = len(space) <= SMALL * (1 if space.data.shape[1] <= 16 else 2.5)
            solution = _as_printed(space.matrix()) if small else working_set_peel(space, ranking)
            value = solution.value
            return solution, is_optimal(duality_gap(solution.marginals, value), value)
    steps = _LOCAL_STEPS + len(space)
    local, _ = climb(space, np.ones(len(space)), steps, 0, away_steps=True)
    return local, False


def trust(space: Space, check: bool) -> tuple[Space, bool]:
    """The space to peel, and whether a peel of it can be certified."""
    trusted = trusted_space(space, check)
    if trusted is None:
        warn(not_negative_type("the result is a local maximum and is not certified"))
        return space, False
    return trusted, True


def for_many_peels(space: Space) -> Space:
    """Repeated peeling visits most pairs, so a matrix of modest size pays for itself."""
    fits = len(space) <= _TABULATED and 32 * len(space) ** 2 <= space.memory_limit
    return space.tabulated() if fits and space.metric != "precomputed" else space


def layer_table(layers: Sequence[Peel]) -> tuple[Indices, Floats]:
    """Each point's layer, from 1 at the outside (0 if in none), and its weight in that layer."""
    size = layers[0]._size
    numbers, weights = np.zeros(size, dtype=np.intp), np.zeros(size)
    for number, layer in enumerate(layers, 1):
        numbers[layer.support], weights[layer.support] = number, layer._support_weights
    return numbers, weights


def _of_one_or_two(space: Space) -> Solution:
    """Equal weights, by symmetry. Most erosions end here, so it is worth a shortcut."""
    count = len(space)
    marginal = space.rows(np.zeros(1, dtype=np.intp))[0, -1] / 2 if count == 2 else 0.0
    return Solution(np.arange(count), np.array([1 / count] * count), np.array([marginal] * count))


def _as_printed(d: Floats) -> Solution:
    points = distinct_points(d)
    weights = points.shared(certified_peel(points.d))
    support = weights.nonzero()[0]
    return Solution(support, weights[support], weighted_rows(weights, d))


def _as_peel(solution: Solution, certified: bool, indices: Indices, size: int) -> Peel:
    order, value = solution.support.argsort(), solution.value
    support, weights = frozen(indices[solution.support[order]]), frozen(solution.weights[order])
    return Peel(support, value, duality_gap(solution.marginals, value), certified, weights, size)
