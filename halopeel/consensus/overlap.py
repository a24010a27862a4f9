"""Compares sets of features, every pair at once."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np

from halopeel.geometry.numerics import Floats


def cosines(features: Sequence[Collection[Hashable]]) -> Floats:
    """Between sets. The arithmetic is in whole numbers, so equal sets give exactly 1."""
    from scipy.sparse import csr_array

    column: dict[Hashable, int] = {}
    columns = [column.setdefault(feature, len(column)) for found in features for feature in found]
    starts = np.cumsum([0, *map(len, features)])
    rows = csr_array((np.ones(len(columns)), columns, starts), shape=(len(features), len(column)))
    rows = rows.toarray() if len(features) * len(column) < 50_000 else rows
    products = rows @ rows.T
    products = products if isinstance(products, np.ndarray) else products.toarray()
    result: Floats = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return result
