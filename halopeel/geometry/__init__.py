"""The geometry of Huntsman's "Peeling metric spaces of strict negative type".

Arrays in, arrays out. `x` is a distance matrix, or rows of points under a named `metric`.
"""

from halopeel.geometry.anytime import anytime_peel
from halopeel.geometry.bounds import affine_bound, peel_bounds
from halopeel.geometry.erosion import erode
from halopeel.geometry.frank_wolfe import frank_wolfe, sparse_peel
from halopeel.geometry.magnitude import (
    cutoff_scale,
    diversity,
    magnitude,
    magnitude_function,
    max_diversity,
    weighting,
)
from halopeel.geometry.negative_type import is_negative_type, strictness_margin
from halopeel.geometry.peeling import medoid, peel, peel_layers
from halopeel.geometry.products import clifford_torus, product_metric, single_linkage_ultrametric
from halopeel.geometry.recursion import phase_one
from halopeel.geometry.results import Erosion, Peel
from halopeel.geometry.spaces import distances

__all__ = [
    "Erosion",
    "Peel",
    "affine_bound",
    "anytime_peel",
    "clifford_torus",
    "cutoff_scale",
    "distances",
    "diversity",
    "erode",
    "frank_wolfe",
    "is_negative_type",
    "magnitude",
    "magnitude_function",
    "max_diversity",
    "medoid",
    "peel",
    "peel_bounds",
    "peel_layers",
    "phase_one",
    "product_metric",
    "single_linkage_ultrametric",
    "sparse_peel",
    "strictness_margin",
    "weighting",
]
