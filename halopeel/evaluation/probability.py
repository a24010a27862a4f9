"""Fits a rising map from confidence to the chance of being right.

Two fits are averaged. A logistic curve is steady on few prompts, but has one shape. Isotonic
regression takes any rising shape, but follows noise, and takes a lucky run for certainty.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halopeel.evaluation.labelled import RIGHT
from halopeel.evaluation.trials import Outcome, column
from halopeel.geometry.numerics import Floats

_FEWEST_PROMPTS = 10
_QUANTILES = np.linspace(0, 1, 21)
_RIDGE = 1.0  # keeps the slope finite when confidence parts right from wrong without fault
_HALF_WEIGHT = 200  # prompts at which the two fits count alike


def probability_map(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Its part of a calibration table, which is nothing if there are too few answers."""
    answering = [outcome for outcome in outcomes if not outcome.declined]
    if len(answering) < _FEWEST_PROMPTS:
        return {}
    right = column(answering, "correct") >= RIGHT
    confidence, probability = fit_probability(column(answering, "confidence"), right)
    declined = [outcome.correct >= RIGHT for outcome in outcomes if outcome.declined]
    rightly_declined = round(sum(declined) / (len(declined) + 1), 4)
    return {"confidence": confidence, "probability": probability, "declined": rightly_declined}


def fit_probability(confidences: ArrayLike, right: ArrayLike) -> tuple[list[float], list[float]]:
    """Confidences, and the probability at each."""
    x, y = np.asarray(confidences, dtype=float), np.asarray(right, dtype=float)
    # As if one more answer had been right and one more wrong, so that nothing is certain.
    y = (y * len(y) + 1) / (len(y) + 2)
    weight = len(y) / (len(y) + _HALF_WEIGHT)
    knots = np.unique(np.quantile(x, _QUANTILES).round(4))
    fitted = weight * _isotonic(x, y, knots) + (1 - weight) * _logistic(x, y, knots)
    return knots.tolist(), np.maximum.accumulate(fitted.round(4)).tolist()


def _logistic(x: Floats, y: Floats, knots: Floats) -> Floats:
    from scipy.optimize import minimize
    from scipy.special import expit

    # In standard deviations, since the confidences of essays lie close together.
    centre, spread = x.mean(), max(x.std(), 0.01)
    x, knots = (x - centre) / spread, (knots - centre) / spread

    def loss(line: Floats) -> tuple[float, Floats]:
        intercept, slope = line
        odds = intercept + slope * x
        misses = expit(odds) - y
        value = np.sum(np.logaddexp(0, odds) - y * odds) + _RIDGE * slope**2 / 2
        return value, np.array([misses.sum(), misses @ x + _RIDGE * slope])

    intercept, slope = minimize(loss, [0, 0], jac=True, bounds=[(None, None), (0, None)]).x
    return np.asarray(expit(intercept + slope * knots))


def _isotonic(x: Floats, y: Floats, knots: Floats) -> Floats:
    """With straight lines between the centres of its steps."""
    from scipy.optimize import isotonic_regression

    values, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    fit = isotonic_regression(np.bincount(place, y) / counts, weights=counts)
    starts = fit.blocks[:-1]
    centres = np.add.reduceat(values * counts, starts) / fit.weights
    return np.asarray(np.interp(knots, centres, fit.x[starts]))
