"""Scores halopeel and the baselines on labelled samples. Shares run from 0 to 1."""

import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halopeel.config import CalibrationTable, Settings
from halopeel.evaluation.labelled import RIGHT, Cost
from halopeel.evaluation.preparation import AnsweredSet, Progress, silently
from halopeel.evaluation.statistics import auroc, calibration_error, claim_scores, mean_interval
from halopeel.evaluation.trials import (
    BASELINES,
    Outcome,
    Trial,
    baseline_scores,
    column,
    replay,
    replay_adaptively,
)
from halopeel.geometry.numerics import Floats
from halopeel.pipeline.calibrated import probability
from halopeel.providers import blocking

Curves = dict[str, list[float]]

SIZES = (1, 3, 5, 8, 16, 32, 64, 128, 256, 512)
_SUBSETS = 2  # of each size, for each prompt
ENOUGH_GAIN, ENOUGH_POINTS = 0.9, 0.01

Scores = dict[str, Floats]
"""For each rule, the label of its choice on each prompt."""

_FEWEST_DIFFERENCES = 10  # with fewer, a bootstrap interval is too narrow to trust
_FEWEST_SAMPLES = 30  # a set's rate over fewer stays out of the mean
_FALSE_RATES = ("false_dissent", "false_agreement")


def score_sets(
    sets: Mapping[str, AnsweredSet],
    settings: Settings,
    progress: Progress = silently,
    *,
    in_full: bool = False,
) -> dict[str, Any]:
    """Each set's results, and their unweighted mean as "overall"."""
    scores = {name: rule_scores(answered) for name, answered in sets.items() if answered.trials}
    summaries = {name: _summary(sets[name], settings.calibration) for name in scores}
    if settings.adaptive or in_full:  # it reads each prompt's samples again in every round
        for name, summary in summaries.items():
            summary["adaptive"] = blocking.run(adaptive_scores(sets[name], progress))
    results: dict[str, dict[str, Any]] = {}
    for name, answered in sets.items():
        results[name] = {"prompts": len(answered.trials or answered.items)}
        if name in scores:
            results[name] |= compare([scores[name]]) | summaries[name] | _curves(answered, progress)
            results[name]["best_n"] = _n_worth_paying_for(results[name])
        if answered.claims:
            results[name]["claims"] = claim_scores(answered.claims)
    overall = {"prompts": sum(result["prompts"] for result in results.values())}
    if scores:
        overall |= compare(list(scores.values())) | _averaged(list(summaries.values()))
        overall |= mean_false_rates([sets[name].outcomes for name in scores])
    if aurocs := [{"auroc": r["claims"]["auroc"]} for r in results.values() if "claims" in r]:
        overall["claims"] = _averaged(aurocs)
    return {"sets": results, "overall": overall}


def rule_scores(answered: AnsweredSet) -> Scores:
    rows = [baseline_scores(trial) for trial in answered.trials]
    return {rule: np.array([row[rule] for row in rows]) for rule in rows[0]} | {
        "halopeel": column(answered.outcomes, "correct"),
        "oracle": np.array([trial.labels.max() for trial in answered.trials]),
    }


def compare(sets: Sequence[Scores]) -> dict[str, Any]:
    """The strongest baseline is picked in hindsight, which can only count against halopeel."""
    accuracy = {rule: float(np.mean([s[rule].mean() for s in sets])) for rule in sets[0]}
    gains: dict[str, Any] = {
        rule: {
            "difference": accuracy["halopeel"] - accuracy[rule],
            "interval": mean_interval([s["halopeel"] - s[rule] for s in sets]),
        }
        for rule in accuracy
        if rule not in ("halopeel", "oracle")
    }
    differences = sum(int((~np.isclose(s["halopeel"], s["one sample"])).sum()) for s in sets)
    return {
        "accuracy": accuracy,
        "gain_over": gains,
        "beyond_noise": _is_beyond_noise(differences, gains["one sample"]["interval"]),
        "strongest_baseline": max(("one sample", *BASELINES), key=accuracy.__getitem__),
    }


def paired_gain(ours: Floats, theirs: Floats) -> dict[str, Any]:
    """From what two ways of answering score on each prompt."""
    interval, differences = mean_interval([ours - theirs]), int((~np.isclose(ours, theirs)).sum())
    return {
        "difference": float((ours - theirs).mean()),
        "interval": interval,
        "beyond_noise": _is_beyond_noise(differences, interval),
    }


