"""Peels of plain points and matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from halopeel.geometry import Peel
from halopeel.geometry.layout import classical_mds
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.spaces import Metric, space_of
from halopeel.studies.figures.canvas import (
    ACCENT,
    FAINT,
    INK,
    PROJECTION,
    areas,
    as_map,
    caption,
    grid,
    styled,
)

_MOST_BY_MDS = 2000
_RINGS = "Rings mark the outermost peel. A ring's radius is its weight, relative to the heaviest."


@styled
def plane_figure(clouds: Mapping[str, Floats], peels: Mapping[str, Peel]) -> Figure:
    figure, panels = grid(len(clouds), 2, 3.8, 4)
    for axes, (name, x) in zip(panels, clouds.items(), strict=True):
        support, weights = peels[name].support, peels[name].weights
        as_map(axes, x, f"{len(x):,} {name} points: a peel of {len(support)}")
        axes.scatter(*x.T, s=3, c=INK, linewidths=0)
        _rings(axes, x[support], weights[support])
    caption(figure, _RINGS)
    return figure


@styled
def layers_figure(x: Any, metric: Metric, layer: Indices, weight: Floats) -> Figure:
    notes = [_RINGS]
    if metric == "euclidean" and x.shape[1] <= 2:
        positions = np.pad(np.asarray(x, dtype=float), ((0, 0), (0, 2 - x.shape[1])))
    else:
        shown = np.unique(np.linspace(0, len(x) - 1, _MOST_BY_MDS).round().astype(np.intp))
        notes.append(PROJECTION)
        if len(shown) < len(x):
            notes.append(f"Only {len(shown):,} of the {len(x):,} points are drawn.")
        positions = classical_mds(space_of(x, metric).subset(shown).matrix())
        layer, weight = layer[shown], weight[shown]
    figure, [axes] = grid(1, 1, 6, 5.2)
    as_map(axes, positions, "Layers")
    size = float(np.clip(12_000 / len(positions), 1, 30))
    axes.scatter(*positions[layer == 0].T, s=size, c=FAINT, linewidths=0)
    dots = axes.scatter(*positions[layer > 0].T, s=size, c=layer[layer > 0], linewidths=0)
    figure.colorbar(
        dots, label="Layer, from the outside", ticks=MaxNLocator(integer=True), shrink=0.8
    )
    if (layer == 1).any():
        _rings(axes, positions[layer == 1], weight[layer == 1])
    if (layer == 0).any():
        notes.append("Grey points were not peeled.")
    caption(figure, *notes)
    return figure


def _rings(axes: Any, positions: Floats, weights: Floats) -> None:
    sizes = np.maximum(areas(weights, 26), 12)
    axes.scatter(*positions.T, s=sizes, facecolors="none", edgecolors=ACCENT, linewidths=1.3)
