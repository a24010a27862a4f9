"""The look that every figure shares, and the plain charts."""

import math
import textwrap
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from halopeel.errors import InputError
from halopeel.files.writing import replacing
from halopeel.geometry import Peel
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.spaces import Metric, classical_mds, space_of

P = ParamSpec("P")

INK, FAINT, ACCENT = "#1c2330", "#c9ced6", "#d1352b"
PROJECTION = (
    "Positions are a projection (classical multidimensional scaling) that keeps the distances as "
    "well as two dimensions can. Peels use the true distances, so an outlier may be drawn inside."
)
_CAPTION_CHARS_PER_INCH = 17
_FORMATS = ("png", "svg", "pdf", "jpg")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,  # a word from a user's list may hold a dollar sign
}

_MOST_BY_MDS = 2000
_RINGS = "Rings mark the outermost peel. A ring's radius is its weight, relative to the heaviest."


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    @wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return wrapper


def grid(count: int, columns: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    """`count` panels, each `width` by `height` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((columns * width, rows * height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def as_map(axes: Any, positions: Any, title: str) -> None:
    """A framed square with equal scales and no ticks, since the coordinates mean nothing."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    (x, y), reach = (low + high) / 2, 0.58 * ((high - low).max() or 1)
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    axes.set(xticks=[], yticks=[], title=title)
    axes.spines[:].set_visible(True)


def areas(weights: Any, largest: float = 16) -> Any:
    """Marker areas that make the radius proportional to the weight."""
    return (largest * weights / weights.max()) ** 2


def caption(figure: Figure, *sentences: str) -> None:
    """Adds a paragraph beneath the figure, clear of its titles and its key."""
    width = int(_CAPTION_CHARS_PER_INCH * figure.get_figwidth())
    paragraph = textwrap.fill(" ".join(sentences), width)
    if earlier := next((text for text in figure.texts if text.get_gid() == "caption"), None):
        earlier.set_text(f"{earlier.get_text()}\n{paragraph}")
    else:
        style: Any = {"va": "top", "size": 8, "color": "#59616e", "linespacing": 1.4}
        figure.text(0.01, -0.08 / figure.get_figheight(), paragraph, gid="caption", **style)


def check_format(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"Cannot draw {path}. End its name in one of: {', '.join(_FORMATS)}.")


def save(figure: Figure, path: Path, credit: str = "") -> None:
    with replacing(path) as file, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if credit:
            caption(figure, f"Made with {credit}.")
        # Settle the layout, or a key would follow the image's edge down over the caption.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        for legend in figure.legends:
            legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=140, bbox_inches="tight")


@styled
def weighting_figure(scales: Floats, weights: Floats, delta: float) -> Figure:
    figure, [axes] = grid(1, 1, 6.4, 3.4)
    axes.plot(scales, weights.sum(axis=1), color=INK, label="magnitude, w₁ + w₂ + w₃")
    axes.plot(scales, weights[:, 0], color=ACCENT, label="the far point, w₁")
    axes.plot(scales, weights[:, 1], "--", color="#4a7fc1", label="each near point, w₂ = w₃")
    axes.set(xscale="log", xlabel="Scale, t", ylabel="Effective number of points", ylim=(0, 3.1))
    axes.set_title(f"Three points at distances 1, 1 and {delta:g}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="y", alpha=0.3)
    axes.legend(loc="upper left")
    return figure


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
