"""An evaluation: curves for one labelled set, or a row for each of several, on shared scales."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from halopeel.studies.figures.canvas import ACCENT, FAINT, INK, caption, grid, styled

Sets = Mapping[str, Any]

_RIVALS = {
    "exact vote": ("#9aa3b0", "s"),
    "final-token vote": ("#d9952b", "^"),
    "MBR cosine": ("#4a7fc1", "D"),
    "medoid": ("#3d9a78", "v"),
}
_MBR = "MBR is minimum Bayes risk, which picks the sample most like the others."


@styled
def evaluation_figure(sets: Sets, groups: Mapping[str, Sequence[str]] | None = None) -> Figure:
    """`groups` puts the sets that it names under headings."""
    graded = {name: result for name, result in sets.items() if "accuracy" in result}
    if len(graded) > 1:
        return _rows(graded, groups or {"": list(graded)})
    result: Any = next(iter(graded.values()), {})
    claims = {name: found["claims"] for name, found in sets.items() if "claims" in found}
    drawings = [(draw, result[key]) for key, draw in _CURVES.items() if key in result]
    drawings += [(_false_by_kept, claims)] if claims else []
    figure, panels = grid(len(drawings), 2 if len(drawings) == 4 else 3, 4, 3.1)
    for axes, (draw, curves) in zip(panels, drawings, strict=True):
        draw(axes, curves)
        _as_percent(axes.yaxis)
        axes.grid(axis="y", alpha=0.3)
    if graded:
        caption(figure, _MBR)
    return figure


def _by_n(axes: Any, curves: Any) -> None:
    for rule, (color, marker) in (_RIVALS | {"halopeel": (ACCENT, "o")}).items():
        width = 2 if rule == "halopeel" else 1
        axes.plot(curves["n"], curves[rule], color=color, marker=marker, ms=4, lw=width, label=rule)
    axes.set(title="What more samples buy", xlabel="Samples, n", ylabel="Accuracy")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.figure.legend(loc="outside lower center", ncols=len(_RIVALS) + 1)


def _by_coverage(axes: Any, curves: Any) -> None:
    axes.plot(curves["coverage"], curves["error"], ".-", color=ACCENT, ms=3)
    axes.set(title="What abstaining buys", xlabel="Prompts answered", ylabel="Wrong among them")
    axes.set(xlim=(0, 1.02), ylim=(0, None))
    _as_percent(axes.xaxis)


def _by_escalation(axes: Any, curves: Any) -> None:
    axes.plot(curves["escalated"], curves["accuracy"], ".-", color=ACCENT, ms=3)
    axes.set(title="What the fallback buys", xlabel="Prompts escalated", ylabel="Accuracy")
    _as_percent(axes.xaxis)


def _false_by_kept(axes: Any, sets: Sets) -> None:
    for name, claims in sets.items():
        curves = claims["false_by_kept"]
        axes.plot(curves["kept"], curves["false"], ".-", label=name)
    axes.set(title="What trimming buys", xlabel="Claims kept", ylabel="False among them")
    axes.set(xlim=(0, 1.02), ylim=(0, None))
    _as_percent(axes.xaxis)
    axes.legend(fontsize=8)


_CURVES: dict[str, Any] = {
    "accuracy_by_n": _by_n,
    "error_by_coverage": _by_coverage,
    "accuracy_by_escalation": _by_escalation,
}


def _rows(sets: Sets, groups: Mapping[str, Sequence[str]]) -> Figure:
    lines: list[tuple[str, Any]] = []
    for title, members in groups.items():
        lines += [(title, None)] if title else []
        lines += [(name, sets[name]) for name in members]
    figure = Figure((10, 1.5 + 0.3 * len(lines)), layout="constrained")
    gains, errors = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    for row, (_, result) in enumerate(lines):
        if result:
            _gains(gains, row, result)
            _errors(errors, row, result)
            for axes in (gains, errors):
                axes.axhspan(row - 0.45, row + 0.45, color="#f3f5f8", zorder=0)
    names = [f"{name}  {r['accuracy']['one sample']:.0%}" if r else name for name, r in lines]
    gains.set_yticks(range(len(lines)), names)
    for label, (_, result) in zip(gains.get_yticklabels(), lines, strict=True):
        label.set_fontweight("normal" if result else "bold")
    gains.axvline(0, color=INK, lw=0.8, zorder=1)
    gains.set(xlabel="Points of accuracy over one sample", ylim=(len(lines) - 0.4, -0.6))
    errors.set(xlabel="Wrong among halopeel's answers", xlim=(-0.02, None))
    _as_percent(errors.xaxis)
    for axes, title in ((gains, "What choosing buys"), (errors, "What abstaining buys")):
        handles, labels = axes.get_legend_handles_labels()
        key = dict(zip(labels, handles, strict=True))
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        spacing = {"fontsize": 8, "handlelength": 1, "handletextpad": 0.3, "columnspacing": 1}
        legend = axes.legend(key.values(), key, ncols=len(key), **place, **spacing)
        legend.set_in_layout(False)
        axes.set_title(title, loc="left", weight="bold", pad=22)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x", color=FAINT, lw=0.5)
        axes.set_axisbelow(True)
    caption(
        figure,
        "Beside each set is one sample's accuracy. Red bars are paired 95% intervals.",
        _MBR,
    )
    return figure


def _gains(axes: Any, row: int, result: Any) -> None:
    accuracy, gain = result["accuracy"], result["gain_over"]["one sample"]
    axes.plot(100 * np.array(gain["interval"]), [row] * 2, color=ACCENT, lw=1.2)
    axes.plot(100 * gain["difference"], row, "o", color=ACCENT, label="halopeel", zorder=4)
    # Each rule has a height of its own, since they often tie.
    for (rule, (color, marker)), lift in zip(
        _RIVALS.items(), (-0.3, -0.18, 0.18, 0.3), strict=True
    ):
        points = 100 * (accuracy[rule] - accuracy["one sample"])
        axes.plot(points, row + lift, marker, color=color, ms=4, label=rule)


def _errors(axes: Any, row: int, result: Any) -> None:
    curves, overall = result["error_by_coverage"], 1 - result["accuracy"]["halopeel"]
    half = np.interp(0.5, [*curves["coverage"], 1], [*curves["error"], overall])
    axes.plot([half, overall], [row] * 2, color=INK, lw=1.2)
    axes.plot(overall, row, "o", color=INK, markerfacecolor="white", label="all prompts")
    axes.plot(half, row, "o", color=INK, label="the most confident half")


def _as_percent(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
