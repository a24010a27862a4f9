"""Pools the samples that differ only in spelling, so that each distinct reply is one point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from halopeel.consensus.camps.grouping import Grouping
from halopeel.consensus.ranking import commonest_first
from halopeel.geometry.numerics import Floats, Indices
from halopeel.reading.text.tokens import normalize


@dataclass(frozen=True, eq=False)
class Points:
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


def pool(texts: Sequence[str], vectors: ArrayLike, grouping: Grouping) -> Points:
    rank = {text: i for i, text in enumerate(commonest_first(texts))}
    spelling = {text: normalize(text) for text in rank}
    camp = grouping.camp or [0] * len(texts)
    keys = [(camp[i], spelling[text]) for i, text in enumerate(texts)]

    first: dict[tuple[int, str], int] = {}
    for i in sorted(range(len(texts)), key=lambda i: (not grouping.counts[i], rank[texts[i]])):
        first.setdefault(keys[i], i)
    position = {key: point for point, key in enumerate(first)}
    row = np.array([position[key] for key in keys])
    representative = list(first.values())
    return Points(
        row=row,
        representative=representative,
        texts=[spelling[texts[i]] for i in representative],
        vectors=_mean_directions(vectors, row),
        camp=[camp[i] for i in representative] if grouping.camp else None,
        counts=np.bincount(row).astype(float),
        mass=np.bincount(row, grouping.counts).astype(float),
    )


def _mean_directions(vectors: ArrayLike, row: Indices) -> Floats:
    """One vector for each point, from those of all its samples."""
    units = np.array(vectors, dtype=float)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    sums: Floats = np.equal.outer(np.arange(row.max() + 1), row).astype(float) @ units
    cancelled = ~sums[row].any(axis=1)
    sums[row[cancelled]] = units[cancelled]
    return sums
