import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from halopeel import InputError
from halopeel import geometry as g
from tests.geometry.cases import STAR, polygon, random_matrix, seeds

PENTAGON = g.distances(polygon(5), metric="geodesic")


@pytest.mark.parametrize(
    ("d", "alone", "squared"), [(STAR, 0.4, -0.3431), (PENTAGON, 0.48, -0.0824)]
)
def test_the_product_theorem_is_false(d, alone, squared):
    assert g.strictness_margin(d) == pytest.approx(alone, abs=1e-3)
    product = g.product_metric([d, d], check=False)
    assert g.strictness_margin(product) == pytest.approx(squared, abs=1e-4)
    with pytest.raises(InputError, match="not of negative type"):
        g.product_metric([d, d])


@given(seeds)
def test_the_margin_and_the_test(seed):
    d = np.random.default_rng(seed).uniform(0.3, 1.5, (6, 6))
    d = np.triu(d, 1) + np.triu(d, 1).T
    basis = null_space(np.ones((1, 6)))
    margin = np.linalg.eigvalsh(-basis.T @ d @ basis)[0]
    assert g.strictness_margin(d) == pytest.approx(margin)
    assert g.is_negative_type(d) == g.is_negative_type(d, strict=True) == (margin > 0)


@pytest.mark.parametrize("d", [g.distances(polygon(4), metric="geodesic"), np.zeros((2, 2))])
def test_negative_type_that_is_not_strict(d):
    assert g.is_negative_type(d)
    assert not g.is_negative_type(d, strict=True)


@pytest.mark.parametrize(("p", "name"), [(1, "cityblock"), (2, "euclidean"), (np.inf, "chebyshev")])
def test_a_product_of_lines_is_a_grid(p, name):
    a, b = np.array([[0.0], [1], [4]]), np.array([[0.0], [2]])
    grid = np.array([[3 * x, y / 2] for [x] in a for [y] in b])
    factors = [cdist(a, a), cdist(b, b)]
    assert_allclose(g.product_metric(factors, p=p, weights=[3, 0.5]), cdist(grid, grid, name))
    picked = g.product_metric(factors, p=p, weights=[3, 0.5], tuples=[[0, 1], [2, 0]])
    assert picked[0, 1] == pytest.approx(cdist(grid, grid, name)[1, 4])


def test_the_clifford_torus_averages_cosines():
    a, b = np.random.default_rng(0).normal(size=(2, 9, 3))
    torus = g.clifford_torus([a, b], weights=[1, 2])
    assert_allclose(
        1 - torus @ torus.T, (cdist(a, a, "cosine") + 4 * cdist(b, b, "cosine")) / 5, atol=1e-12
    )


@given(seeds)
def test_the_ultrametric_is_the_minimax_path(seed):
    d = minimax = random_matrix(seed)
    for k in range(len(d)):
        minimax = np.minimum(minimax, np.maximum(minimax[:, [k]], minimax[[k]]))
    assert_allclose(g.single_linkage_ultrametric(d), minimax)


@pytest.mark.parametrize("t", [0.01, 1, 10, 100])
def test_the_three_point_weighting(t):
    delta, e = 0.001, np.exp
    below = e((delta + 2) * t) - 2 * e(delta * t) + e(2 * t)
    far = (e((delta + 2) * t) - 2 * e((delta + 1) * t) + e(2 * t)) / below
    near = (e((delta + 2) * t) - e((delta + 1) * t)) / below
    d = [[0, 1, 1], [1, 0, delta], [1, delta, 0]]
    assert_allclose(g.weighting(d, scale=t), [far, near, near])
    assert g.magnitude(d, scale=t) == pytest.approx(far + 2 * near)


def test_the_magnitude_of_a_line_with_a_repeat():
    x, scales = np.array([[0.0], [1], [1], [3]]), np.array([1e-12, 0.5, 40])
    expected = 1 + np.tanh(scales / 2) + np.tanh(scales)
    assert_allclose(g.magnitude_function(x, scales=scales, metric="euclidean"), expected)


def test_diversity_of_each_order():
    d, p = random_matrix(1), np.r_[0, np.arange(1, 8)] / 28
    typical = (np.exp(-d) @ p)[1:]
    expected = {
        0: (p[1:] / typical).sum(),
        1: np.prod(typical ** -p[1:]),
        1 + 1e-12: np.prod(typical ** -p[1:]),
        2: 1 / (p[1:] @ typical),
        1e9: 1 / typical.max(),
        np.inf: 1 / typical.max(),
    }
    assert_allclose([g.diversity(d, p, q=q) for q in expected], list(expected.values()))


def test_maximum_diversity():
    rng = np.random.default_rng(0)
    d = g.distances(rng.normal(size=(12, 2)))
    best = g.max_diversity(d, scale=0.7)
    values = [g.diversity(d, best, q=q, scale=0.7) for q in (0, 1, 2, np.inf)]
    assert_allclose(values, values[0])
    assert (np.exp(-0.7 * d) @ best).min() == pytest.approx(1 / values[0])
    assert_allclose(g.max_diversity(d, scale=1e-9), g.peel(d).weights, atol=1e-7)


def test_the_cutoff_scale():
    d = g.distances(np.random.default_rng(0).normal(size=(12, 2)))
    cutoff = g.cutoff_scale(d)

    def least(t):
        return np.linalg.solve(np.exp(-t * d), np.ones(12)).min()

    assert least(0.999 * cutoff) < 0 < min(map(least, cutoff * np.geomspace(1.001, 100, 50)))
    assert g.cutoff_scale(np.arange(5)[:, None], metric="euclidean") == 0
