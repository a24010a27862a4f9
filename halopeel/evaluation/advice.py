"""The settings that a labelled set speaks for. A dearer one must be better beyond noise."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from halopeel.evaluation.labelled import RIGHT
from halopeel.evaluation.preparation import AnsweredSet, Progress, silently
from halopeel.evaluation.scores import (
    ENOUGH_GAIN,
    ENOUGH_POINTS,
    SIZES,
    accuracy_by_n,
    adaptive_scores,
    after_fallback,
    enough_samples,
    is_a_gain,
    paired_gain,
)
from halopeel.evaluation.statistics import auroc_with_interval
from halopeel.evaluation.trials import Outcome, column, replay
from halopeel.geometry.numerics import Floats

_GRID = np.arange(100) / 100
_FEWEST_ANSWERED = 10  # an error rate over fewer says little
_FEWEST_TO_COMPARE = 3  # samples, for a confidence that tells prompts apart
_NEARLY_ALL = 0.9
_WORTH_SAVING = 0.1


@dataclass(frozen=True)
class _Choice:
    """A threshold at some n, and the accuracy that is owed to it."""

    n: int
    min_confidence: float
    worth: float
    figures: Mapping[str, float]


async def choose_settings(
    answered: AnsweredSet,
    result: Mapping[str, Any],
    max_error: float,
    *,
    may_adapt: bool,
    progress: Progress = silently,
) -> dict[str, Any]:
    """Its "advice", with the verdicts on any "panel" and "fallback". `result` has the scores.

    Each step is scored under those before it: who answers, then n, then the threshold.
    """
    found: dict[str, Any] = {}
    advice: dict[str, Any] = dict.fromkeys(("n", "min_confidence", "trim", "alone", "expected"))
    advice |= {"max_error": max_error, "escalates": False, "adaptive": False}
    if "claims" in result:
        advice["trim"] = _trim(result["claims"]["false_by_kept"], max_error)
    if not answered.trials:
        return {"advice": advice}
    n = result["best_n"]
    if members := await _members(answered, progress):
        found["panel"] = panel = _panel(answered, members)
        if not panel["beat_best"]:
            advice["alone"], answered = panel["best"], members[panel["best"]]
            n = await _n_for(answered, progress)
    choice = None
    if answered.fallback:
        found["fallback"] = _fallback(answered)
        if found["fallback"]["helped"]:
            choice = await _cheapest(answered, n, None, progress)
    if choice and choice.figures["escalated"] >= _NEARLY_ALL and found["fallback"]["model"]:
        # The first model would be paid for and hardly ever heard.
        advice |= {"n": found["fallback"]["n"], "alone": found["fallback"]["model"]}
        found["fallback"]["replaces_model"] = True
        return found | {"advice": advice | {"expected": _unfiltered(answered.fallback)}}
    advice["escalates"] = choice is not None
    choice = choice or await _cheapest(answered, n, max_error, progress)
    if choice:
        advice |= {"n": choice.n, "min_confidence": choice.min_confidence}
        return found | {"advice": advice | {"expected": dict(choice.figures)}}
    can_meet = _unfiltered(answered.outcomes)["error"] <= max_error + 1e-12
    for size in [n, *(size for size in SIZES if n < size < _size(answered)), _size(answered)]:
        at_n = await _first(answered, size, progress)
        advice |= {"n": size, "expected": _unfiltered(at_n.outcomes)}
        if size == 1:  # any sample might have been the first
            right = statistics.fmean(trial.labels.mean() for trial in answered.trials)
            advice["expected"] |= {"accuracy": right, "error": 1 - right}
        if not can_meet or advice["expected"]["error"] <= max_error + 1e-12:
            break
    if may_adapt and advice["n"] > 1:
        adaptive = await adaptive_scores(at_n, progress)
        is_as_good = adaptive["accuracy"] >= advice["expected"]["accuracy"] - ENOUGH_POINTS
        advice["adaptive"] = bool(is_as_good and adaptive["samples_saved"] >= _WORTH_SAVING)
    return found | {"advice": advice}


def _trim(curve: Mapping[str, Sequence[float]], max_error: float) -> float | None:
    passing = (
        t for t, false in zip(curve["trim"], curve["false"], strict=True) if false <= max_error
    )
    return next(passing, None) or None


async def _members(answered: AnsweredSet, progress: Progress) -> dict[str, AnsweredSet]:
    """Each member alone, on its share of the samples. Nothing unless there was a panel."""
    models = [[sample.model for sample in trial.votes.samples] for trial in answered.trials]
    names = dict.fromkeys(name for row in models for name in row if name)
    # Prompts that went to one model each are no panel, and a passing stand-in is no member.
    members = [name for name in names if 2 * sum(name in row for row in models) > len(models)]
    if len(members) < 2:
        return {}
    alone = {}
    for name in members:
        # Where a member failed, the others answered in its place, and count for it here.
        places = [[i for i, model in enumerate(row) if model == name] for row in models]
        places = [own or list(range(len(row))) for own, row in zip(places, models, strict=True)]
        alone[name] = await _replayed(answered, places, "Replaying a member alone", progress)
    return alone


def _panel(answered: AnsweredSet, members: Mapping[str, AnsweredSet]) -> dict[str, Any]:
    """The best member is picked in hindsight, which can only count against the panel."""
    correct = {name: column(member.outcomes, "correct") for name, member in members.items()}
    best = max(correct, key=lambda name: correct[name].mean())
    together = column(answered.outcomes, "correct")
    gain = paired_gain(together, correct[best])
    return {
        "accuracy": float(together.mean()),
        "members": {
            name: {"accuracy": float(correct[name].mean()), "n": _size(member)}
            for name, member in members.items()
        },
        "best": best,
        "beat_best": is_a_gain(gain),
        **gain,
    }


async def _n_for(answered: AnsweredSet, progress: Progress) -> int:
    one_sample = np.array([trial.labels.mean() for trial in answered.trials])
    gain = paired_gain(column(answered.outcomes, "correct"), one_sample)
    if not is_a_gain(gain):
        return 1
    return enough_samples(await accuracy_by_n(answered, progress))


def _fallback(answered: AnsweredSet) -> dict[str, Any]:
    """At the threshold that suits it best, with all the samples."""
    correct = column(answered.outcomes, "correct")
    table = _escalating(answered, _GRID)
    best = table[table.mean(axis=1).argmax()]
    gain = paired_gain(best, correct)
    named = (sample.sample.model for item in answered.items for sample in item.fallback)
    return {
        "model": next(filter(None, named), None),
        "n": statistics.median_low(outcome.samples for outcome in answered.fallback),
        "helped": is_a_gain(gain),
        "replaces_model": False,
        "accuracy": float(best.mean()),
        "without": float(correct.mean()),
        "alone": float(column(answered.fallback, "correct").mean()),
        **gain,
    }


def _escalating(answered: AnsweredSet, thresholds: Floats) -> Floats:
    """What each prompt scores, in a row for each threshold."""
    escalated = column(answered.outcomes, "score") < thresholds[:, None]
    second = after_fallback(answered.fallback)[1]
    return np.where(escalated, second, column(answered.outcomes, "correct"))


async def _cheapest(
    answered: AnsweredSet, fewest: int, max_error: float | None, progress: Progress
) -> _Choice | None:
    """The fewest samples whose threshold does nearly as well as that of them all.

    Each n has its own, since fewer samples give lower confidences. With no `max_error`, the
    threshold is for escalating.
    """

    def choose(part: AnsweredSet) -> _Choice | None:
        return _to_escalate(part) if max_error is None else _to_abstain(part, max_error)

    if (whole := choose(answered)) is None:
        return None
    members = len({sample.model for sample in answered.trials[0].votes.samples})
    for size in SIZES:
        if max(fewest, _FEWEST_TO_COMPARE, members) <= size < whole.n:
            choice = choose(await _first(answered, size, progress))
            if choice and _is_enough(choice, whole):
                return choice
    return whole


def _is_enough(choice: _Choice, whole: _Choice) -> bool:
    """What fewer samples save is soon lost if more prompts go to a dearer model."""
    more_escalated = choice.figures["escalated"] - whole.figures["escalated"]
    lost = whole.figures["accuracy"] - choice.figures["accuracy"]
    return lost <= (1 - ENOUGH_GAIN) * whole.worth + 1e-12 and more_escalated <= 1 - ENOUGH_GAIN


def _to_escalate(answered: AnsweredSet) -> _Choice | None:
    """The lowest threshold that gives nine tenths of the best gain."""
    scores, correct = (column(answered.outcomes, name) for name in ("score", "correct"))
    table = _escalating(answered, _GRID)
    gains = table.mean(axis=1) - correct.mean()
    if gains.max() <= 0:
        return None
    place = int(np.argmax(gains >= ENOUGH_GAIN * gains.max() - 1e-12))
    threshold = _midway(scores, float(_GRID[place]))
    escalated = scores < threshold
    answers = ~escalated | after_fallback(answered.fallback)[0]
    figures = _figures(table[place], answers, float(escalated.mean()))
    return _Choice(_size(answered), threshold, float(gains[place]), figures)


def _to_abstain(answered: AnsweredSet, max_error: float) -> _Choice | None:
    """The lowest threshold that meets the target, if one is needed and it is not by luck."""
    scores, correct = (column(answered.outcomes, name) for name in ("score", "correct"))
    if 1 - correct.mean() <= max_error + 1e-12:
        return None
    for threshold in _GRID.tolist():
        answers = scores >= threshold
        if answers.sum() >= _FEWEST_ANSWERED and 1 - correct[answers].mean() <= max_error + 1e-12:
            ranking = auroc_with_interval(scores, correct >= RIGHT)
            if not (ranking and ranking["interval"][0] > 0.5):
                return None
            figures = _figures(correct, answers, 0.0)
            return _Choice(
                _size(answered), _midway(scores, threshold), figures["accuracy"], figures
            )
    return None


def _midway(scores: Floats, threshold: float) -> float:
    """Between the confidences that it parts, so that a hair's difference moves no prompt."""
    below, above = scores[(scores >= 0) & (scores < threshold)], scores[scores >= threshold]
    if not (len(below) and len(above)):
        return threshold
    return max(threshold, int(50 * (below.max() + above.min())) / 100)


