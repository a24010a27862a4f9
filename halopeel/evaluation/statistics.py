"""Scores and their bootstrap intervals. Seeded, so that a rerun gives the same figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halopeel.geometry.numerics import Floats

RESAMPLES = 2000


def auroc(scores: ArrayLike, positive: ArrayLike) -> float | None:
    """The chance that a positive outscores a negative, ties counting half. None without both."""
    values, mask = np.asarray(scores), np.asarray(positive, dtype=bool)
    if mask.all() or not mask.any():
        return None
    negatives = np.sort(values[~mask])
    below, not_above = (np.searchsorted(negatives, values[mask], s) for s in ("left", "right"))
    return float((below + not_above).mean() / (2 * len(negatives)))


def auroc_with_interval(scores: ArrayLike, positive: ArrayLike) -> dict[str, Any] | None:
    """Each class is resampled on its own, so that both are always present."""
    values, mask = np.asarray(scores), np.asarray(positive, dtype=bool)
    if (estimate := auroc(values, mask)) is None:
        return None
    rng, groups = np.random.default_rng(0), (values[mask], values[~mask])
    labels = np.arange(len(values)) < mask.sum()
    draws = [
        auroc(np.concatenate([rng.choice(group, len(group)) for group in groups]), labels)
        for _ in range(RESAMPLES)
    ]
    return {"auroc": estimate, "interval": _central(draws)}


def mean_interval(groups: Sequence[Floats]) -> list[float]:
    """A 95% interval for the mean of the groups' means, resampling within each group."""
    rng = np.random.default_rng(0)
    draws = [[rng.choice(group, len(group)).mean() for _ in range(RESAMPLES)] for group in groups]
    return _central(np.mean(draws, axis=0))


def calibration_error(confidences: Floats, correct: Floats) -> float:
    """The mean gap between confidence and accuracy, over ten bins of equal width."""
    bins = np.minimum(confidences * 10, 9).astype(int)
    return float(np.abs(np.bincount(bins, confidences - correct)).sum() / len(bins))


def _central(draws: Any) -> list[float]:
    return [float(end) for end in np.percentile(draws, [2.5, 97.5])]
