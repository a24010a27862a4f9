"""Turns a claim's signals into its support."""

from typing import NamedTuple

import numpy as np

from halopeel.geometry.numerics import Floats

_UNSEEN = 0.7  # what is unseen counts as if this share of the samples disputed it
_TIE_BREAK = 0.1


class Weights(NamedTuple):
    """`python -m experiments.fit_claims` fits these."""

    terms: float = 0.14
    pairs: float = 0.13
    rarest: float = 0.14
    disputed: float = 0.21
    reply: float = 5.74
    power: float = 1.8


def reply_doubt(signals: Floats) -> float:
    """A model that invents one detail of a reply has often invented others."""
    _, _, rarest, *_ = signals.T
    return float(rarest.mean())


def doubt(signals: Floats, reply: Floats | float, weights: Weights) -> Floats:
    """`signals` has a row of `Signals` for each claim, and `reply` is their `reply_doubt`.

    The reply's doubt multiplies the claim's own, so a sentence that every sample shares keeps
    full support beside invented ones. A doubt of 1 is a support of 0.5.
    """
    own = signals[:, :4] @ np.array(weights[:4])
    return np.asarray(own * (1 + weights.reply * reply))


def support(signals: Floats, reply: Floats | float, weights: Weights) -> Floats:
    """The fitted support, held down to about the share of the samples that leave it undisputed.

    Labelled sentences seldom differ from the samples in one word only, so no fit learns this.
    """
    fitted = 1 / (1 + doubt(signals, reply, weights) ** weights.power)
    _, _, _, disputed, unseen, alone = signals.T
    # Within a longer reply, a few stray disputes are often errors of matching, and count for less.
    against = np.where(alone, disputed, disputed * np.minimum(2 * disputed, 1))
    undisputed = 1 - np.maximum(against, _UNSEEN * unseen)
    ceiling: Floats = (1 - _TIE_BREAK) * undisputed + _TIE_BREAK * fitted
    return np.minimum(fitted, ceiling)
