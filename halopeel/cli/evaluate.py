"""`halopeel evaluate`: halopeel against simpler rules on labelled data, in tables."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note, progress, show, show_json, table
from halopeel.errors import InputError, require_extra
from halopeel.evaluation.evaluate import Result, evaluate_sets, headline, with_interval
from halopeel.evaluation.inputs import Layout
from halopeel.evaluation.preparation import Job
from halopeel.pipeline.task import configure

_THRESHOLDS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9)
_SHARES_ESCALATED = (0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1)
_MBR = "MBR is minimum Bayes risk: the sample most like the others. The oracle knows the labels."
_AUROC = "AUROC is the area under the ROC curve: the chance that right outscores wrong."


@click.command("evaluate")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--plot", type=options.FILE, help="Draw the results here.")
@click.option(
    "--fallback", metavar="MODEL", help="Also ask this model, and score escalating to it."
)
@options.fallback_n
@click.option("--adaptive", is_flag=True, default=None, help="Also replay adaptive sampling.")
@options.labelled_input
def command(files: tuple[str, ...], as_json: bool, plot: Path | None, **flags: Any) -> None:
    """Does halopeel help on your task? FILE holds questions with their right answers, in any
    format that batch reads, or is a batch's output:

    \b
    halopeel evaluate qa.csv --gold answer

    Or it holds samples that have labels already, as --save writes them:

    \b
    {"prompt": "2 + 2?", "samples": [{"text": "4", "correct": 1}, ...]}

    It also compares with voting and with minimum Bayes risk (MBR), and scores the confidence by
    the area under the ROC curve (AUROC). A sample's "claims" can have labels of their own.
    """
    flags["adaptive"] = as_json or flags["adaptive"] or None
    job = job_from(**flags)
    if flags["save"] and len(files) > 1:
        raise InputError("--save holds one set. Give one FILE.")
    if plot:
        require_extra("plot", "--plot", "matplotlib")
        from halopeel.studies.figures import canvas, evaluation

        canvas.check_format(plot)
    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    results, usage = evaluate_sets(dict(zip(names, files, strict=True)), job, flags["n"])
    if as_json:
        show_json(results)
    else:
        show(_report(results))
    if usage.requests or usage.cache_hits:
        note(f"This run: {usage}")
    if flags["save"]:
        note("Correct any wrong grade in the saved file, and give it to evaluate or calibrate.")
    elif flags["gold"]:
        note("Grades can be wrong. To read and correct them, add --save labels.csv")
    if plot:
        canvas.save(evaluation.evaluation_figure(results["sets"]), plot)
        note(f"Wrote {plot}")


def job_from(
    gold: str | None,
    column: str | None,
    form: str | None,
    encoding: str | None,
    save: Path | None,
    **flags: Any,
) -> Job:
    """From the flags of `options.labelled_input`."""
    layout = Layout(gold, column, form, encoding)
    return Job(configure(**flags), layout, save=save, progress=progress)


def _report(results: Result) -> str:
    sets, parts = results["sets"], []
    for name, result in sets.items():
        parts.append("\n".join([f"{name}:"] * (len(sets) > 1) + headline(result)))
        if "accuracy" in result:
            parts.append(_thresholds(result))
        if "accuracy_by_escalation" in result:
            parts.append(_escalation(result["accuracy_by_escalation"]))
        if "claims" in result:
            parts.append(_claims(result["claims"]))
    graded = [(name, result) for name, result in sets.items() if "accuracy" in result]
    if graded:
        parts.append(_details(graded + [("overall", results["overall"])] * (len(graded) > 1)))
    return "\n\n".join([*parts, f"{_MBR}\n{_AUROC}" if graded else _AUROC])


def _thresholds(result: Result) -> str:
    rows = [["--min-confidence", "answered", "wrong among them"]]
    rows.append(["none", "100.0%", f"{1 - result['accuracy']['halopeel']:.1%}"])
    curve = result["error_by_coverage"]
    for threshold in _THRESHOLDS:
        # The curve runs from the highest threshold down.
        if passed := sum(value >= threshold for value in curve["min_confidence"]):
            cells = [f"{curve[name][passed - 1]:.1%}" for name in ("coverage", "error")]
            if cells != rows[-1][1:]:
                rows.append([f"{threshold:g}", *cells])
    return table(rows)


def _escalation(curve: Mapping[str, Sequence[float]]) -> str:
    rows = [["--min-confidence", "escalated", "right", "still abstains"]]
    shares = curve["escalated"]
    places = [
        min(range(len(shares)), key=lambda i: abs(shares[i] - share)) for share in _SHARES_ESCALATED
    ]
    for place in dict.fromkeys(places):
        cells = [f"{curve[name][place]:.1%}" for name in ("escalated", "accuracy", "abstained")]
        rows.append([f"{curve['min_confidence'][place]:g}", *cells])
    return f"With the fallback, as shares of all prompts:\n{table(rows)}"


def _claims(claims: Result) -> str:
    rows, curve = [["--trim", "claims kept", "false among them"]], claims["false_by_kept"]
    for trim, kept, false in zip(curve["trim"], curve["kept"], curve["false"], strict=True):
        rows.append([f"{trim:g}" if trim else "none", f"{kept:.1%}", f"{false:.1%}"])
    score = "-" if claims["auroc"] is None else f"{claims['auroc']:.2f}"
    return f"{table(rows)}\nAUROC of a claim's support: {score}"


def _details(shown: Sequence[tuple[str, Result]]) -> str:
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
    return table(rows)
