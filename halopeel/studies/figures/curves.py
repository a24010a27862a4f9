"""Line charts."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from halopeel.geometry.numerics import Floats
from halopeel.studies.figures.canvas import ACCENT, INK, grid, styled

_RULES = {"exact vote": "#9aa3b0", "MBR cosine": "#4a7fc1", "halopeel": ACCENT}


@styled
def evaluation_figure(sets: Mapping[str, Any]) -> Figure:
    """Two panels for each labelled set."""
    figure, panels = grid(2 * len(sets), 2 if len(sets) == 1 else 4, 3.1, 2.5)
    for i, (name, result) in enumerate(sets.items()):
        accuracy, error = panels[2 * i : 2 * i + 2]
        by_n, by_coverage = result["accuracy_by_n"], result["error_by_coverage"]
        for rule, color in _RULES.items():
            accuracy.plot(by_n["n"], by_n[rule], "o-", color=color, markersize=3, label=rule)
        accuracy.set(xlabel="Samples, N", ylabel="Accuracy")
        accuracy.set_title(name, loc="left", weight="bold")
        accuracy.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        error.plot(by_coverage["coverage"], by_coverage["error"], ".-", color=ACCENT, markersize=2)
        error.set(xlabel="Prompts answered", ylabel="Error among them", xlim=(0, 1), ylim=(0, None))
        for axis in (accuracy.yaxis, error.xaxis, error.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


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
