"""`halopeel audit`: logged replies, each checked against its sources."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from halopeel.batch.audit import Audit, audit_job, sum_up
from halopeel.batch.output import BatchFile, Rows
from halopeel.cli import options
from halopeel.cli.console import note, progress, show
from halopeel.errors import HalopeelError, InputError
from halopeel.files.context import read_context
from halopeel.files.logs import Columns, read_logged
from halopeel.files.text import open_text
from halopeel.files.writing import refuse_to_overwrite, write_text
from halopeel.pipeline.task import Setup, configure
from halopeel.providers import blocking
from halopeel.providers.usage import Usage
from halopeel.report.page import render_audit


@click.command("audit", cls=options.Answering)
@click.argument("log")
@click.option("--out", type=options.FILE, help="The file to write: JSON Lines, or .csv.")
@click.option("--report", type=options.FILE, help="Also write an HTML page of the worst replies.")
@click.option("--reply-column", help="[default: reply, response, output or answer]")
@click.option("--prompt-column", "--column", help="[default: prompt, messages or question]")
@options.context_column
@options.context
@options.form
@options.encoding
@options.judge
@options.judging
def command(
    log: str,
    out: Path | None,
    report: Path | None,
    reply_column: str | None,
    prompt_column: str | None,
    context_column: str | None,
    context: tuple[str, ...],
    form: str | None,
    encoding: str | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Check each reply in LOG against its sources, and say how many are unfaithful.

    LOG is a table or JSON with columns for the reply, context and prompt, or OpenAI-style requests
    and responses. Run the same command again to resume, or to retry the rows that failed.
    """
    if out is None:
        raise InputError("Say where the verdicts should go, with --out FILE.")
    refuse_to_overwrite(out, log, config, *context)
    refuse_to_overwrite(report, log, out, config, *context)
    setup = configure(config, context=read_context(context, encoding), **flags)
    with open_text(log, encoding) as file:
        rows = partial(
            read_logged, file, Columns(reply_column, prompt_column, context_column), form
        )
        total = sum(1 for _ in rows())
        if not total:
            raise InputError(f"{file.name} holds no replies. Write one per line or row.")
        audit = _audit(setup, rows, total, out)
    if audit.without_claims:
        note(f"{audit.without_claims:,} have no source or make no claim, and are not counted.")
    show(str(audit))
    if report:
        write_text(report, render_audit(str(audit), audit.worst))
    if audit.failed:
        raise HalopeelError(
            f'{audit.failed:,} failed: see "error" in {out}. Run this again to retry them.'
        )
    if not audit.checked:
        raise SystemExit(1)


def _audit(setup: Setup, rows: Rows, total: int, out: Path) -> Audit:
    async def complete() -> None:
        async with session:
            await batch.complete()

    session = setup.session(samples=False, embeds=False, has_context=True)
    if (judge := session.judge) and judge.is_automatic and not setup.settings.offline:
        # Here it is all the work, so a spent budget or a bad key must stop the run.
        setup = replace(setup, settings=setup.settings.model_copy(update={"judge": True}))
        session = setup.session(samples=False, embeds=False)
    try:
        with progress("Checking", total) as advance:
            batch = BatchFile(out, rows, audit_job(session, setup), setup.settings, advance)
            blocking.run(complete())
    finally:
        if session.total or batch.tally.answered or batch.tally.failed:
            note(f"{batch.tally.answered:,} of {total:,} checked; {Usage(**session.total)}")
    return sum_up(zip(rows(), batch.results(), strict=True))
