"""An abstention threshold whose error rate is under a target, with a finite-sample guarantee.

For each threshold on a fixed grid, an exact binomial test asks whether the error rate among the
answered prompts could be above the target. The tests run from the highest threshold down under the
fallback procedure: the risk is split among a few fixed starting points, a test that passes hands
its share to the next, and one that fails loses it. So the chance that any threshold passes wrongly
is at most the whole risk, and the lowest that passes may be chosen.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from halopeel.errors import InputError

Starts = tuple[int, int, int, int, int, int]
"""The thresholds, in percent, that are each given a share of the risk."""

_STARTS: Starts = (90, 80, 70, 60, 45, 20)


@dataclass(frozen=True)
class Threshold:
    """`min_confidence` is None when no threshold can be vouched for, and `reason` says why."""

    min_confidence: float | None
    prompts: int
    answered: int = 0
    wrong: int = 0
    reason: str | None = None


def check_targets(**targets: float | None) -> None:
    for name, value in targets.items():
        if value is not None and not (isinstance(value, float) and 0 < value < 1):
            raise InputError(f"{name} must lie between 0 and 1: write 10% as 0.1.")


def lowest_passing(p_value: Callable[[float], float], level: float, starts: Starts) -> float | None:
    """`p_value` tests whether the rate at a threshold could be above the target."""
    lowest, risk = None, 0.0
    for percent in range(max(starts), -1, -1):
        risk += first_risk(level) * (percent in starts)
        if risk and p_value(percent / 100) <= risk:
            lowest = percent / 100
        else:
            risk = 0.0
    return lowest


def first_risk(level: float) -> float:
    return (1 - level) / len(_STARTS)


def find_threshold(
    confidences: ArrayLike, wrong: ArrayLike, max_error: float, level: float
) -> Threshold:
    """A prompt that no threshold would answer has a confidence below 0."""
    from scipy.special import bdtr

    check_targets(max_error=max_error, level=level)
    scores, errors = np.asarray(confidences), np.asarray(wrong, dtype=bool)

    def p_value(threshold: float) -> float:
        answered = errors[scores >= threshold]
        return float(bdtr(answered.sum(), len(answered), max_error)) if len(answered) else 1.0

    if (lowest := lowest_passing(p_value, level, _STARTS)) is not None:
        answered = errors[scores >= lowest]
        return Threshold(lowest, len(scores), len(answered), int(answered.sum()))

    prompts, scores, errors = len(scores), scores[scores >= 0], errors[scores >= 0]
    needed = math.ceil(math.log(first_risk(level)) / math.log1p(-max_error))
    if len(scores) < needed:
        reason = (
            f"Too little data: {len(scores):,} answers cannot show an error rate under "
            f"{max_error:g}. That takes {needed:,} even if every answer is right. Label more."
        )
    else:
        top = errors[scores >= np.sort(scores)[-needed]]
        remedy = "Label more prompts, or allow" if top.mean() < max_error else "Allow"
        reason = (
            f"No threshold can be shown to keep the error rate under {max_error:g}: of the "
            f"{len(top):,} most confident answers, {top.sum():,} are wrong. {remedy} more error."
        )
    return Threshold(None, prompts, reason=reason)