def _unfiltered(outcomes: Sequence[Outcome]) -> dict[str, float]:
    return _figures(column(outcomes, "correct"), np.ones(len(outcomes), dtype=bool), 0.0)


def _figures(correct: Floats, answers: Any, escalated: float) -> dict[str, float]:
    """The error is among the answered. The rest are shares of all prompts."""
    return {
        "accuracy": float((correct * answers).mean()),
        "answered": float(answers.mean()),
        "error": float(1 - correct[answers].mean()),
        "escalated": escalated,
    }


async def _first(answered: AnsweredSet, n: int, progress: Progress) -> AnsweredSet:
    places = [range(n)] * len(answered.trials)
    return await _replayed(answered, places, f"Replaying with n = {n}", progress)


async def _replayed(
    answered: AnsweredSet, places: Sequence[Sequence[int]], label: str, progress: Progress
) -> AnsweredSet:
    trials = [trial.subset(kept) for trial, kept in zip(answered.trials, places, strict=True)]
    outcomes = []
    with progress(label, len(trials)) as advance:
        for trial, whole in zip(trials, answered.outcomes, strict=True):
            # The verdict is kept for a further replay, even where this one had no use for it.
            outcomes.append(replace(await replay(trial, whole), verdict=whole.verdict))
            advance()
    return replace(answered, trials=trials, outcomes=outcomes)


def _size(answered: AnsweredSet) -> int:
    return statistics.median_low(outcome.samples for outcome in answered.outcomes)
