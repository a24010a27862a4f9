"""What the geometry returns."""

from dataclasses import dataclass, field

import numpy as np

from halopeel.geometry.numerics import Floats, Indices


@dataclass(frozen=True, eq=False)
class Peel:
    """The distribution p that maximises p'dp.

    `value` is that maximum, to within `gap`. `certified` means that the gap, computed against
    every point, is negligible, and that the metric is of negative type.
    """

    support: Indices
    value: float
    gap: float
    certified: bool
    # Held sparsely, since a large set has thousands of layers.
    _support_weights: Floats = field(repr=False)
    _size: int = field(repr=False)

    @property
    def weights(self) -> Floats:
        """One weight per point, zero outside the support."""
        weights = np.zeros(self._size)
        weights[self.support] = self._support_weights
        return weights


@dataclass(frozen=True, eq=False)
class Erosion:
    """`depth` is the mass removed by the time each point empties; `innermost` empty last."""

    depth: Floats
    innermost: Indices
    certified: bool


@dataclass(frozen=True, eq=False)
class Approximation:
    """A feasible distribution of quadratic entropy `value`. The optimum is in [lower, upper]."""

    weights: Floats
    value: float
    lower: float
    upper: float
    steps: int
    certified: bool

    @property
    def support(self) -> Indices:
        return np.flatnonzero(self.weights)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer, with the marginal (dp)_k of every point k to check it by."""

    support: Indices
    weights: Floats
    marginals: Floats

    @property
    def value(self) -> float:
        return float((self.weights * self.marginals[self.support]).sum())
