"""Results as rows of text, headings first, for the terminal and the notebook alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from halopeel.evaluation.findings import Result, with_interval

Rows = list[list[str]]

ESCALATION = "With the fallback, as shares of all prompts:"
_THRESHOLDS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9)
_SHARES_ESCALATED = (0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1)
MBR = "MBR is minimum Bayes risk: the sample most like the others. The oracle knows the labels."
AUROC = "AUROC is the area under the ROC curve: the chance that right outscores wrong."


def threshold_rows(result: Result) -> Rows:
    rows = [["--min-confidence", "answered", "wrong among them"]]
    rows.append(["none", "100.0%", f"{1 - result['accuracy']['halopeel']:.1%}"])
    curve = result["error_by_coverage"]
    for threshold in _THRESHOLDS:
        # The curve runs from the highest threshold down.
        if passed := sum(value >= threshold for value in curve["min_confidence"]):
            cells = [f"{curve[name][passed - 1]:.1%}" for name in ("coverage", "error")]
            if cells != rows[-1][1:]:
                rows.append([f"{threshold:g}", *cells])
    return rows


def escalation_rows(curve: Mapping[str, Sequence[float]]) -> Rows:
    rows = [["--min-confidence", "escalated", "right", "still abstains"]]
    shares = curve["escalated"]
    places = [
        min(range(len(shares)), key=lambda i: abs(shares[i] - share)) for share in _SHARES_ESCALATED
    ]
    for place in dict.fromkeys(places):
        cells = [f"{curve[name][place]:.1%}" for name in ("escalated", "accuracy", "abstained")]
        rows.append([f"{curve['min_confidence'][place]:g}", *cells])
    return rows


def claim_rows(claims: Result) -> Rows:
    rows, curve = [["--trim", "claims kept", "false among them"]], claims["false_by_kept"]
    for trim, kept, false in zip(curve["trim"], curve["kept"], curve["false"], strict=True):
        rows.append([f"{trim:g}" if trim else "none", f"{kept:.1%}", f"{false:.1%}"])
    return rows


def claim_auroc(claims: Result) -> str:
    score = "-" if claims["auroc"] is None else f"{claims['auroc']:.2f}"
    return f"AUROC of a claim's support: {score}"


def detail_rows(shown: Sequence[tuple[str, Result]]) -> Rows:
    def row(label: str, cell: Callable[[Any], str]) -> list[str]:
        return [f"  {label}", *(cell(result) for _, result in shown)]

    def numbers(label: str, *path: str, percent: bool = False) -> list[str]:
        def cell(value: Any) -> str:
            for step in path:
                value = value[step]
            return "-" if value is None else f"{100 * value:.1f}" if percent else f"{value:.2f}"

        return row(label, cell)

    def gains(rule: str) -> list[str]:
        return row(rule, lambda result: with_interval(result["gain_over"][rule]))

    def heading(title: str) -> list[list[str]]:
        return [[""] * (len(shown) + 1), [title, *[""] * len(shown)]]

    first = shown[0][1]
    rows = [
        ["", *(name for name, _ in shown)],
        row("prompts", lambda result: f"{result['prompts']:,}"),
        *heading("Accuracy, %"),
        *(numbers(rule, "accuracy", rule, percent=True) for rule in first["accuracy"]),
        *heading("Gain over each [95%]"),
        *map(gains, first["gain_over"]),
        *heading("halopeel's answers"),
        numbers("false dissent, %", "false_dissent", percent=True),
        numbers("false agreement, %", "false_agreement", percent=True),
        numbers("declined, %", "declined", percent=True),
        numbers("camps judged, %", "judged", percent=True),
        numbers("camps guessed, %", "guessed", percent=True),
        numbers("length / average", "length_ratio"),
        numbers("confidence AUROC", "auroc"),
        numbers("calibration error", "calibration_error"),
    ]
    if "probability_error" in first:
        rows.append(numbers("the same, of the probability", "probability_error"))
    if "adaptive" in first:
        rows += [
            *heading("Adaptive sampling"),
            numbers("samples saved, %", "adaptive", "samples_saved", percent=True),
            numbers("accuracy, %", "adaptive", "accuracy", percent=True),
            numbers("confidence AUROC", "adaptive", "auroc"),
            numbers("calibration error", "adaptive", "calibration_error"),
        ]
    return rows
