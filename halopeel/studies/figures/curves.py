"""Line charts."""

from matplotlib.figure import Figure

from halopeel.geometry.numerics import Floats
from halopeel.studies.figures.canvas import ACCENT, INK, grid, styled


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