def is_a_gain(gain: Mapping[str, Any]) -> bool:
    """Of a `paired_gain`."""
    return bool(gain["beyond_noise"] and gain["difference"] > 0)


def _is_beyond_noise(differences: int, interval: Sequence[float]) -> bool:
    return differences >= _FEWEST_DIFFERENCES and not interval[0] <= 0 <= interval[1]


def confidence_scores(outcomes: Sequence[Outcome]) -> dict[str, float | None]:
    confidences, correct = column(outcomes, "confidence"), column(outcomes, "correct")
    return {
        "auroc": auroc(confidences, correct >= RIGHT),
        "calibration_error": calibration_error(confidences, correct),
        "mean_confidence": float(confidences.mean()),
    }


def mean_false_rates(sets: Sequence[Sequence[Outcome]]) -> dict[str, float | None]:
    """Sets of essays have none, since two right essays need not say the same thing."""
    rates = {}
    with_camps = [outcomes for outcomes in sets if column(outcomes, "has_camps").mean() >= 0.5]
    for name in _FALSE_RATES:
        faults = [
            [fault for o in outcomes for fault in getattr(o, name)] for outcomes in with_camps
        ]
        counted = [f for f in faults if len(f) >= _FEWEST_SAMPLES] or list(filter(None, faults))
        rates[name] = _averaged([np.mean(f) for f in counted]) if counted else None
    return rates


async def adaptive_scores(answered: AnsweredSet, progress: Progress = silently) -> dict[str, Any]:
    replayed = []
    with progress("Replaying adaptive sampling", len(answered.trials)) as advance:
        for trial, whole in zip(answered.trials, answered.outcomes, strict=True):
            replayed.append(await replay_adaptively(trial, whole))
            advance()
    drawn, held = (column(outcomes, "samples").sum() for outcomes in (replayed, answered.outcomes))
    accuracy = float(column(replayed, "correct").mean())
    return {"accuracy": accuracy, "samples_saved": 1 - drawn / held, **confidence_scores(replayed)}


def error_by_coverage(outcomes: Sequence[Outcome]) -> Curves:
    scores, correct = column(outcomes, "score"), column(outcomes, "correct")
    thresholds = np.unique(np.floor(scores[scores >= 0] * 100 + 1e-9))[::-1] / 100
    answered = [scores >= threshold for threshold in thresholds]
    return {
        "min_confidence": thresholds.tolist(),
        "coverage": [float(mask.mean()) for mask in answered],
        "error": [float(1 - correct[mask].mean()) for mask in answered],
    }


def _summary(answered: AnsweredSet, calibration: CalibrationTable | None) -> dict[str, Any]:
    full = answered.outcomes
    mean_length = sum(trial.lengths.mean() for trial in answered.trials)
    summary: dict[str, Any] = {
        **confidence_scores(full),
        **mean_false_rates([full]),
        "declined": float(column(full, "declined").mean()),
        "guessed": statistics.fmean(outcome.read_by == "guess" for outcome in full),
        "judged": statistics.fmean(outcome.read_by == "judge" for outcome in full),
        "length_ratio": column(full, "length").sum() / mean_length if mean_length else None,
    }
    if calibration and calibration.confidence:
        chances = np.array([probability(calibration, o.confidence, o.declined) for o in full])
        is_right = (column(full, "correct") >= RIGHT).astype(float)
        summary["probability_error"] = calibration_error(chances, is_right)
    return summary


def _curves(answered: AnsweredSet, progress: Progress) -> dict[str, Any]:
    outcomes = answered.outcomes
    found = {
        "n": statistics.median_low(outcome.samples for outcome in outcomes),
        "cost": _mean_cost(answered),
        "grades": _graders(answered),
        "accuracy_by_n": blocking.run(accuracy_by_n(answered, progress)),
        "error_by_coverage": error_by_coverage(outcomes),
    }
    if answered.fallback:
        found["accuracy_by_escalation"] = _accuracy_by_escalation(outcomes, answered.fallback)
    return found


