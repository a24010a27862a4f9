"""Chooses among samples: erodes the camps, and then the replies in the camp that wins."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.consensus.camps import Grouping, commonest_first, group_calls
from halopeel.consensus.confidence import agreement, confidence, is_settled
from halopeel.consensus.views import WEIGHTS, angles, between_centres, compare, with_camps
from halopeel.geometry import erode, peel_layers
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.peeling import layer_table
from halopeel.reading.values import Reading
from halopeel.reading.words import normalize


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
class _Pooled:
    """`row` gives each sample's point. The rest have one entry for each point."""

    row: Indices
    representative: list[int]
    texts: list[str]
    """Normalized."""
    vectors: Floats
    camp: list[int] | None
    counts: Floats
    mass: Floats
    """Its samples that count in the choice, which fragments do not."""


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
    chosen: int | None = None,
) -> Choice:
    """`texts` are in canonical form, and `vectors` has a row for each.

    With a `chosen` sample, the confidence and agreement are of that one, and not of the core's.
    """
    points = _pool(texts, vectors, grouping)
    comparison = compare(points.texts, points.vectors, prompt, weights)
    if points.camp is None:
        d = angles(comparison.unlikeness)
        core = _erode(d, points.mass)
    else:
        d = angles(with_camps(comparison.unlikeness, points.camp))
        core = _erode_by_camps(comparison.unlikeness, d, points, np.array(points.camp))
    layers = peel_layers(d)
    innermost = core.innermost if method == "erosion" else layers[-1].support

    best = _most_central(innermost, d, points) if chosen is None else int(points.row[chosen])
    agreements = agreement(comparison, points.camp)
    backing = confidence(agreements[best], points.counts, in_camps=points.camp is not None)
    index, row = points.representative[best] if chosen is None else chosen, points.row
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


def choose_with_calls(
    texts: Sequence[str],
    vectors: ArrayLike,
    calls: Sequence[Reading | None],
    truncated: Sequence[bool],
    group_prose: Callable[[], Grouping],
    prompt: str,
    method: str,
    chosen: int | None = None,
) -> tuple[Grouping, Choice]:
    """`calls` has None for each reply in text. `group_prose` forms the camps of those alone."""
    grouping = group_calls(calls, truncated)
    outer = choose(texts, vectors, grouping, prompt, method=method, chosen=chosen)
    if calls[outer.index]:
        return grouping, outer

    # That the texts call no tool does not mean that they give the same answer.
    rows = [row for row, call in enumerate(calls) if call is None]
    among = group_prose()
    own = [texts[row] for row in rows]
    among_own = None if chosen is None else rows.index(chosen)
    inner = choose(own, np.asarray(vectors)[rows], among, prompt, method=method, chosen=among_own)
    declines, readings = list(grouping.declines), list(grouping.readings)
    for place, row in enumerate(rows):
        declines[row], readings[row] = among.declines[place], among.readings[place]
    grouping = replace(
        grouping,
        declines=declines,
        readings=readings,
        read_by=among.read_by,
        doubt=among.doubt,
        asserts_nothing=frozenset(rows[place] for place in among.asserts_nothing),
    )
    return grouping, _nested(outer, inner, np.array(rows))


def _pool(texts: Sequence[str], vectors: ArrayLike, grouping: Grouping) -> _Pooled:
    rank = {text: i for i, text in enumerate(commonest_first(texts))}
    spelling = {text: normalize(text) for text in rank}
    camp = grouping.camp or [0] * len(texts)
    keys = [(camp[i], spelling[text]) for i, text in enumerate(texts)]

    first: dict[tuple[int, str], int] = {}
    for i in sorted(range(len(texts)), key=lambda i: (not grouping.has_vote[i], rank[texts[i]])):
        first.setdefault(keys[i], i)
    position = {key: point for point, key in enumerate(first)}
    row = np.array([position[key] for key in keys])
    representative = list(first.values())
    return _Pooled(
        row=row,
        representative=representative,
        texts=[spelling[texts[i]] for i in representative],
        vectors=_mean_directions(vectors, row),
        camp=[camp[i] for i in representative] if grouping.camp else None,
        counts=np.bincount(row).astype(float),
        mass=np.bincount(row, grouping.has_vote).astype(float),
    )


def _mean_directions(vectors: ArrayLike, row: Indices) -> Floats:
    """One vector for each point, from those of all its samples."""
    units = np.array(vectors, dtype=float)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    sums: Floats = np.equal.outer(np.arange(row.max() + 1), row).astype(float) @ units
    cancelled = ~sums[row].any(axis=1)
    sums[row[cancelled]] = units[cancelled]
    return sums


def _erode(d: Floats, mass: Floats) -> _Core:
    if len(mass) == 1:
        return _Core(mass, np.arange(1), certified=True)
    erosion = erode(d, mass=mass)
    return _Core(erosion.depth, erosion.innermost, erosion.certified)


def _erode_by_camps(unlikeness: Floats, d: Floats, points: _Pooled, camp: Indices) -> _Core:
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


def _most_central(among: Indices, d: Floats, points: _Pooled) -> int:
    """Points come commonest first, and that settles any tie."""
    remoteness = np.round(d @ points.mass, 9)
    return int(
        min(among.tolist(), key=lambda i: (not points.mass[i], remoteness[i], -points.mass[i], i))
    )


def _nested(outer: Choice, inner: Choice, rows: Indices) -> Choice:
    agreement, innermost = outer.agreement.copy(), np.zeros_like(outer.innermost)
    agreement[rows], innermost[rows] = inner.agreement, inner.innermost
    return replace(
        outer,
        index=int(rows[inner.index]),
        confidence=round(inner.confidence * len(rows) / len(agreement), 9),
        settled=outer.settled and inner.settled,
        certified=outer.certified and inner.certified,
        innermost=innermost,
        agreement=agreement,
    )
