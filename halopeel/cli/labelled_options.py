"""The input and flags that evaluate and calibrate share."""

from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import progress
from halopeel.evaluation.inputs import Layout
from halopeel.evaluation.preparation import Request
from halopeel.files.prompts import FORMATS
from halopeel.pipeline.task import configure

_OPTIONS = (
    click.option("--gold", metavar="COLUMN", help="The right answers. Several go as a|b."),
    click.option("--column", help="The prompt's column or key.  [default: prompt, or question]"),
    click.option("--format", "form", type=click.Choice(FORMATS), help="[default: from the file]"),
    click.option("--save", type=options.FILE, help="Write the graded samples: .csv or .jsonl."),
    options.as_json,
    options.encoding,
    options.schema,
    options.judge,
    click.option("--method", type=click.Choice(["erosion", "layers"]), help="[default: erosion]"),
    options.sampling,
)


def labelled_input(command: options.F) -> options.F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def request_from(
    gold: str | None,
    column: str | None,
    form: str | None,
    encoding: str | None,
    save: Path | None,
    **flags: Any,
) -> Request:
    layout = Layout(gold, column, form, encoding)
    return Request(configure(**flags), layout, save=save, progress=progress)
