"""`halopeel audit`: logged replies, each checked against its sources."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from halopeel.batch.audit import Audit, as_checked, audit_job, sum_up
from halopeel.batch.output import BatchFile, Rows
from halopeel.cli import options
from halopeel.cli.console import note, progress, show
from halopeel.errors import HalopeelError, InputError
from halopeel.files.context import read_context
from halopeel.files.logs import Columns, holds_verdicts, read_logged, read_verdicts
from halopeel.files.text import TextFile, open_text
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
    The file of `serve --verdicts` is summed up as it is.
    """
    refuse_to_overwrite(out, log, config, *context)
    refuse_to_overwrite(report, log, out, config, *context)
    setup = configure(config, context=read_context(context, encoding), **flags)
    with open_text(log, encoding) as file:
        if holds_verdicts(file):
            audit = _of_verdicts(file, out)
        elif not file.first_line():
            raise InputError(f"{file.name} holds no replies or verdicts yet.")
        elif out is None:
            raise InputError("Say where the verdicts should go, with --out FILE.")
        else:
            columns = Columns(reply_column, prompt_column, context_column)
            rows = partial(read_logged, file, columns, form)
            if not (total := sum(1 for _ in rows())):
                raise InputError(f"{file.name} holds no replies. Write one per line or row.")
            audit = _audit(setup, rows, total, out)
    if audit.without_claims:
        note(f"{audit.without_claims:,} were not checked or make no claim, and are not counted.")
    show(str(audit))
    if report:
        write_text(report, render_audit(str(audit), audit.worst))
    if audit.failed:
        raise HalopeelError(
            f'{audit.failed:,} failed: see "error" in {out}. Run this again to retry them.'
        )
    if not audit.checked:
        raise SystemExit(1)


def _of_verdicts(file: TextFile, out: Path | None) -> Audit:
    if out:
        note(f"{file.name} holds verdicts already, so nothing is checked or written to {out}.")
    try:
        return sum_up(map(as_checked, read_verdicts(file)))
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{file.name} has been edited, and lacks {error}. Use the original."
        ) from None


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
