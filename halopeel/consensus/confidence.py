"""How far the samples back an answer, and whether more of them could overturn it."""

import numpy as np

from halopeel.consensus.views import Comparison
from halopeel.geometry.numerics import Floats

AGREES = 0.5
"""A sample whose agreement with the answer is below this dissents."""

_DOUBT = 0.45  # keeps a near copy just short of agreeing

SETTLED = 0.9


def agreement(comparison: Comparison) -> Floats:
    """From 0 to 1 for each pair of texts: likeness in meaning and words, unless they conflict."""
    views = comparison.unlikeness
    likeness: Floats = (np.maximum(1 - views["meaning"], 0) + comparison.overlap) / 2
    if "verdict" in views:
        shared = 1 - views["verdict"]
        likeness = np.where(shared > 0, shared**2 * (1 + likeness) / 2, likeness / 2)
    likeness[comparison.doubt] *= _DOUBT
    likeness[comparison.conflict] = 0
    np.fill_diagonal(likeness, 1)
    return np.clip(likeness, 0, 1)


def confidence(agreements: Floats, counts: Floats) -> float:
    """The backing that an answer gets from the other samples, as a share of all the samples.

    No sample vouches for itself, so n identical samples give (n - 1) / n.
    """
    # Rounded, so that the order of a sum cannot move an answer across a threshold.
    return round(max(float(agreements @ counts) - 1, 0) / float(counts.sum()), 9)


def is_settled(agreements: Floats, counts: Floats, chosen: int) -> bool:
    """Whether the answer's camp is very likely larger than its best rival's, under a flat prior."""
    from scipy.special import betainc

    backing = np.where(agreements >= AGREES, agreements, 0) * counts
    against = agreements[chosen] < AGREES
    rival = backing[np.ix_(against, against)].sum(axis=1).max(initial=0)
    return bool(1 - betainc(backing[chosen].sum() + 1, rival + 1, 0.5) >= SETTLED)
