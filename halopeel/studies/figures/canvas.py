"""The look that every figure shares."""

import math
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


def check_format(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"Cannot draw {path}. End its name in one of: {', '.join(_FORMATS)}.")


def save(figure: Figure, path: Path, credit: str = "") -> None:
    with replacing(path) as file, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if credit:
            figure.text(0.99, 1.005, credit, ha="right", va="bottom", size=7, color="#6b7482")
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=140, bbox_inches="tight")
