"""Ways to build a metric of negative type out of others."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from halopeel.errors import InputError
from halopeel.geometry import inputs
from halopeel.geometry.negative_type import margin_of, passes
from halopeel.geometry.numerics import Floats
from halopeel.geometry.spaces import Metric, space_of


def product_metric(
    factors: Sequence[ArrayLike],
    *,
    p: float = 2.0,
    weights: ArrayLike | None = None,
    tuples: ArrayLike | None = None,
    check: bool = True,
) -> Floats:
    """The Lᵖ product (Σ (weightᵢ·dᵢ)ᵖ)^(1/p) of distance matrices.

    Each row of `tuples` picks one point of each factor. By default it is every combination, with
    the last factor varying fastest. The paper claims that such a product keeps negative type for
    p > 1, which is false, so the result is tested unless `check` is off.
    """
    order = inputs.as_number(p, "p", least=1)
    dilations = _factor_weights(factors, weights)
    matrices = [space_of(factor, "precomputed").data for factor in factors]
    sizes = [len(matrix) for matrix in matrices]
    count = math.prod(sizes) if tuples is None else len(inputs.as_table(tuples))
    inputs.require_memory(4.0 * count**2, inputs.MEMORY_LIMIT, f"A product of {count:,} points")
    picks = np.indices(sizes).reshape(len(sizes), -1).T if tuples is None else np.asarray(tuples)
    shaped = picks.dtype.kind in "iu" and picks.shape[1] == len(sizes)
    if not shaped or picks.min() < 0 or (picks >= sizes).any():
        raise InputError("Each row of tuples must hold one valid index for each factor.")

    d = np.zeros((count, count))
    for matrix, dilation, pick in zip(matrices, dilations, picks.T, strict=True):
        d = _p_norm(d, dilation * matrix[np.ix_(pick, pick)], order)
    if check and not passes(d):
        raise InputError(
            f"This product is not of negative type (margin {margin_of(d):.4g}), so its peel cannot "
            "be certified. Use clifford_torus or p=1, or pass check=False to get it anyway."
        )
    return d


def clifford_torus(factors: Sequence[ArrayLike], *, weights: ArrayLike | None = None) -> Floats:
    """Join each row's direction in every factor, scaled by `weights`, into one unit vector.

    The rows lie on a sphere, so their geodesic distance is always of negative type.
    """
    dilations = _factor_weights(factors, weights)
    tables = [inputs.as_table(factor) for factor in factors]
    if len({len(table) for table in tables}) > 1:
        raise InputError("Every factor needs the same number of rows, one per point.")
    dilations /= np.linalg.norm(dilations)
    return np.hstack(
        [
            table * (dilation / inputs.row_norms(table, nonzero=True))[:, None]
            for table, dilation in zip(tables, dilations, strict=True)
        ]
    )


def single_linkage_ultrametric(x: ArrayLike, *, metric: Metric = "precomputed") -> Floats:
    """The longest hop on the best path between two points: of negative type for any input."""
    from scipy.cluster.hierarchy import cophenet, linkage
    from scipy.spatial.distance import squareform

    d = space_of(x, metric).matrix(copies=3)
    if len(d) == 1:
        return d
    ultrametric: Floats = squareform(cophenet(linkage(squareform(d, checks=False), "single")))
    return ultrametric


def _factor_weights(factors: Sequence[ArrayLike], weights: ArrayLike | None) -> Floats:
    if not len(factors):
        raise InputError("Give at least one factor.")
    given = np.ones(len(factors)) if weights is None else weights
    return inputs.as_masses(given, len(factors), "weights")


def _p_norm(a: Floats, b: Floats, p: float) -> Floats:
    """Factors out the larger entry, so that a high power cannot overflow."""
    larger, ratio = np.maximum(a, b), np.minimum(a, b)
    np.divide(ratio, larger, out=ratio, where=larger > 0)
    norm: Floats = larger if math.isinf(p) else larger * (1 + ratio**p) ** (1 / p)
    return norm
