"""halopeel evaluate"""

from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note, show, show_json
from halopeel.cli.evaluation_tables import report
from halopeel.cli.labelled_options import labelled_input, request_from
from halopeel.errors import InputError, require_extra
from halopeel.evaluation.evaluate import evaluate_sets


@click.command("evaluate")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--plot", type=options.FILE, help="Draw the results here.")
@click.option(
    "--fallback", metavar="MODEL", help="Also ask this model, and score escalating to it."
)
@click.option("--fallback-n", type=int, help="Samples to draw from it.  [default: 3]")
@click.option("--adaptive", is_flag=True, default=None, help="Also replay adaptive sampling.")
@labelled_input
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
    request = request_from(**flags)
    if flags["save"] and len(files) > 1:
        raise InputError("--save holds one set. Give one FILE.")
    if plot:
        require_extra("plot", "--plot", "matplotlib")
        from halopeel.studies.figures import canvas, evaluation

        canvas.check_format(plot)
    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    results, usage = evaluate_sets(dict(zip(names, files, strict=True)), request, flags["n"])
    if as_json:
        show_json(results)
    else:
        show(report(results))
    if usage.requests or usage.cache_hits:
        note(f"This run: {usage}")
    if flags["save"]:
        note("Correct any wrong grade in the saved file, and give it to evaluate or calibrate.")
    elif flags["gold"]:
        note("Grades can be wrong. To read and correct them, add --save labels.csv")
    if plot:
        canvas.save(evaluation.evaluation_figure(results["sets"]), plot)
        note(f"Wrote {plot}")
