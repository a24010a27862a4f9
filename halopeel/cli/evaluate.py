"""halopeel evaluate"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note, progress, show, show_json, table
from halopeel.config import load_settings
from halopeel.errors import require_extra
from halopeel.evaluation.labelled import read_labelled
from halopeel.evaluation.scores import accuracy_by_n, evaluate
from halopeel.evaluation.trials import prepare
from halopeel.providers import blocking


@click.command("evaluate", short_help="Score selection rules on labelled samples.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@options.as_json
@click.option("--plot", type=options.FILE, help="Draw accuracy by N and error by coverage here.")
@options.encoding
@options.embedding
def command(
    files: tuple[str, ...],
    as_json: bool,
    plot: Path | None,
    encoding: str | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Compare halopeel with voting and MBR. Each line of a FILE is like this:

    \b
    {"prompt": "2 + 2?", "samples": [{"text": "4", "correct": 1}, ...]}
    """
    settings = load_settings(config, **flags)
    if plot:
        require_extra("plot", "--plot", "matplotlib")
        from halopeel.studies.figures import canvas, curves

        canvas.check_format(plot)
    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    labelled = {
        name: read_labelled(file, encoding) for name, file in zip(names, files, strict=True)
    }
    sets = {}
    for name, items in labelled.items():
        sets[name], embedder = blocking.run(prepare(items, settings))
    with progress("Scoring", sum(map(len, sets.values()))) as advance:
        results = {"embedder": embedder, **evaluate(sets, settings.method, advance)}
    if plot:
        with progress("Drawing", len(sets)) as advance:
            for name, trials in sets.items():
                results["sets"][name]["accuracy_by_n"] = accuracy_by_n(trials, settings.method)
                advance()
    if as_json:
        show_json(results)
    else:
        show(_summary(results))
    if plot:
        canvas.save(curves.evaluation_figure(results["sets"]), plot)
        note(f"Wrote {plot}")


def _summary(results: dict[str, Any]) -> str:
    columns = dict(results["sets"])
    shown = [*columns.items(), *([("overall", results["overall"])] if len(columns) > 1 else [])]

    def row(label: str, cell: Callable[[Any], str]) -> list[str]:
        return [f"  {label}", *(cell(result) for _, result in shown)]

    def numbers(label: str, *path: str, percent: bool = False) -> list[str]:
        def cell(value: Any) -> str:
            for step in path:
                value = value[step]
            return "-" if value is None else f"{100 * value:.1f}" if percent else f"{value:.2f}"

        return row(label, cell)

    def gains(rule: str) -> list[str]:
        def cell(result: Any) -> str:
            gain = result["gain_over"][rule]
            low, high = (100 * end for end in gain["interval"])
            return f"{100 * gain['difference']:+.1f} [{low:+.1f}, {high:+.1f}]"

        return row(rule, cell)

    def heading(title: str) -> list[list[str]]:
        return [[""] * (len(shown) + 1), [title, *[""] * len(shown)]]

    return table(
        [
            ["", *(name for name, _ in shown)],
            row("prompts", lambda result: f"{result['prompts']:,}"),
            *heading("Accuracy, %"),
            *(numbers(r, "accuracy", r, percent=True) for r in results["overall"]["accuracy"]),
            *heading("Gain over each [95%]"),
            *map(gains, results["overall"]["gain_over"]),
            *heading("halopeel's answers"),
            numbers("confidence AUROC", "auroc"),
            numbers("calibration error", "calibration_error"),
            numbers("length / average", "length_ratio"),
            *heading("Adaptive sampling"),
            numbers("samples saved, %", "adaptive", "samples_saved", percent=True),
            numbers("accuracy, %", "adaptive", "accuracy", percent=True),
            numbers("confidence AUROC", "adaptive", "auroc"),
            numbers("calibration error", "adaptive", "calibration_error"),
        ]
    )
