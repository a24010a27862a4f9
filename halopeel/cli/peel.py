"""`halopeel peel`: the layers of any points or distance matrix."""

import csv
import io
import sys
from pathlib import Path
from typing import Any, get_args

import click

from halopeel.cli import options
from halopeel.cli.console import note, progress, show_json
from halopeel.errors import HalopeelError, require_extra
from halopeel.files.display import printable
from halopeel.files.points import read_points
from halopeel.files.writing import refuse_to_overwrite, spreadsheet_text, write_text
from halopeel.geometry.inputs import MEMORY_LIMIT, as_table
from halopeel.geometry.peeling import layer_table, peel_layers
from halopeel.geometry.spaces import Metric


@click.command("peel")
@click.argument("file")
@click.option(
    "--metric",
    type=click.Choice(get_args(Metric)),
    help="[default: precomputed for a square table with a zero diagonal, else euclidean]",
)
@click.option("--max-layers", type=click.IntRange(1), help="Stop after this many layers.")
@click.option("--out", type=options.FILE, help="Write the CSV here, not to standard output.")
@click.option("--plot", type=options.FILE, help="Also draw the layers to this image.")
@options.as_json
@click.option("--check/--no-check", default=True, help="Test a matrix for negative type.")
@click.option("--memory-limit", default=MEMORY_LIMIT / 2**30, show_default=True, help="In GiB.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The file's decimal mark.")
@options.encoding
def command(
    file: str,
    metric: Metric | None,
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    memory_limit: float,
    decimal: str | None,
    encoding: str | None,
    **peeling: Any,
) -> None:
    """Give each row of FILE its layer, from 1 at the outside, and its weight.

    FILE holds points or a distance matrix, as .npy, CSV, .xlsx or Parquet.
    """
    for output in (out, plot):
        refuse_to_overwrite(output, file)
    if plot:
        require_extra("plot", "--plot", "matplotlib")
        from halopeel.studies.figures import canvas

        canvas.check_format(plot)
    points = read_points(file, encoding, decimal)
    x = as_table(points.values)
    hollow = len(x) == x.shape[1] and abs(x.diagonal()).max() <= 1e-6 * x.max()
    metric = metric or ("precomputed" if hollow else "euclidean")
    with progress("Peeling", len(x)) as advance:
        limit = memory_limit * 2**30
        layers = peel_layers(x, metric=metric, memory_limit=limit, progress=advance, **peeling)
    numbers, weights = layer_table(layers)
    certified = all(layer.certified for layer in layers)

    columns: dict[str, Any] = {
        "row": list(range(len(x))),
        **({"label": points.labels} if points.labels else {}),
        "layer": [number or None for number in numbers.tolist()],
        "weight": [float(f"{weight:.10g}") for weight in weights],
    }
    if out:
        write_text(out, _as_csv(columns))
    if as_json:
        values = [layer.value for layer in layers]
        show_json({"metric": metric, "certified": certified, "values": values, **columns})
    elif not out:
        sys.stdout.write(_as_csv(columns))
    shape = f"{len(x):,} points" + ("" if metric == "precomputed" else f" in {x.shape[1]:,}-D")
    note(f"{shape}, {metric} distances, {len(layers):,} layers" + ", certified" * certified)
    if plot:
        canvas.save(canvas.layers_figure(x, metric, numbers, weights), plot)
    if not certified:
        raise HalopeelError("The layers are not certified. Give the points rather than a matrix.")


def _as_csv(columns: dict[str, Any]) -> str:
    if "label" in columns:
        columns = columns | {"label": [spreadsheet_text(printable(s)) for s in columns["label"]]}
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()
