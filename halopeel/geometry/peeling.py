"""The peel, the layers beneath it, and the medoid."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from halopeel.geometry.inputs import MEMORY_LIMIT, as_number
from halopeel.geometry.numerics import Floats, Indices, duality_gap, frozen
from halopeel.geometry.results import Peel, Solution
from halopeel.geometry.solver import for_many_peels, solve, trust
from halopeel.geometry.spaces import Metric, space_of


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
    left, promise = np.arange(len(space)), None
    while len(left) and len(layers) < (max_layers or len(space)):
        solution, certified = solve(space.subset(left), trusted, promise)
        layers.append(_as_peel(solution, certified, left, len(space)))
        # The points that came closest to this layer are the likeliest members of the next.
        stays = np.ones(len(left), dtype=bool)
        stays[solution.support] = False
        left, promise = left[stays], solution.marginals[stays]
        if progress:
            progress(len(solution.support))
    return layers


def medoid(x: ArrayLike, *, metric: Metric = "precomputed") -> int:
    """The index of the point with the least total distance to all the others."""
    space = space_of(x, metric)
    return int(space.marginals(space.members, np.ones(len(space)), space.members).argmin())


def layer_table(layers: Sequence[Peel]) -> tuple[Indices, Floats]:
    """Each point's layer, from 1 at the outside (0 if in none), and its weight in that layer."""
    size = layers[0]._size
    numbers, weights = np.zeros(size, dtype=np.intp), np.zeros(size)
    for number, layer in enumerate(layers, 1):
        numbers[layer.support], weights[layer.support] = number, layer._support_weights
    return numbers, weights


def _as_peel(solution: Solution, certified: bool, indices: Indices, size: int) -> Peel:
    order, value = solution.support.argsort(), solution.value
    support, weights = frozen(indices[solution.support[order]]), frozen(solution.weights[order])
    return Peel(support, value, duality_gap(solution.marginals, value), certified, weights, size)
