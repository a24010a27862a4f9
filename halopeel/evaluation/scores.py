"""Scores halopeel and the baselines on labelled samples."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from halopeel.evaluation.baselines import baseline_scores
from halopeel.evaluation.statistics import auroc, calibration_error, mean_interval
from halopeel.evaluation.trials import RIGHT, Outcome, Trial, adaptive_outcome, outcome
from halopeel.geometry.numerics import Floats

Scores = dict[str, Floats]


def evaluate(
    sets: Mapping[str, Sequence[Trial]], method: str, on_trial: Callable[[], None]
) -> dict[str, Any]:
    """Each set's results, and their unweighted mean as "overall". Shares run from 0 to 1."""
    scores, summaries = {}, {}
    for name, trials in sets.items():
        rows, full, adaptive = [], [], []
        for trial in trials:
            full.append(outcome(trial, method))
            adaptive.append(adaptive_outcome(trial, method))
            row = baseline_scores(trial)
            rows.append(row | {"halopeel": full[-1].correct, "oracle": row.pop("oracle")})
            on_trial()
        scores[name] = {rule: np.array([row[rule] for row in rows]) for rule in rows[0]}
        mean_length = sum(trial.lengths.mean() for trial in trials)
        summaries[name] = {
            **_confidence(full),
            "length_ratio": sum(o.length for o in full) / mean_length if mean_length else None,
            "adaptive": {
                "accuracy": float(np.mean([o.correct for o in adaptive])),
                "samples_saved": 1
                - sum(o.samples for o in adaptive) / sum(o.samples for o in full),
                **_confidence(adaptive),
            },
            "error_by_coverage": _error_by_coverage(full),
        }
    per_set = {
        name: {"prompts": len(sets[name]), **_accuracy([scores[name]]), **summaries[name]}
        for name in sets
    }
    overall = {
        "prompts": sum(map(len, sets.values())),
        **_accuracy(list(scores.values())),
        **_averaged(
            [{k: v for k, v in s.items() if k != "error_by_coverage"} for s in summaries.values()]
        ),
    }
    return {"sets": per_set, "overall": overall}


def accuracy_by_n(trials: Sequence[Trial], method: str) -> dict[str, list[float]]:
    """Accuracy on seeded random subsets of each prompt's samples."""
    most, rng = int(np.median([len(trial.labels) for trial in trials])), np.random.default_rng(0)
    sizes = sorted({int(size) for size in np.geomspace(1, most, 7).round()})
    orders = [rng.permutation(len(trial.labels)) for trial in trials]
    rules = ("exact vote", "MBR cosine")
    curves: dict[str, list[float]] = {"n": list(sizes), **{r: [] for r in (*rules, "halopeel")}}
    for size in sizes:
        subsets = [trial.subset(order[:size]) for trial, order in zip(trials, orders, strict=True)]
        rows = [
            baseline_scores(t, rules) | {"halopeel": outcome(t, method).correct} for t in subsets
        ]
        for rule in (*rules, "halopeel"):
            curves[rule].append(float(np.mean([row[rule] for row in rows])))
    return curves


def _accuracy(sets: Sequence[Scores]) -> dict[str, Any]:
    accuracy = {rule: float(np.mean([s[rule].mean() for s in sets])) for rule in sets[0]}
    gains = {
        rule: {
            "difference": accuracy["halopeel"] - accuracy[rule],
            "interval": mean_interval([s["halopeel"] - s[rule] for s in sets]),
        }
        for rule in accuracy
        if rule not in ("halopeel", "oracle")
    }
    return {"accuracy": accuracy, "gain_over": gains}


def _columns(outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
    return np.array([o.confidence for o in outcomes]), np.array([o.correct for o in outcomes])


def _confidence(outcomes: Sequence[Outcome]) -> dict[str, float | None]:
    confidences, correct = _columns(outcomes)
    return {
        "auroc": auroc(confidences, correct >= RIGHT),
        "calibration_error": calibration_error(confidences, correct),
        "mean_confidence": float(confidences.mean()),
    }


def _error_by_coverage(outcomes: Sequence[Outcome]) -> dict[str, list[float]]:
    confidences, correct = _columns(outcomes)
    thresholds = np.unique(np.floor(confidences * 100))[::-1] / 100
    answered = [confidences >= threshold - 1e-12 for threshold in thresholds]
    return {
        "min_confidence": thresholds.tolist(),
        "coverage": [float(mask.mean()) for mask in answered],
        "error": [float(1 - correct[mask].mean()) for mask in answered],
    }


def _averaged(summaries: Sequence[Any]) -> Any:
    if isinstance(summaries[0], dict):
        return {name: _averaged([summary[name] for summary in summaries]) for name in summaries[0]}
    known = [value for value in summaries if value is not None]
    return float(np.mean(known)) if known else None
