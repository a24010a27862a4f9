"""How far the samples back an answer, and whether more of them could overturn it."""

from collections.abc import Sequence

import numpy as np

from halopeel.consensus.views import Comparison
from halopeel.geometry.numerics import Floats

SCORING_VERSION = 3
"""Raise it whenever the confidence changes, since calibrations hold for one version."""

AGREES = 0.5
"""A sample whose agreement with the answer is below this dissents."""

_GRADED = 0.1  # of a camp mate's agreement, which depends on how alike the two replies are
_NEAR_MISS = 0.45  # the most that another camp's reply can agree, which is short of AGREES
_SETTLED = 0.9


def agreement(comparison: Comparison, camp: Sequence[int] | None) -> Floats:
    """From 0 to 1 for each pair of texts. Essays, which have no camps, agree by likeness alone."""
    agreements = (np.maximum(comparison.meaning, 0) + comparison.overlap) / 2
    if camp is not None:
        mates = 1 - _GRADED * (1 - agreements)
        agreements = np.where(np.equal.outer(camp, camp), mates, _NEAR_MISS * comparison.overlap)
    np.fill_diagonal(agreements, 1)
    return np.asarray(np.clip(agreements, 0, 1))


def confidence(agreements: Floats, counts: Floats, *, in_camps: bool) -> float:
    """The backing that an answer gets from the other samples, as a share of all the samples.

    No sample vouches for itself, so n identical samples give (n - 1) / n. All other camps together
    count for less than half a sample, which only orders answers whose camps have equal shares.
    """
    weights = counts.copy()
    dissent = agreements < AGREES
    if in_camps and dissent.any():
        weights[dissent] /= counts[dissent].sum()
    # Rounded, so that the order of a sum cannot move an answer across a threshold.
    return round(max(float(agreements @ weights) - 1, 0) / float(counts.sum()), 9)


def is_settled(agreements: Floats, counts: Floats, chosen: int) -> bool:
    """Whether the answer's camp is very likely larger than its best rival's, under a flat prior."""
    backing = np.where(agreements >= AGREES, agreements, 0) * counts
    against = agreements[chosen] < AGREES
    rival = backing[np.ix_(against, against)].sum(axis=1).max(initial=0)
    return is_clear_lead(backing[chosen].sum(), rival)


def is_clear_lead(lead: float, rival: float) -> bool:
    from scipy.special import betainc

    return bool(1 - betainc(lead + 1, rival + 1, 0.5) >= _SETTLED)
