"""`halopeel batch`: a file of prompts answered, or the cost of that estimated."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from halopeel.batch.answers import Forecast, answer_with, forecast
from halopeel.batch.output import BatchFile, Job, Rows
from halopeel.batch.rows import form_of_answers
from halopeel.cli import options
from halopeel.cli.console import note, progress, show
from halopeel.errors import HalopeelError, InputError
from halopeel.files.context import CONTEXT_NAMES, context_in, read_context
from halopeel.files.prompts import PromptRow, read_prompts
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
@options.context_column
@click.option("--ignore-context", is_flag=True, help="Only carry a context column to the output.")
@options.context
@options.encoding
@options.schema
@options.answering
def command(
    file: str,
    out: Path | None,
    dry_run: bool,
    column: str | None,
    form: str | None,
    context_column: str | None,
    ignore_context: bool,
    context: tuple[str, ...],
    encoding: str | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Answer each prompt in FILE: text lines, CSV, JSON, .xlsx, Parquet, or "-" for stdin.

    Run the same command again to resume, or to retry the prompts that failed.
    """
    setup = configure(config, context=read_context(context, encoding), **flags)
    refuse_to_overwrite(out, file, config, flags["schema"], *context)
    names = () if ignore_context else [context_column] if context_column else CONTEXT_NAMES
    with open_text(file, encoding) as source:
        rows = partial(read_prompts, source, column, form)
        # Counting reads the whole input, so a fault in it is found before anything is bought.
        total = sum(1 for _ in rows())
        if not total:
            raise InputError(f"{source.name} holds no prompts. Write one per line or row.")
        if context_column and all(context_in(row.columns, names) is None for row in rows()):
            raise InputError(f"{source.name} has no '{context_column}'. Check --context-column.")
        if dry_run:
            show(_described(blocking.run(_forecast(setup, rows, names)), total, setup))
        elif out is None:
            raise InputError("Say where the answers should go, with --out FILE.")
        else:
            _answer(setup, rows, names, total, out)


def _answer(setup: Setup, rows: Rows, contexts: Sequence[str], total: int, out: Path) -> None:
    async def answer(row: PromptRow) -> dict[str, Any]:
        found = await answer_with(session, setup, row.prompt, context_in(row.columns, contexts))
        read_by[found.read_by] += 1
        return found.to_dict()

    async def complete() -> None:
        async with session:
            await batch.complete()

    session, read_by = setup.session(), Counter[str]()
    has_contexts = any(context_in(row.columns, contexts) is not None for row in rows())
    form = form_of_answers(setup.settings, setup.chunks, has_contexts=has_contexts)
    job = Job(answer, form, session.possible_models)
    try:
        with progress("Answering", total) as advance:
            batch = BatchFile(out, rows, job, setup.settings, advance)
            blocking.run(complete())
    finally:
        if session.total or batch.tally.answered or batch.tally.failed:
            note(f"{batch.tally.answered:,} of {total:,} answered; {Usage(**session.total)}")
        if guessed := read_by["guess"]:
            note(f"In {guessed:,} of these the camps are a guess, with no judge's verdict.")
    if batch.tally.failed:
        raise HalopeelError(
            f'{batch.tally.failed:,} failed: see "error" in {out}. Run this again to retry them.'
        )


async def _forecast(setup: Setup, rows: Rows, contexts: Sequence[str]) -> Forecast:
    async with setup.session(dry_run=True, embeds=False) as session:
        prompts = ((row.prompt, context_in(row.columns, contexts)) for row in rows())
        return await forecast(session, setup, prompts)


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
    if settings.repair:
        lines.append("Repair may add five checks and a rewrite for each answer with a weak claim.")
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
