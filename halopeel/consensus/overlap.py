"""Compares sets of features, every pair at once."""

from collections.abc import Hashable, Iterable, Set

import numpy as np

from halopeel.geometry.numerics import Floats

_DENSE_CELLS = 50_000  # under this, a sparse matrix costs more than it saves


def cosines(features: Iterable[Set[Hashable]]) -> Floats:
    """Between sets. The arithmetic is in whole numbers, so equal sets give exactly 1."""
    # Only hashes are kept, so that the sets of long texts need not all be in memory at once.
    hashes = [np.fromiter(map(hash, found), np.int64, len(found)) for found in features]
    distinct, columns = np.unique(np.concatenate(hashes), return_inverse=True)
    rows = np.repeat(np.arange(len(hashes)), [len(own) for own in hashes])
    if len(hashes) * len(distinct) < _DENSE_CELLS:
        table = np.zeros((len(hashes), len(distinct)))
        table[rows, columns] = 1
        products = table @ table.T
    else:
        from scipy.sparse import csr_array

        sparse = csr_array((np.ones(len(columns)), (rows, columns)))
        products = (sparse @ sparse.T).toarray()
    result: Floats = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return result
