"""Chooses among samples: erodes the camps, and then the replies in the camp that wins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.consensus.camps.grouping import Grouping
from halopeel.consensus.confidence import agreement, confidence, is_settled
from halopeel.consensus.points import Points, pool
from halopeel.consensus.views import WEIGHTS, angles, between_centres, compare, with_camps
from halopeel.geometry import erode, peel_layers
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.peeling import layer_table


@dataclass(frozen=True, eq=False)
class Choice:
    """The arrays have one entry, or one row and column, for each sample."""

    index: int
    confidence: float
    settled: bool
    certified: bool
    depth: Floats
    layer: Indices
    innermost: NDArray[np.bool_]
    agreement: Floats
    distances: Floats


@dataclass(frozen=True, eq=False)
class _Core:
    depth: Floats
    innermost: Indices
    certified: bool


def choose(
    texts: Sequence[str],
    vectors: ArrayLike,
    grouping: Grouping,
    prompt: str = "",
    *,
    method: str = "erosion",
    weights: Mapping[str, float] = WEIGHTS,
) -> Choice:
    """`texts` are in canonical form, and `vectors` has a row for each."""
    points = pool(texts, vectors, grouping)
    comparison = compare(points.texts, points.vectors, prompt, weights)
    if points.camp is None:
        d = angles(comparison.unlikeness)
        core = _erode(d, points.mass)
    else:
        d = angles(with_camps(comparison.unlikeness, points.camp))
        core = _erode_by_camps(comparison.unlikeness, d, points, np.array(points.camp))
    layers = peel_layers(d)
    innermost = core.innermost if method == "erosion" else layers[-1].support

    best = _most_central(innermost, d, points)
    agreements = agreement(comparison, points.camp)
    backing = confidence(agreements[best], points.counts, in_camps=points.camp is not None)
    index, row = points.representative[best], points.row
    return Choice(
        index=index,
        confidence=0.0 if grouping.declines[index] else backing,
        settled=is_settled(agreements, points.mass, best),
        certified=core.certified and all(layer.certified for layer in layers),
        depth=core.depth[row],
        layer=layer_table(layers)[0][row],
        innermost=np.isin(row, innermost),
        agreement=agreements[best][row],
        distances=d[np.ix_(row, row)],
    )


def _erode(d: Floats, mass: Floats) -> _Core:
    if len(mass) == 1:
        return _Core(mass, np.arange(1), certified=True)
    erosion = erode(d, mass=mass)
    return _Core(erosion.depth, erosion.innermost, erosion.certified)


def _erode_by_camps(unlikeness: Floats, d: Floats, points: Points, camp: Indices) -> _Core:
    """A camp is one point whose mass is its size, so a majority wins however it is worded."""
    names, place = np.unique(camp, return_inverse=True)
    membership = np.equal.outer(names, camp)
    between = with_camps(between_centres(unlikeness, membership * points.counts), names.tolist())
    outer = _erode(angles(between), membership @ points.mass)

    tied = np.flatnonzero(np.isin(place, outer.innermost))
    winner = place[_most_central(tied, d, points)]
    members = np.flatnonzero(place == winner)
    inner = _erode(angles(unlikeness[np.ix_(members, members)]), points.mass[members])

    # The winner's replies wear away in the time between the last rival's end and its own.
    depth = outer.depth[place]
    start = np.delete(outer.depth, winner).max(initial=0)
    depth[members] = start + (outer.depth[winner] - start) * inner.depth / inner.depth.max()
    return _Core(depth, members[inner.innermost], outer.certified and inner.certified)


def _most_central(among: Indices, d: Floats, points: Points) -> int:
    """Points come commonest first, and that settles any tie."""
    remoteness = np.round(d @ points.mass, 9)
    return int(
        min(among.tolist(), key=lambda i: (not points.mass[i], remoteness[i], -points.mass[i], i))
    )
