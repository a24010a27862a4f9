"""Thresholds for abstaining and for trimming, each with a finite-sample guarantee.

For each threshold on a fixed grid, an exact binomial test asks whether the error rate among the
answered prompts could be above the target. The tests run from the highest threshold down under the
fallback procedure: the risk is split among a few fixed starting points, a test that passes hands
its share to the next, and one that fails loses it. So the chance that any threshold passes wrongly
is at most the whole risk, and the lowest that passes may be chosen.

For trimming, the claims of one prompt are true or false together, so they are not independent
trials. Each prompt gives one number: the share of its kept claims that are false. The rate is the
mean of that share over the prompts that keep any claim.

The test bets that each share falls below the target. If the rate were above it, the stake would not
grow on average, so by Markov's inequality it grows 1/p-fold with a chance of at most p.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from halopeel.errors import InputError
from halopeel.evaluation.statistics import ScoredClaims, pooled
from halopeel.geometry.numerics import Floats

_Starts = tuple[int, int, int, int, int, int]
"""The thresholds, in percent, that are each given a share of the risk."""

_STARTS: _Starts = (90, 80, 70, 60, 45, 20)

_TRIM_STARTS: _Starts = (96, 90, 80, 65, 45, 20)  # supports run higher than confidences
# The part of the stake that a wholly false reply loses. Large bets suit few prompts.
_BETS = np.array([0.15, 0.5, 0.8, 0.99])


@dataclass(frozen=True)
class Threshold:
    """`min_confidence` is None when no threshold can be vouched for, and `reason` says why."""

    min_confidence: float | None
    prompts: int
    answered: int = 0
    wrong: int = 0
    reason: str | None = None


@dataclass(frozen=True)
class TrimThreshold:
    """`trim` is None when no threshold can be vouched for, and `reason` says why."""

    trim: float | None
    max_false_claims: float
    prompts: int
    claims: int
    kept: int = 0
    false: int = 0
    reason: str | None = None


def check_targets(**targets: float | None) -> None:
    for name, value in targets.items():
        if value is not None and not (isinstance(value, float) and 0 < value < 1):
            raise InputError(f"{name} must lie between 0 and 1: write 10% as 0.1.")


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

    if (lowest := _lowest_passing(p_value, level, _STARTS)) is not None:
        answered = errors[scores >= lowest]
        return Threshold(lowest, len(scores), len(answered), int(answered.sum()))

    prompts, scores, errors = len(scores), scores[scores >= 0], errors[scores >= 0]
    needed = math.ceil(math.log(_first_risk(level)) / math.log1p(-max_error))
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


def find_trim(
    prompts: Sequence[ScoredClaims], max_false_claims: float, level: float
) -> TrimThreshold:
    check_targets(max_false_claims=max_false_claims, level=level)
    shares = FalseShares(prompts)
    trim = _lowest_passing(
        lambda trim: _p_value(shares(trim), max_false_claims), level, _TRIM_STARTS
    )
    sizes = max_false_claims, len(prompts), len(shares.claims.false)
    if trim is None:
        return TrimThreshold(None, *sizes, reason=_reason(shares, max_false_claims, level))
    kept = shares.claims.false[shares.claims.support >= trim]
    return TrimThreshold(trim, *sizes, kept=len(kept), false=int(kept.sum()))


class FalseShares:
    """At a threshold, the false share of the kept claims, for each prompt that keeps any."""

    def __init__(self, prompts: Sequence[ScoredClaims]) -> None:
        self.claims = pooled(prompts)
        self._prompt = np.repeat(np.arange(len(prompts)), [len(p.false) for p in prompts])

    def __call__(self, trim: float) -> Floats:
        is_kept = self.claims.support >= trim
        kept = np.bincount(self._prompt, is_kept)
        false = np.bincount(self._prompt, is_kept & self.claims.false)
        return np.asarray(false[kept > 0] / kept[kept > 0])


def _lowest_passing(
    p_value: Callable[[float], float], level: float, starts: _Starts
) -> float | None:
    """`p_value` tests whether the rate at a threshold could be above the target."""
    lowest, risk = None, 0.0
    for percent in range(max(starts), -1, -1):
        risk += _first_risk(level) * (percent in starts)
        if risk and p_value(percent / 100) <= risk:
            lowest = percent / 100
        else:
            risk = 0.0
    return lowest


def _first_risk(level: float) -> float:
    return (1 - level) / len(_STARTS)


def _p_value(shares: Floats, target: float) -> float:
    from scipy.special import logsumexp

    growth = np.log1p(np.outer(_BETS, (target - shares) / (1 - target))).sum(axis=1)
    return float(np.exp(min(np.log(len(_BETS)) - logsumexp(growth), 0)))


def _reason(shares: FalseShares, target: float, level: float) -> str:
    prompts = len(shares(0))
    if _p_value(np.zeros(prompts), target) > _first_risk(level):
        sizes = (int(prompts * 1.05**step) + 1 for step in itertools.count())
        needed = next(
            n for n in sizes if n > 1e6 or _p_value(np.zeros(n), target) <= _first_risk(level)
        )
        return (
            f"Too little data: {prompts:,} prompts cannot show a rate of false claims under "
            f"{target:g}. That takes about {needed:,} even if every claim is true. Label more."
        )
    best_fifth = float(np.quantile(shares.claims.support, 0.8, method="lower"))
    rate = shares(best_fifth).mean()
    remedy = "Label more prompts, or allow" if rate < target else "Allow"
    return (
        f"No trim can be shown to keep the rate of false claims under {target:g}: keeping only the "
        f"best supported fifth leaves {rate:.0%}. {remedy} more false claims."
    )
