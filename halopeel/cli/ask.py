"""halopeel ask"""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from halopeel.answer import answer_in
from halopeel.cli import options
from halopeel.cli.console import note, progress, show, show_json
from halopeel.config import load_settings
from halopeel.files.display import one_line
from halopeel.files.text import read_text
from halopeel.files.writing import refuse_to_overwrite, write_text
from halopeel.providers import blocking
from halopeel.providers.messages import as_messages
from halopeel.providers.session import Session
from halopeel.report.page import render_report
from halopeel.results import Answer

ABSTAINED = 3
_DISSENTS_SHOWN = 5


@click.command("ask", short_help="Answer one prompt.")
@click.argument("prompt")
@options.as_json
@click.option("--report", type=options.FILE, help="Also write an HTML page that explains it.")
@click.option("-q", "--quiet", is_flag=True, help="Print the answer without its evidence.")
@options.answering
def command(
    prompt: str, as_json: bool, report: Path | None, quiet: bool, config: Path | None, **flags: Any
) -> None:
    """Answer PROMPT, or standard input for "-", from 16 samples. Exits with 3 if it abstains."""
    settings = load_settings(config, **flags)
    refuse_to_overwrite(report, config)
    prompt = read_text("-").strip() if prompt == "-" else prompt
    messages = as_messages(prompt, settings.system)

    async def ask() -> Answer:
        async with Session(settings, on_sample=advance) as session:
            return await answer_in(session, messages, settings)

    with progress("Sampling", settings.n) as advance:
        answer = blocking.run(ask())
    if as_json:
        show_json(answer.to_dict())
    else:
        show(answer.text.strip())
        if not quiet:
            note(_evidence(answer))
    if report:
        write_text(report, render_report(prompt, answer))
    if answer.abstained:
        raise SystemExit(ABSTAINED)


def _evidence(answer: Answer) -> str:
    voters = [sample for sample in answer.samples if not sample.left_out]
    dissents = Counter(one_line(sample.text, 80) for sample in voters if sample.dissents)
    agreeing = f"{len(voters) - dissents.total()} of {len(voters)} samples agree"
    proof = "certified" if answer.certified else "NOT certified"
    rows = [("confidence", f"{answer.confidence:.2f} ({agreeing}; {proof})")]

    best = answer.samples[answer.index]
    if answer.abstained:
        rows.append(("withheld", one_line(best.text, 80)))
    if best.truncated:
        rows.append(("truncated", "the answer hit the token limit; raise --max-tokens"))
    for rank, (text, count) in enumerate(dissents.most_common(_DISSENTS_SHOWN)):
        rows.append(("" if rank else "dissent", f"{count}× {text}"))
    if len(dissents) > _DISSENTS_SHOWN:
        rows.append(("", f"and {len(dissents) - _DISSENTS_SHOWN} more; see --report or --json"))
    if left_out := Counter(sample.left_out for sample in answer.samples if sample.left_out):
        rows.append(("left out", ", ".join(f"{count} {why}" for why, count in left_out.items())))
    rows.append(("usage", f"{answer.usage} ({answer.model})"))
    return "".join(f"\n{label:<12}{text}" for label, text in rows)
