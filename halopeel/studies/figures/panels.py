"""The figures of a study of responses, and the colour of each word in them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, is_color_like, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from halopeel.errors import InputError
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.spaces import classical_mds
from halopeel.studies.figures.canvas import (
    FAINT,
    INK,
    PROJECTION,
    areas,
    as_map,
    caption,
    grid,
    styled,
)
from halopeel.studies.hallucination import CONDITIONS
from halopeel.studies.peeled import Peeled

_RED_TO_BLUE = LinearSegmentedColormap.from_list("sentiment", ["#d7191c", "#cdbbd3", "#1646c8"])
_LONGEST_LEGEND = 12

_MOST_PANELS = 12
_DOTS = (
    "A response takes the colour of its prompt's word. Within a peel, a dot's radius is its "
    "weight, relative to the heaviest. The medoid is the response nearest to all the others."
)
_EDGE = {"edgecolors": "#00000066", "linewidths": 0.4}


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


@dataclass(frozen=True, eq=False)
class Scene:
    """`word` gives each response's place in the palette."""

    peeled: Peeled
    labels: Sequence[str]
    palette: Palette
    word: Indices
    crossed: NDArray[np.bool_]

    @cached_property
    def positions(self) -> Floats:
        return classical_mds(self.peeled.d)


@styled
def overview_figure(scene: Scene, prompt_distances: Floats) -> Figure:
    figure, (prompts, responses, first) = grid(3, 3, 3.4, 3.9)
    positions = classical_mds(prompt_distances)
    as_map(prompts, positions, f"{len(positions)} prompts")
    prompts.scatter(*positions.T, s=45, c=scene.palette.colors, **_EDGE)
    as_map(responses, scene.positions, f"{len(scene.word)} responses")
    _draw(responses, scene, np.arange(len(scene.word)), np.full(len(scene.word), 22))
    _star(responses, scene)
    _peel_panel(first, scene, 1)
    _legend(figure, scene)
    caption(figure, _DOTS, PROJECTION)
    return figure


@styled
def peels_figure(scene: Scene) -> Figure:
    last = len(scene.peeled.layers)
    shown = np.unique(np.linspace(1, last, min(last, _MOST_PANELS)).round().astype(int))
    columns = len(shown) if len(shown) <= 4 else 3 if len(shown) in (5, 6, 9) else 4
    rows = math.ceil(len(shown) / columns)
    figure, panels = grid(len(shown), columns, 3.2, 3.35 + 0.55 / rows)
    for axes, number in zip(panels, shown, strict=True):
        _peel_panel(axes, scene, number)
    _legend(figure, scene)
    caption(figure, _DOTS, PROJECTION)
    return figure


@styled
def shares_figure(results: Mapping[str, Any]) -> Figure:
    figure, panels = grid(len(results), 3, 3.3, 3)
    for axes, (name, result) in zip(panels, results.items(), strict=True):
        marked, sizes = (np.array([row[k] for row in result["layers"]]) for k in ("marked", "size"))
        numbers = np.arange(1, len(sizes) + 1)
        bars = axes.bar(numbers, marked / sizes, color="#4a7fc1")
        counts = [f"{m}/{size}" for m, size in zip(marked, sizes, strict=True)]
        backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
        axes.bar_label(bars, counts, size=7.5, padding=3, bbox=backing)
        overall = axes.axhline(marked.sum() / sizes.sum(), color=INK, linestyle="--", linewidth=0.8)
        axes.set(
            title=CONDITIONS[name], xlabel="Peel, from the outside", xticks=numbers, ylim=(0, 1.08)
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylabel("Marked responses")
    labels = ["marked share of this peel", "marked share of all responses"]
    figure.legend([bars, overall], labels, loc="outside lower center", ncols=min(2, len(results)))
    caption(
        figure,
        "A response is marked if it was treated as the panel's title says.",
        "If peeling could not tell those from the rest, each bar would be near the line.",
    )
    return figure


def _score(value: str) -> float:
    try:
        return float(value.replace(",", "."))
    except ValueError:
        return math.nan


def _peel_panel(axes: Any, scene: Scene, number: int) -> None:
    peeled = scene.peeled
    members = np.flatnonzero(peeled.layer == number)
    as_map(
        axes, scene.positions, f"Peel {number}: {len(members)} of {(peeled.layer >= number).sum()}"
    )
    axes.scatter(*scene.positions[peeled.layer > number].T, s=5, c=FAINT, linewidths=0)
    members = members[np.argsort(-peeled.weight[members])]
    _draw(axes, scene, members, np.maximum(areas(peeled.weight[members]), 3))
    if peeled.layer[peeled.medoid] == number:
        _star(axes, scene)


def _draw(axes: Any, scene: Scene, members: Indices, sizes: Floats) -> None:
    crossed = scene.crossed[members]
    for marker, which in (("o", ~crossed), ("X", crossed)):
        rows = members[which]
        colors = scene.palette.colors[scene.word[rows]]
        size = sizes[which] * (1.3 if marker == "X" else 1)
        axes.scatter(*scene.positions[rows].T, s=size, c=colors, marker=marker, alpha=0.9, **_EDGE)


def _star(axes: Any, scene: Scene) -> None:
    medoid = scene.peeled.medoid
    color = scene.palette.colors[scene.word[medoid]]
    for size, face, edge in ((420, "white", "white"), (260, color, INK)):
        axes.scatter(*scene.positions[medoid], s=size, marker="*", color=face, edgecolors=edge)


def _legend(figure: Figure, scene: Scene) -> None:
    def key(label: str, marker: str, color: Any, size: float = 7) -> Line2D:
        edge: Any = {"markeredgecolor": INK, "markeredgewidth": 0.4}
        return Line2D([], [], ls="", marker=marker, color=color, ms=size, label=label[:30], **edge)

    pairs = zip(scene.palette.legend, scene.palette.colors, strict=False)
    keys = [key(word, "o", color) for word, color in pairs]
    medoid = scene.peeled.medoid
    keys.append(
        key(f"medoid ({scene.labels[medoid]})", "*", scene.palette.colors[scene.word[medoid]], 12)
    )
    keys.append(key("not yet peeled", "o", FAINT, 3))
    if scene.crossed.any():
        keys.append(key("told to hallucinate", "X", "white"))
    figure.legend(
        handles=keys, loc="outside lower center", ncols=7, handletextpad=0.1, columnspacing=1
    )
