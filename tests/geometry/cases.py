"""The paper's examples, and a solver that shares no code with ours."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

EIGHT = np.array(
    [
        *([-1, -1, 1, 2], [1, 0, 2, 1], [-2, 0, 1, 1], [-2, 0, 2, -3]),
        *([1, -2, -2, -1], [-1, 0, -2, 0], [0, 1, 0, 1], [-1, -2, 1, 0]),
    ]
)
STAR = np.array([[0, 1, 1, 1, 1], *(np.r_[1, 2 * (1 - row)] for row in np.eye(4))])

seeds = st.integers(0, 2**32 - 1)


def thin_triangle(length=100):
    h = 1 / (8 * length)
    points = np.array([[0, 0, 0], [1, 0, 0], [0.5, h, 0], [0.5, -length, h]])
    return cdist(points, points, "sqeuclidean")


def polygon(n):
    angles = 2 * np.pi * np.arange(n) / n
    return np.c_[np.cos(angles), np.sin(angles)]


def random_matrix(seed):
    """Small and of strict negative type. Phase I is wrong on about two in three."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        return thin_triangle(rng.uniform(1, 30))
    shape = rng.integers(2, 9), rng.integers(1, 6)
    x = EIGHT + rng.normal(0, 0.002, EIGHT.shape) if seed % 3 == 1 else rng.normal(size=shape)
    return cdist(x, x)


def brute_force(d):
    """The best value and weights over every support."""
    best = 0.0, np.eye(len(d))[0]
    for size in range(2, len(d) + 1):
        for support in map(list, itertools.combinations(range(len(d)), size)):
            w = np.linalg.lstsq(d[np.ix_(support, support)], np.ones(size), rcond=None)[0]
            p = np.zeros(len(d))
            p[support] = w / w.sum()
            if p.min() >= 0 and p @ d @ p > best[0]:
                best = p @ d @ p, p
    return best


def assert_optimal(result, d):
    p = result.weights
    assert result.certified
    assert p.min() >= 0
    np.testing.assert_allclose([p.sum(), p @ d @ p], [1, result.value], rtol=1e-9)
    assert (d @ p).max() <= result.value * (1 + 1e-9)
    assert list(result.support) == list(np.flatnonzero(p))
