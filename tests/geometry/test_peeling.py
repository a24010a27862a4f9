import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from halopeel import HalopeelError, HalopeelWarning, erode, peel, peel_layers
from halopeel.geometry import distances, medoid, peeling, phase_one, product_metric, working_set
from tests.geometry.cases import (
    EIGHT,
    STAR,
    assert_optimal,
    brute_force,
    polygon,
    random_matrix,
    seeds,
    thin_triangle,
)


def test_the_papers_counterexample():
    result = peel(EIGHT, metric="euclidean")
    assert result.value == pytest.approx(3.70300827, abs=1e-8)
    papers = [0.1506, 0.1646, 0.0108, 0.3059, 0.2525, 0.1035, 0.0120, 0]
    assert_allclose(result.weights, papers, atol=1e-4)
    assert phase_one(EIGHT, metric="euclidean").value == pytest.approx(3.70264583, abs=1e-8)


def test_the_thin_triangle():
    assert phase_one(thin_triangle()).value == pytest.approx(0.5)
    assert peel(thin_triangle()).value == pytest.approx(5000.2500039, abs=1e-6)


def test_phase_one_traces_each_solve():
    d = cdist(EIGHT, EIGHT)
    first, last = phase_one(d).rounds
    w = np.linalg.solve(d, np.ones(8))
    assert_allclose([*first.weights, first.value], [*w / w.sum(), 1 / w.sum()])
    assert list(last.active) == list(np.flatnonzero(w > 0))


@given(seeds)
def test_matches_brute_force(seed):
    d = random_matrix(seed)
    result = peel(d)
    assert_optimal(result, d)
    assert result.value == pytest.approx(brute_force(d)[0], rel=1e-10)


@given(seeds)
def test_the_working_set_matches_brute_force_too(seed):
    d = random_matrix(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(peeling, "SMALL", 0)
        assert peel(d).value == pytest.approx(brute_force(d)[0], rel=1e-10)


@given(seeds)
def test_permutation_scaling_and_repeats(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rng.choice([5, 30, 200]), rng.choice([2, 20])))
    plain = peel(x, metric="euclidean")
    rows = rng.permutation(np.r_[np.arange(len(x)), rng.integers(len(x), size=len(x))])
    scale = 10.0 ** rng.integers(-9, 10)
    changed = peel(scale * x[rows], metric="euclidean")
    assert changed.value == pytest.approx(scale * plain.value)
    assert_allclose(changed.weights, (plain.weights / np.bincount(rows))[rows], atol=1e-8)


