"""A trim threshold whose rate of false claims is under a target, with a finite-sample guarantee.

The claims of one prompt are true or false together, so they are not independent trials. Each prompt
gives one number: the share of its kept claims that are false. The rate is the mean of that share
over the prompts that keep any claim.

The test bets that each share falls below the target. If the rate were above it, the stake would not
grow on average, so by Markov's inequality it grows 1/p-fold with a chance of at most p.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halopeel.evaluation.claims import ScoredClaims, pooled
from halopeel.evaluation.threshold import Starts, check_targets, first_risk, lowest_passing
from halopeel.geometry.numerics import Floats

_STARTS: Starts = (96, 90, 80, 65, 45, 20)  # supports run higher than confidences
# The part of the stake that a wholly false reply loses. Large bets suit few prompts.
_BETS = np.array([0.15, 0.5, 0.8, 0.99])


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


def find_trim(
    prompts: Sequence[ScoredClaims], max_false_claims: float, level: float
) -> TrimThreshold:
    check_targets(max_false_claims=max_false_claims, level=level)
    shares = FalseShares(prompts)
    trim = lowest_passing(lambda trim: _p_value(shares(trim), max_false_claims), level, _STARTS)
    sizes = max_false_claims, len(prompts), len(shares.claims.false)
    if trim is None:
        return TrimThreshold(None, *sizes, reason=_reason(shares, max_false_claims, level))
    kept = shares.claims.false[shares.claims.support >= trim]
    return TrimThreshold(trim, *sizes, kept=len(kept), false=int(kept.sum()))


def _p_value(shares: Floats, target: float) -> float:
    from scipy.special import logsumexp

    growth = np.log1p(np.outer(_BETS, (target - shares) / (1 - target))).sum(axis=1)
    return float(np.exp(min(np.log(len(_BETS)) - logsumexp(growth), 0)))


def _reason(shares: FalseShares, target: float, level: float) -> str:
    prompts = len(shares(0))
    if _p_value(np.zeros(prompts), target) > first_risk(level):
        sizes = (int(prompts * 1.05**step) + 1 for step in itertools.count())
        needed = next(
            n for n in sizes if n > 1e6 or _p_value(np.zeros(n), target) <= first_risk(level)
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
