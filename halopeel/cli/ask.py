"""halopeel ask"""

from pathlib import Path
from typing import Any

import click

from halopeel.answer import answer_in
from halopeel.claims.blocks import read_blocks
from halopeel.cli import options
from halopeel.cli.console import note, progress, show, show_json
from halopeel.cli.evidence import evidence, show_marked
from halopeel.files.text import read_text
from halopeel.files.writing import refuse_to_overwrite, write_text
from halopeel.pipeline.task import configure
from halopeel.providers import blocking
from halopeel.reading.tool_calls import calls_text
from halopeel.report.page import render_report
from halopeel.results import Answer

ABSTAINED = 3


@click.command("ask", cls=options.Answering)
@click.argument("prompt")
@options.as_json
@click.option("--report", type=options.FILE, help="Also write an HTML page that explains it.")
@click.option("-q", "--quiet", is_flag=True, help="Print the answer without its evidence.")
@options.schema
@options.answering
def command(
    prompt: str, as_json: bool, report: Path | None, quiet: bool, config: Path | None, **flags: Any
) -> None:
    """Answer PROMPT, or standard input for "-", from 16 samples. Exits with 3 if it abstains."""
    setup = configure(config, **flags)
    refuse_to_overwrite(report, config, flags["schema"])
    prompt = read_text("-").strip() if prompt == "-" else prompt
    task = setup.task(prompt)

    async def ask() -> Answer:
        async with setup.session(on_sample=advance) as session:
            return await answer_in(session, task)

    with progress("Sampling", setup.settings.n) as advance:
        answer = blocking.run(ask())
    if as_json:
        show_json(answer.to_dict())
    else:
        _show_answer(answer, marked=not quiet)
        if not quiet:
            note(evidence(answer, setup.settings.trim))
    if report:
        write_text(report, render_report(prompt, answer, read_blocks))
    if answer.abstained:
        raise SystemExit(ABSTAINED)


def _show_answer(answer: Answer, *, marked: bool) -> None:
    if answer.tool_calls:
        show(calls_text(answer.tool_calls))
    elif marked and answer.text == answer.claims.reply:
        show_marked(answer.text, answer.claims.weak())
    else:
        show(answer.text.strip())
