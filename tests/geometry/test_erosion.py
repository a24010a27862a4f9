import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from halopeel import InputError, erode, peel
from halopeel.geometry import distances, erosion, peeling
from tests.geometry.cases import seeds


def by_definition(d, mass):
    mass, depth, removed = mass.astype(float), np.zeros(len(d)), 0
    while len(alive := np.flatnonzero(mass > 1e-9)):
        p = peel(d[np.ix_(alive, alive)]).weights
        step = (mass[alive][p > 0] / p[p > 0]).min()
        mass[alive] -= step * p
        depth[alive] = removed = removed + step
    return depth


@pytest.mark.parametrize("tabulated", [0, 2048])
@pytest.mark.parametrize("shape", [(6, 2), (150, 2), (150, 40)])
def test_matches_solving_afresh_at_each_step(monkeypatch, shape, tabulated):
    monkeypatch.setattr(peeling, "_TABULATED", tabulated)
    rng = np.random.default_rng(0)
    x, mass = rng.normal(size=shape), rng.integers(1, 4, shape[0])
    result = erode(x, metric="euclidean", mass=mass)
    assert result.certified
    assert_allclose(result.depth, by_definition(cdist(x, x), mass), rtol=1e-7)


@given(seeds)
def test_a_strict_majority_always_wins(seed):
    rng = np.random.default_rng(seed)
    others = rng.integers(1, 12)
    x = rng.normal(size=(others + 1, rng.integers(2, 30)))
    rows = rng.permutation([*range(1, others + 1), *[0] * (others + 1)])
    assert list(erode(x[rows], metric="geodesic").innermost) == list(np.flatnonzero(rows == 0))


@given(seeds)
def test_equal_distances_give_a_plurality_vote(seed):
    mass = np.random.default_rng(seed).integers(1, 6, 7)
    assert list(erode(1 - np.eye(7), mass=mass).innermost) == list(
        np.flatnonzero(mass == max(mass))
    )


def test_a_point_without_mass_has_no_depth():
    assert list(erode(1 - np.eye(3), mass=[0, 1, 2]).depth) == [0, 2, 3]


@pytest.mark.parametrize("mass", [[1], [1, -1], [0, 0], [1, np.nan], "ab"])
def test_bad_mass(mass):
    with pytest.raises(InputError, match="mass"):
        erode(1 - np.eye(2), mass=mass)


def pairs(count, dimensions, gap):
    rng = np.random.default_rng(0)
    x, steps = rng.normal(size=(2, count, dimensions))
    return x, np.r_[x, x + gap * steps]


@pytest.mark.parametrize("gap", [1e-7, 1e-10, 1e-13])
@pytest.mark.parametrize("dimensions", [3, 40])
def test_close_pairs_are_followed_and_last_as_long_as_one_point(monkeypatch, dimensions, gap):
    x, twins = pairs(60, dimensions, gap)
    pooled = by_definition(distances(x, metric="geodesic"), np.full(60, 2))
    solves = []
    monkeypatch.setattr(erosion, "solve", lambda *given: solves.append(1) or peeling.solve(*given))
    result = erode(twins, metric="geodesic")
    assert result.certified and len(solves) < 15
    assert_allclose(result.depth.reshape(2, -1).max(axis=0), pooled, rtol=1e-5)


def test_the_members_of_a_close_pair_leave_in_their_own_time():
    d = distances(pairs(30, 20, 1e-8)[1], metric="geodesic")
    assert_allclose(erode(d).depth, by_definition(d, np.ones(60)), rtol=1e-3)


def test_many_tied_distances():
    rng = np.random.default_rng(0)
    group, mass = rng.integers(0, 6, 200), rng.integers(1, 3, 200)
    d = (1 + (group[:, None] != group)) * (1 - np.eye(200))
    result = erode(d, mass=mass)
    assert result.certified
    assert_allclose(result.depth, by_definition(d, mass), rtol=1e-7)