async def accuracy_by_n(answered: AnsweredSet, progress: Progress) -> Curves:
    """On seeded runs of neighbouring samples, which hold a panel's members in equal parts."""
    trials = answered.trials
    most = statistics.median_low(len(trial.labels) for trial in trials)
    sizes = [size for size in SIZES if size < most]
    rng, table = np.random.default_rng(0), []
    with progress("Replaying with fewer samples", len(trials)) as advance:
        for trial, whole in zip(trials, answered.outcomes, strict=True):
            count = len(trial.labels)
            start = int(rng.integers(count))
            table.append(
                [await _accuracy_at(trial, whole, size, start) for size in (*sizes, count)]
            )
            advance()
    by_rule = np.mean(table, axis=0).T.tolist()
    return {"n": [*sizes, most], **dict(zip((*BASELINES, "halopeel"), by_rule, strict=True))}


async def _accuracy_at(trial: Trial, whole: Outcome, size: int, start: int) -> list[float]:
    count = len(trial.labels)
    if size == 1:
        return [float(trial.labels.mean())] * (len(BASELINES) + 1)
    rows = []
    for subset in range(np.clip(count // size, 1, _SUBSETS)):
        places = range(start + subset * size, start + subset * size + min(size, count))
        part = trial.subset([place % count for place in places])
        scores = baseline_scores(part, BASELINES)
        # Where every sample has one label, there is no need to read them.
        is_uniform = part.votes.texts and not np.ptp(part.labels)
        ours = part.labels[0] if is_uniform else (await replay(part, whole)).correct
        rows.append([*(scores[rule] for rule in BASELINES), ours])
    return [float(mean) for mean in np.mean(rows, axis=0)]


def _n_worth_paying_for(result: Mapping[str, Any]) -> int:
    if not (result["beyond_noise"] and result["gain_over"]["one sample"]["difference"] > 0):
        return 1
    return enough_samples(result["accuracy_by_n"])


def enough_samples(by_n: Curves) -> int:
    """The fewest that give nine tenths of the whole gain, or come within a point of it."""
    first, last = by_n["halopeel"][0], by_n["halopeel"][-1]
    enough = min(first + ENOUGH_GAIN * (last - first), last - ENOUGH_POINTS)
    reached = zip(by_n["n"], by_n["halopeel"], strict=True)
    return int(next(n for n, accuracy in reached if accuracy >= enough - 1e-12))


def after_fallback(fallback: Sequence[Outcome]) -> tuple[NDArray[np.bool_], Floats]:
    """Where it answers, and what it scores. With no majority it abstains, which scores 0."""
    answers = np.array([outcome.has_majority and not outcome.declined for outcome in fallback])
    return answers, np.where(answers, column(fallback, "correct"), 0)


def _accuracy_by_escalation(first: Sequence[Outcome], fallback: Sequence[Outcome]) -> Curves:
    scores = column(first, "score")
    answers, second = after_fallback(fallback)
    above = np.floor(scores[scores >= 0] * 1000 + 1e-9) + 1
    thresholds = np.unique([0, *above]) / 1000
    escalated = [scores < threshold for threshold in thresholds]
    correct = column(first, "correct")
    return {
        "min_confidence": thresholds.tolist(),
        "escalated": [float(mask.mean()) for mask in escalated],
        "accuracy": [float(np.where(mask, second, correct).mean()) for mask in escalated],
        "abstained": [float((mask & ~answers).mean()) for mask in escalated],
    }


def _averaged(summaries: Sequence[Any]) -> Any:
    if isinstance(summaries[0], dict):
        return {name: _averaged([summary[name] for summary in summaries]) for name in summaries[0]}
    known = [value for value in summaries if value is not None]
    return float(np.mean(known)) if known else None


def _graders(answered: AnsweredSet) -> dict[str, int]:
    """How many samples were graded by the rules, by a judge and by a guess."""
    samples = (sample for item in answered.items for sample in item.samples + item.fallback)
    counts = Counter(sample.graded_by for sample in samples)
    return {grader: counts[grader] for grader in ("rules", "judge", "guess")}


def _mean_cost(answered: AnsweredSet) -> dict[str, float | None]:
    costs = [item.cost for item in answered.items if item.is_graded]
    known = []
    for cost, outcome in zip(costs, answered.outcomes, strict=True):
        if cost:
            added = Cost(0, 0) if cost.counts_judge else outcome.judging
            tokens, dollars = cost.tokens + added.tokens, cost.dollars + added.dollars
            known.append((tokens, dollars, cost.tokens_of_one_sample))
    means = np.mean(known, axis=0).tolist() if known else [math.nan] * 3
    names = ("tokens", "dollars", "tokens_of_one_sample")
    return {name: None if math.isnan(m) else m for name, m in zip(names, means, strict=True)}
