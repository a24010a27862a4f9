import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

from halopeel import InputError
from halopeel import geometry as g
from halopeel.geometry.bounds import _best_price, _dual_function
from tests.geometry.cases import EIGHT, STAR, brute_force, polygon, random_matrix, seeds


def assert_brackets(result, d, optimum):
    p, slack = result.weights, 1e-9 * optimum
    assert p.min() >= 0
    assert_allclose([p.sum(), p @ d @ p], [1, result.value])
    assert result.value <= result.lower <= optimum + slack
    assert optimum <= result.upper + slack


@given(seeds)
def test_every_bound_contains_the_optimum(seed):
    d = random_matrix(seed)
    b, optimum = g.peel_bounds(d), brute_force(d)[0]
    slack = 1e-8 * optimum
    lower = [b.value, b.one_step, b.diameter[0], b.betweenness[0]]
    upper = [b.two_v, b.envelope, b.margin_bound, b.violation_weighted, b.dual, g.affine_bound(d)]
    assert max(lower) <= optimum + slack
    assert min(*upper, b.diameter[1], b.betweenness[1]) >= optimum - slack
    assert b.dual <= b.violation_weighted + slack <= b.two_v + 2 * slack
    assert min(b.round_budgets, default=0) >= -slack
    assert b.value + sum(b.round_budgets) == pytest.approx(g.phase_one(d).rounds[0].value)
    assert (b.violations <= b.violation_limits + slack).all()


def test_the_random_cases_include_failures_of_phase_one():
    matrices = [random_matrix(seed) for seed in range(30)]
    assert sum(g.phase_one(d).value < brute_force(d)[0] - 1e-6 for d in matrices) >= 15


def test_bounds_against_the_papers_formulas():
    d = cdist(EIGHT, EIGHT)
    b, p, margin = g.peel_bounds(d), g.phase_one(d).weights, g.strictness_margin(d)
    v = (d @ p).max() - b.value
    centred = d.sum(axis=1) - d.sum() / 8
    assert g.affine_bound(d) == pytest.approx(1 / np.linalg.inv(d).sum())
    assert b.two_v == pytest.approx(b.value + 2 * v)
    assert b.one_step == pytest.approx(b.value + v**2 / (b.value + 2 * v))
    assert b.violation_weighted == pytest.approx(b.value + v**2 / margin)
    assert b.margin_bound == pytest.approx(d.mean() + centred @ centred / (64 * margin))


@given(seeds)
def test_the_dual_price_minimises_the_dual_function(seed):
    rng = np.random.default_rng(seed)
    violations, margin = rng.random(6), rng.uniform(0.05, 4)

    def papers(mu):
        excess = np.maximum(violations - mu / 2, 0)
        return mu + np.where(excess <= margin, excess**2 / margin, 2 * excess - margin).sum()

    best = minimize_scalar(papers, bounds=(0, 2), options={"xatol": 1e-10}).fun
    ours = _dual_function(violations, margin, _best_price(violations, margin))
    assert ours == pytest.approx(best, abs=1e-6)


def test_bounds_without_strictness():
    circle = g.distances(polygon(6), metric="geodesic")
    assert g.affine_bound(circle) == pytest.approx(math.pi / 2)
    assert g.peel_bounds(circle).margin_bound == math.inf
    squared_line = cdist(*[np.arange(3.0)[:, None]] * 2, "sqeuclidean")
    assert g.affine_bound(squared_line) == math.inf
    assert g.peel_bounds(squared_line).envelope >= 2


@given(seeds)
def test_anytime_peeling(seed):
    d = random_matrix(seed)
    optimum, finished = brute_force(d)[0], g.anytime_peel(d)
    assert finished.certified
    assert_allclose(finished.weights, g.peel(d).weights, atol=1e-12)
    for checks in range(1, finished.steps + 1):
        early = g.anytime_peel(d, max_checks=checks)
        assert_brackets(early, d, optimum)
        assert 1 - early.value / optimum <= 4 / (checks + 3)


@pytest.mark.parametrize("budget", [{"max_checks": 1}, {"max_seconds": 0}, {"max_gap": 1.0}])
def test_each_budget_stops_it(budget):
    result = g.anytime_peel(EIGHT, metric="euclidean", **budget)
    assert (result.steps, result.certified) == (1, False)


@given(seeds)
def test_frank_wolfe_keeps_its_rate(seed):
    d = random_matrix(seed)
    optimum = brute_force(d)[0]
    for steps, away in itertools.product((0, 1, 5, 30), (False, True)):
        result = g.frank_wolfe(d, max_steps=steps, away_steps=away)
        assert_brackets(result, d, optimum)
        assert away or 1 - result.value / optimum <= 4 / (steps + 4) + 1e-12


def test_away_steps_converge_where_plain_steps_crawl():
    d, start = cdist(EIGHT, EIGHT), np.ones(8)
    away = g.frank_wolfe(d, away_steps=True, start=start)
    assert away.certified
    assert_allclose(away.weights, brute_force(d)[1], atol=1e-8)
    assert not g.frank_wolfe(d, start=start).certified


@pytest.mark.parametrize("epsilon", [0.9, 0.3, 0.05])
def test_sparse_peels(epsilon):
    x = np.random.default_rng(0).normal(size=(300, 100))
    sparse = g.sparse_peel(x, epsilon=epsilon, metric="geodesic")
    assert len(sparse.support) <= math.ceil(4 / epsilon)
    assert sparse.value >= (1 - epsilon) * g.peel(x, metric="geodesic").value


@pytest.mark.parametrize("function", [g.anytime_peel, g.frank_wolfe, g.peel_bounds, g.affine_bound])
def test_no_bound_is_given_without_negative_type(function):
    with pytest.raises(InputError, match="not of negative type"):
        function(g.product_metric([STAR, STAR], check=False))
