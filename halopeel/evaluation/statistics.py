"""Scores of answers and of claims, with bootstrap intervals. Seeded, so that a rerun agrees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halopeel.check import check_in
from halopeel.evaluation.labelled import Labelled
from halopeel.geometry.numerics import Floats
from halopeel.pipeline.task import Task
from halopeel.providers.session import Session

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


_SHARES_KEPT = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


@dataclass(frozen=True, eq=False)
class ScoredClaims:
    """The labelled claims of one prompt."""

    support: Floats
    false: NDArray[np.bool_]


async def score_labelled_claims(session: Session, task: Task, item: Labelled) -> ScoredClaims:
    """Each labelled reply's claims are checked against the prompt and the other samples."""
    support, false = [], []
    usable = ["" if labelled.reply.refusal else labelled.sample.text for labelled in item.samples]
    for index, labelled in enumerate(item.samples):
        if labelled.claims:
            texts = [text for text, _ in labelled.claims]
            claims = await check_in(session, task, texts, usable[:index] + usable[index + 1 :])
            support += [claim.support for claim in claims]
            false += [not true for _, true in labelled.claims]
    return ScoredClaims(np.array(support), np.array(false))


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
