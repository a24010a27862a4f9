"""`halopeel evaluate`: halopeel against simpler rules on labelled data, in tables."""

from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note, progress, show, show_json, table
from halopeel.errors import InputError, require_extra
from halopeel.evaluation import tables
from halopeel.evaluation.evaluate import DEFAULT_ERROR, evaluate_sets
from halopeel.evaluation.findings import Result, headline
from halopeel.evaluation.gold import DATE_ORDERS
from halopeel.evaluation.inputs import Layout
from halopeel.evaluation.preparation import Job
from halopeel.pipeline.task import configure

decimal = click.option(
    "--decimal",
    type=click.Choice([".", ","]),
    help="The decimal mark in --gold.  [default: from the column]",
)
dates = click.option(
    "--dates",
    type=click.Choice(DATE_ORDERS),
    help="How --gold writes 04/07/1976.  [default: the same]",
)

_OF_THE_INPUT = ("gold", "column", "form", "encoding", "decimal", "dates", "save")


@click.command("evaluate")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--plot", type=options.FILE, help="Draw the results here.")
@click.option(
    "--fallback", metavar="MODEL", help="Also ask this model, and score escalating to it."
)
@options.fallback_n
@click.option("--adaptive", is_flag=True, default=None, help="Also replay adaptive sampling.")
@click.option(
    "--max-error",
    default=DEFAULT_ERROR,
    show_default=True,
    help="The share of wrong answers that the advice aims for.",
)
@options.labelled_input
@decimal
@dates
def command(
    files: tuple[str, ...], as_json: bool, plot: Path | None, max_error: float, **flags: Any
) -> None:
    """Does halopeel help on your task? FILE holds questions with their right answers, in any
    format that batch reads, or is a batch's output:

    \b
    halopeel evaluate qa.csv --gold answer

    Or it holds samples that have labels already, as --save writes them:

    \b
    {"prompt": "2 + 2?", "samples": [{"text": "4", "correct": 1}, ...]}

    It also compares with voting and with minimum Bayes risk (MBR), and scores the confidence by
    the area under the ROC curve (AUROC). A sample's "claims" can have labels of their own.

    It ends with the settings that it would choose, as a command to copy.
    """
    flags["adaptive"] = flags["adaptive"] or None
    job = job_from(**flags)
    if flags["save"] and len(files) > 1:
        raise InputError("--save holds one set. Give one FILE.")
    if plot:
        require_extra("plot", "--plot", "matplotlib")
        from halopeel.studies.figures import canvas, evaluation

        canvas.check_format(plot)
    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    given = {name: value for name, value in flags.items() if name not in _OF_THE_INPUT}
    results, usage = evaluate_sets(
        dict(zip(names, files, strict=True)), job, given, max_error, in_full=as_json
    )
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
    if not as_json:  # after the notes, so that a terminal ends with it too
        show(_advice(results["sets"]))


def job_from(
    gold: str | None,
    column: str | None,
    form: str | None,
    encoding: str | None,
    save: Path | None,
    decimal: str | None,
    dates: str | None,
    **flags: Any,
) -> Job:
    """From the flags of `options.labelled_input`, `decimal` and `dates`."""
    layout = Layout(gold, column, form, encoding, decimal=decimal, dates=dates)
    return Job(configure(**flags), layout, save=save, progress=progress)


def _report(results: Result) -> str:
    sets, parts = results["sets"], []
    for name, result in sets.items():
        parts.append("\n".join([f"{name}:"] * (len(sets) > 1) + headline(result)))
        if "accuracy" in result:
            parts.append(table(tables.threshold_rows(result)))
        if "accuracy_by_escalation" in result:
            rows = tables.escalation_rows(result["accuracy_by_escalation"])
            parts.append(f"{tables.ESCALATION}\n{table(rows)}")
        if claims := result.get("claims"):
            parts.append(f"{table(tables.claim_rows(claims))}\n{tables.claim_auroc(claims)}")
    graded = [(name, result) for name, result in sets.items() if "accuracy" in result]
    if graded:
        shown = graded + [("overall", results["overall"])] * (len(graded) > 1)
        parts.append(table(tables.detail_rows(shown)))
    return "\n\n".join([*parts, f"{tables.MBR}\n{tables.AUROC}" if graded else tables.AUROC])


def _advice(sets: Result) -> str:
    lines = []
    for name, result in sets.items():
        heading = f"Advice for {name}:" if len(sets) > 1 else "Advice:"
        lines += ["", heading, *result["advice"]["reasons"], "", result["advice"]["command"]]
    return "\n".join(lines)
