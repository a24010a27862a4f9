"""`halopeel batch`: a file of prompts answered, or the cost of that estimated."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from halopeel.batch.answers import Forecast, forecast
from halopeel.batch.output import BatchFile, Rows
from halopeel.cli import options
from halopeel.cli.console import note, progress, show
from halopeel.errors import HalopeelError, InputError
from halopeel.files.prompts import read_prompts
from halopeel.files.text import open_text
from halopeel.files.writing import refuse_to_overwrite
from halopeel.pipeline.task import Setup, configure
from halopeel.providers import blocking
from halopeel.providers.usage import Usage, dollars


@click.command("batch", cls=options.Answering)
@click.argument("file")
@click.option(
    "--out",
    type=options.FILE,
    help="The file to write: JSON Lines, or .csv for a spreadsheet.",
)
@click.option("--dry-run", is_flag=True, help="Estimate the requests and cost, and send nothing.")
@options.prompt_column
@options.encoding
@options.schema
@options.answering
def command(
    file: str,
    out: Path | None,
    dry_run: bool,
    column: str | None,
    form: str | None,
    encoding: str | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Answer each prompt in FILE: text lines, CSV, JSON, .xlsx, Parquet, or "-" for stdin.

    Run the same command again to resume, or to retry the prompts that failed.
    """
    setup = configure(config, **flags)
    refuse_to_overwrite(out, file, config, flags["schema"])
    with open_text(file, encoding) as source:
        rows = partial(read_prompts, source, column, form)
        # Counting reads the whole input, so a fault in it is found before anything is bought.
        total = sum(1 for _ in rows())
        if not total:
            raise InputError(f"{source.name} holds no prompts. Write one per line or row.")
        if dry_run:
            show(_described(blocking.run(_forecast(setup, rows)), total, setup))
        elif out is None:
            raise InputError("Say where the answers should go, with --out FILE.")
        else:
            _answer(setup, rows, total, out)


def _answer(setup: Setup, rows: Rows, total: int, out: Path) -> None:
    async def complete() -> None:
        async with session:
            await batch.complete()

    session = setup.session()
    try:
        with progress("Answering", total) as advance:
            batch = BatchFile(out, rows, session, setup, advance)
            blocking.run(complete())
    finally:
        if session.total or batch.tally.answered or batch.tally.failed:
            note(f"{batch.tally.answered:,} of {total:,} answered; {Usage(**session.total)}")
        if batch.guessed:
            note(f"In {batch.guessed:,} of these the camps are a guess, with no judge's verdict.")
    if batch.tally.failed:
        raise HalopeelError(
            f'{batch.tally.failed:,} failed: see "error" in {out}. Run this again to retry them.'
        )


async def _forecast(setup: Setup, rows: Rows) -> Forecast:
    async with setup.session(dry_run=True, embeds=False) as session:
        return await forecast(session, setup, rows())


def _described(expected: Forecast, total: int, setup: Setup) -> str:
    usage, settings = expected.samples, setup.settings
    lines = [
        f"{total:,} prompts: {usage.requests:,} samples to draw, and {usage.cache_hits:,} cached.",
        f"Estimate: {_price(usage)}.",
    ]
    if expected.judge:
        lines.append(f"The judge would add up to {_price(expected.judge)}.")
    if expected.fallback:
        lines.append(
            f"If every prompt went to the fallback, that would add {_price(expected.fallback)}."
        )
    if expected.unusable:
        lines.append(f"{expected.unusable:,} prompts are blank or malformed, and would fail.")
    if settings.adaptive:
        lines.append("Adaptive sampling will draw fewer.")
    least = usage.cost or 0
    most = least + ((expected.judge or Usage()).cost or 0)
    if settings.max_cost is not None and most > settings.max_cost:
        verb = "would" if least > settings.max_cost else "may"
        lines.append(f"--max-cost {verb} stop the run at {dollars(settings.max_cost)}.")
    lines.append("The length of replies is a guess. Embeddings are not counted.")
    return "\n".join(lines)


def _price(usage: Usage) -> str:
    cost = (
        "at an unknown price (see the prices setting)"
        if usage.cost is None
        else dollars(usage.cost)
    )
    return (
        f"{usage.prompt_tokens:,} prompt tokens and {usage.completion_tokens:,} in replies, {cost}"
    )
