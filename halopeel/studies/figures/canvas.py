"""The look that every figure shares."""

import math
import textwrap
import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.figure import Figure

from halopeel.errors import InputError
from halopeel.files.writing import replacing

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
