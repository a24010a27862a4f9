"""Chooses among samples: views, angles, the innermost peel, and its most central member."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.consensus.confidence import agreement, confidence, is_settled
from halopeel.consensus.views import WEIGHTS, compare
from halopeel.geometry import erode, peel_layers
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.peeling import layer_table
from halopeel.reading.tokens import normalize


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


def choose(
    texts: Sequence[str],
    vectors: ArrayLike,
    prompt: str = "",
    *,
    method: str = "erosion",
    truncated: Sequence[bool] | None = None,
    keyed: bool = False,
    weights: Mapping[str, float] = WEIGHTS,
) -> Choice:
    """`texts` are in canonical form, and `vectors` has a row for each.

    `keyed` texts came from the user's key function, so their spelling is taken as meant.
    """
    # Commonest first. Ties fall by a hash, which owes nothing to position, length or spelling.
    copies = Counter(texts)
    ranked = sorted(copies, key=lambda text: (-copies[text], zlib.crc32(text.encode()), text))
    rank = {text: i for i, text in enumerate(ranked)}
    # Texts that differ only in spelling are one point, for which the first of them speaks.
    speakers: dict[str, int] = {}
    speaker = {
        text: speakers.setdefault(text if keyed else normalize(text), rank[text]) for text in ranked
    }
    speaking, row = np.unique([speaker[text] for text in texts], return_inverse=True)
    distinct = [ranked[i] for i in speaking.tolist()]
    counts = np.bincount(row).astype(float)
    comparison = compare(distinct, _mean_directions(vectors, row), counts, prompt, keyed=keyed)
    d = comparison.angles(weights)

    erosion, layers = erode(d, mass=counts), peel_layers(d)
    core = erosion.innermost if method == "erosion" else layers[-1].support
    innermost = np.isin(row, core)

    remoteness = np.round(d @ counts, 9)
    cut = truncated or [False] * len(texts)
    index = min(
        np.flatnonzero(innermost).tolist(),
        key=lambda i: (cut[i], remoteness[row[i]], -counts[row[i]], rank[texts[i]]),
    )
    agreements = agreement(comparison)
    return Choice(
        index=index,
        confidence=confidence(agreements[row[index]], counts),
        settled=is_settled(agreements, counts, row[index]),
        certified=erosion.certified and all(layer.certified for layer in layers),
        depth=erosion.depth[row],
        layer=layer_table(layers)[0][row],
        innermost=innermost,
        agreement=agreements[row[index]][row],
        distances=d[np.ix_(row, row)],
    )


def _mean_directions(vectors: ArrayLike, row: Indices) -> Floats:
    """One vector for each point, from those of all its samples."""
    units = np.array(vectors, dtype=float)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    sums = np.zeros((row.max() + 1, units.shape[1]))
    np.add.at(sums, row, units)
    cancelled = ~sums[row].any(axis=1)
    sums[row[cancelled]] = units[cancelled]
    return sums