def degenerate(n):
    rng = np.random.default_rng(n)
    few = rng.normal(size=(n // 4, 20))[rng.integers(n // 4, size=n)]
    grid = np.indices((int(n**0.5),) * 2).reshape(2, -1).T
    half = rng.normal(size=(n // 2, 4))
    return {
        "collinear": (np.outer(rng.random(n), [1, 2, 3]), "euclidean"),
        "polygon": (polygon(n), "euclidean"),
        "even circle": (polygon(n), "geodesic"),
        "odd circle": (polygon(n + 1), "geodesic"),
        "integer grid": (grid, "euclidean"),
        "taxicab grid": (cdist(grid, grid, "cityblock"), "precomputed"),
        "antipodes": (np.r_[half, -half], "geodesic"),
        "simplex": (np.eye(n), "geodesic"),
        "one direction": (np.outer(rng.random(n), [1, 2, 3]), "geodesic"),
        "tiny cap": (1 + 1e-7 * rng.normal(size=(n, 3)), "geodesic"),
        "far away": (1e9 + rng.normal(size=(n, 20)), "euclidean"),
        "float32": (1e-9 * rng.normal(size=(n, 3)).astype("f4"), "euclidean"),
        "mixed scales": (few * 10.0 ** rng.integers(-9, 10, (n, 1)), "euclidean"),
        **{
            f"repeats within {noise}": (few + noise * rng.normal(size=few.shape), "geodesic")
            for noise in (0, 1e-15, 1e-12, 1e-9, 1e-6)
        },
    }


@pytest.mark.parametrize("n", [12, 260])
@pytest.mark.parametrize("name", degenerate(12))
def test_degenerate_input(name, n):
    x, metric = degenerate(n)[name]
    assert_optimal(peel(x, metric=metric), distances(x, metric=metric))
    layers = peel_layers(x, metric=metric)
    assert all(layer.certified for layer in layers)
    assert sorted(np.concatenate([layer.support for layer in layers])) == list(range(len(x)))
    erosion = erode(x, metric=metric)
    assert erosion.certified
    assert erosion.depth.max() == pytest.approx(len(x))


def test_a_line_peels_two_at_a_time():
    layers = peel_layers(np.arange(201)[:, None], metric="euclidean")
    assert [list(p.support) for p in layers] == [*([i, 200 - i] for i in range(100)), [100]]


def test_one_and_two_points():
    assert list(peel([[0]]).weights) == [1]
    assert list(peel([[0, 3], [3, 0]]).weights) == [0.5, 0.5]


@pytest.mark.parametrize("dimensions", [2, 40])
def test_a_pool_gives_the_same_peel_as_the_whole(monkeypatch, dimensions):
    x = np.random.default_rng(0).normal(size=(1500, dimensions))
    x = np.r_[x, x[:300]]
    whole = peel(x, metric="euclidean")
    monkeypatch.setattr(working_set, "_POOL", 32)
    assert_allclose(peel(x, metric="euclidean").weights, whole.weights, atol=1e-9)
    assert_optimal(whole, cdist(x, x))


def test_a_large_peel_with_near_twins():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(60, 64))[rng.integers(60, size=900)] + rng.normal(size=(900, 64))
    x = np.r_[x, x[:300] + 1e-7 * rng.normal(size=(300, 64))]
    assert_optimal(peel(x, metric="geodesic"), distances(x, metric="geodesic"))


def test_each_layer_is_the_peel_of_what_is_left():
    x = np.random.default_rng(2).normal(size=(400, 6))
    left = np.arange(400)
    for layer in peel_layers(x, metric="euclidean"):
        assert list(layer.support) == list(left[peel(cdist(x[left], x[left])).support])
        left = np.setdiff1d(left, layer.support)
    assert not len(left)


def test_many_points_need_no_matrix():
    x = np.random.default_rng(0).normal(size=(200_000, 2))
    result = peel(x, metric="euclidean", memory_limit=50e6)
    marginals = cdist(x, x[result.support]) @ result.weights[result.support]
    assert result.certified
    assert marginals.max() == pytest.approx(result.value)


def test_a_job_past_the_memory_limit_is_refused():
    with pytest.raises(ValueError, match="memory limit of 4 GiB"):
        distances(np.ones((50_000, 1)))
    with pytest.raises(ValueError, match="memory_limit"):
        peel(polygon(3000), metric="euclidean", memory_limit=1e6)


def test_a_matrix_that_fails_the_test_is_never_certified():
    d = product_metric([STAR, STAR], check=False)
    with pytest.warns(HalopeelWarning, match="not of negative type"):
        results = [peel(d), *peel_layers(d), erode(d)]
    assert not any(result.certified for result in results)
    assert results[0].weights.sum() == pytest.approx(1)


def test_geodesic_distance_keeps_its_digits():
    angles = np.array([0, 1e-12, 1e-8, 1e-3, 1, np.pi - 1e-9])
    x = 3 * np.c_[np.cos(angles), np.sin(angles)]
    d = distances(x, metric="geodesic")
    assert_allclose(d[0], angles, rtol=1e-12)
    assert (d == d.T).all()


def test_euclidean_distance_keeps_its_digits():
    x = np.random.default_rng(0).normal(size=(40, 50))
    x[20:] = x[:20] + 1e-9
    assert_allclose(distances(x), cdist(x, x), rtol=1e-11)


def test_medoid():
    x = np.random.default_rng(0).normal(size=(50, 3))
    assert medoid(x, metric="euclidean") == medoid(cdist(x, x)) == cdist(x, x).sum(0).argmin()


@pytest.mark.parametrize(
    ("x", "metric", "message"),
    [
        ([[0, 1], [2, 0]], "precomputed", "not symmetric"),
        ([[0, -1], [-1, 0]], "precomputed", "negative"),
        ([[1, 1], [1, 0]], "precomputed", "diagonal"),
        ([[0, np.nan], [np.nan, 0]], "precomputed", "NaN"),
        ([[0, 1, 2]], "precomputed", "square"),
        ([[1, 2], [np.inf, 0]], "euclidean", "Row 1 holds NaN"),
        ([[1e200], [0]], "euclidean", "Rescale"),
        ([[1e-200], [0]], "euclidean", "Rescale"),
        ([[1, 2], [0, 0]], "geodesic", "Row 1 is a zero vector"),
        ([1, 2, 3], "euclidean", "2-D"),
        ([[1, 2], [3]], "euclidean", "differ in length"),
        ([["a"]], "euclidean", "real numbers"),
        ([[1]], "cosine", "geodesic"),
    ],
)
def test_bad_input(x, metric, message):
    with pytest.raises(HalopeelError, match=message) as caught:
        peel(x, metric=metric)
    assert isinstance(caught.value, ValueError)
