"""halopeel batch"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from halopeel.batch.output import BatchFile
from halopeel.cli import options
from halopeel.cli.console import note, progress
from halopeel.config import load_settings
from halopeel.errors import HalopeelError, InputError
from halopeel.files.prompts import FORMATS, read_prompts
from halopeel.files.text import open_text
from halopeel.files.writing import refuse_to_overwrite
from halopeel.providers import blocking
from halopeel.providers.session import Session
from halopeel.providers.usage import Usage


@click.command("batch")
@click.argument("file")
@click.option(
    "--out",
    required=True,
    type=options.FILE,
    help="The file to write: JSON Lines, or .csv for a spreadsheet.",
)
@click.option("--column", help="The column or key that holds the prompt.  [default: prompt]")
@click.option("--format", "form", type=click.Choice(FORMATS), help="[default: from the file]")
@options.encoding
@options.answering
def command(
    file: str,
    out: Path,
    column: str | None,
    form: str | None,
    encoding: str | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Answer each prompt in FILE: text lines, CSV, JSON, .xlsx, Parquet, or "-" for stdin.

    Run the same command again to resume, or to retry the prompts that failed.
    """
    settings = load_settings(config, **flags)
    refuse_to_overwrite(out, file, config)

    async def complete() -> None:
        async with session:
            await batch.complete()

    with open_text(file, encoding) as source:
        rows = partial(read_prompts, source, column, form)
        # Counting reads the whole input, so a fault in it is found before anything is bought.
        total = sum(1 for _ in rows())
        if not total:
            raise InputError(f"{source.name} holds no prompts. Write one per line or row.")
        session = Session(settings)
        try:
            with progress("Answering", total) as advance:
                batch = BatchFile(out, rows, session, advance)
                blocking.run(complete())
        finally:
            if session.total or batch.tally.answered or batch.tally.failed:
                note(f"{batch.tally.answered:,} of {total:,} answered; {Usage(**session.total)}")
    if batch.tally.failed:
        raise HalopeelError(
            f'{batch.tally.failed:,} failed: see "error" in {out}. Run this again to retry them.'
        )
