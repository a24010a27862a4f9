"""Scores of answers and of claims, with bootstrap intervals. Seeded, so that a rerun agrees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.geometry.numerics import Floats

_RESAMPLES = 2000

_SHARES_KEPT = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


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
        for _ in range(_RESAMPLES)
    ]
    return {"auroc": estimate, "interval": _central(draws)}


def mean_interval(groups: Sequence[Floats]) -> list[float]:
    """A 95% interval for the mean of the groups' means, resampling within each group."""
    rng = np.random.default_rng(0)
    draws = [[rng.choice(group, len(group)).mean() for _ in range(_RESAMPLES)] for group in groups]
    return _central(np.mean(draws, axis=0))


def calibration_error(confidences: Floats, correct: Floats) -> float:
    """The mean gap between confidence and accuracy, over ten bins of equal width."""
    bins = np.minimum(confidences * 10, 9).astype(int)
    return float(np.abs(np.bincount(bins, confidences - correct)).sum() / len(bins))


@dataclass(frozen=True, eq=False)
class ScoredClaims:
    """The labelled claims of one prompt."""

    support: Floats
    false: NDArray[np.bool_]


def pooled(prompts: Sequence[ScoredClaims]) -> ScoredClaims:
    return ScoredClaims(
        np.concatenate([prompt.support for prompt in prompts]),
        np.concatenate([prompt.false for prompt in prompts]),
    )


def claim_scores(prompts: Sequence[ScoredClaims]) -> dict[str, Any]:
    claims = pooled(prompts)
    cuts = np.quantile(claims.support, [1 - share for share in _SHARES_KEPT], method="lower")
    # Rounded down to what a person would type after --trim.
    trims = sorted({0.0, *(np.floor(cuts[1:] * 1000) / 1000).tolist()})
    kept = {int((claims.support >= trim).sum()): trim for trim in reversed(trims)}
    trims = sorted(kept.values())
    masks = [claims.support >= trim for trim in trims]
    return {
        "prompts": len(prompts),
        "claims": len(claims.false),
        "auroc": auroc(claims.support, ~claims.false),
        "false_by_kept": {
            "trim": trims,
            "kept": [float(mask.mean()) for mask in masks],
            "false": [float(claims.false[mask].mean()) for mask in masks],
        },
    }


def _central(draws: Any) -> list[float]:
    return [float(end) for end in np.percentile(draws, [2.5, 97.5])]
