"""How the results change with the number of samples, the threshold and the share escalated."""

import statistics
from collections.abc import Sequence

import numpy as np

from halopeel.evaluation.baselines import RIVALS, baseline_scores
from halopeel.evaluation.plan import Progress
from halopeel.evaluation.trials import Outcome, Trial, column

Curves = dict[str, list[float]]

_SIZES = (1, 3, 5, 8, 16, 32, 64, 128, 256, 512)
_SUBSETS = 2  # of each size, for each prompt
_ENOUGH_GAIN, _ENOUGH_POINTS = 0.9, 0.01


def accuracy_by_n(trials: Sequence[Trial], progress: Progress) -> Curves:
    """On seeded runs of neighbouring samples, which hold a panel's members in equal parts."""
    most = statistics.median_low(len(trial.labels) for trial in trials)
    sizes = [size for size in _SIZES if size < most]
    rng, table = np.random.default_rng(0), []
    with progress("Replaying with fewer samples", len(trials)) as advance:
        for trial in trials:
            count = len(trial.labels)
            start = int(rng.integers(count))
            table.append([_accuracy_at(trial, size, start) for size in (*sizes, count)])
            advance()
    by_rule = np.mean(table, axis=0).T.tolist()
    return {"n": [*sizes, most], **dict(zip((*RIVALS, "halopeel"), by_rule, strict=True))}


def n_worth_paying_for(by_n: Curves) -> int:
    """The fewest samples that give nine tenths of the whole gain, or come within a point of it."""
    first, last = by_n["halopeel"][0], by_n["halopeel"][-1]
    enough = min(first + _ENOUGH_GAIN * (last - first), last - _ENOUGH_POINTS)
    reached = zip(by_n["n"], by_n["halopeel"], strict=True)
    return int(next(n for n, accuracy in reached if accuracy >= enough - 1e-12))


def error_by_coverage(outcomes: Sequence[Outcome]) -> Curves:
    scores, correct = column(outcomes, "score"), column(outcomes, "correct")
    thresholds = np.unique(np.floor(scores[scores >= 0] * 100 + 1e-9))[::-1] / 100
    answered = [scores >= threshold for threshold in thresholds]
    return {
        "min_confidence": thresholds.tolist(),
        "coverage": [float(mask.mean()) for mask in answered],
        "error": [float(1 - correct[mask].mean()) for mask in answered],
    }


def accuracy_by_escalation(first: Sequence[Outcome], fallback: Sequence[Outcome]) -> Curves:
    """As the product escalates: where the fallback has no majority it abstains, which scores 0."""
    scores = column(first, "score")
    speaks = np.array([outcome.has_majority and not outcome.declined for outcome in fallback])
    rescued = np.where(speaks, column(fallback, "correct"), 0)
    above = np.floor(scores[scores >= 0] * 1000 + 1e-9) + 1
    thresholds = np.unique([0, *above]) / 1000
    escalated = [scores < threshold for threshold in thresholds]
    correct = column(first, "correct")
    return {
        "min_confidence": thresholds.tolist(),
        "escalated": [float(mask.mean()) for mask in escalated],
        "accuracy": [float(np.where(mask, rescued, correct).mean()) for mask in escalated],
        "abstained": [float((mask & ~speaks).mean()) for mask in escalated],
    }


def _accuracy_at(trial: Trial, size: int, start: int) -> list[float]:
    count = len(trial.labels)
    if size == 1:
        return [float(trial.labels.mean())] * (len(RIVALS) + 1)
    rows = []
    for subset in range(np.clip(count // size, 1, _SUBSETS)):
        places = range(start + subset * size, start + subset * size + min(size, count))
        part = trial.subset([place % count for place in places])
        scores = baseline_scores(part, RIVALS)
        # Where every sample has one label, there is no need to read them.
        is_foregone = part.votes.texts and not np.ptp(part.labels)
        ours = part.labels[0] if is_foregone else part.outcome.correct
        rows.append([*(scores[rule] for rule in RIVALS), ours])
    return [float(mean) for mean in np.mean(rows, axis=0)]
