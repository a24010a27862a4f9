"""The colour of each word: its own, one from a scale, or just a distinct one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, is_color_like, to_rgba_array

from halopeel.errors import InputError

_RED_TO_BLUE = LinearSegmentedColormap.from_list("sentiment", ["#d7191c", "#cdbbd3", "#1646c8"])
_LONGEST_LEGEND = 12


@dataclass(frozen=True, eq=False)
class Palette:
    colors: Any
    legend: Sequence[str]
    """The words, if there are few enough to list."""


def palette_of(labels: Sequence[str], values: Sequence[str] | None) -> Palette:
    """`values` are colours, or numbers to run from red to blue."""
    legend = labels if len(labels) <= _LONGEST_LEGEND else []
    if values is None:
        return Palette(colormaps["tab10"](np.arange(len(labels)) % 10), legend)
    scores = np.array([_score(value) for value in values])
    if np.isfinite(scores).all():
        return Palette(_RED_TO_BLUE((scores - scores.min()) / (np.ptp(scores) or 1)), legend)
    if strange := [value for value in values if not is_color_like(value)]:
        raise InputError(
            f"'{strange[0]}' is no colour. Use codes such as #e50000, or only numbers."
        )
    return Palette(to_rgba_array(list(values)), legend)


def _score(value: str) -> float:
    try:
        return float(value.replace(",", "."))
    except ValueError:
        return math.nan
