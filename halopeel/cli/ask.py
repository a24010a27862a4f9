"""`halopeel ask`: one prompt's answer, and the evidence behind it."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from halopeel.answer import answer_in
from halopeel.claims import Claim
from halopeel.cli import options
from halopeel.cli.claims import claim_lines
from halopeel.cli.console import note, progress, show, show_json
from halopeel.errors import InputError
from halopeel.files.context import read_context
from halopeel.files.display import one_line, printable
from halopeel.files.text import read_text
from halopeel.files.writing import refuse_to_overwrite, write_text
from halopeel.pipeline.task import configure
from halopeel.providers import blocking
from halopeel.reading.tool_calls import calls_text
from halopeel.report.page import REPAIRS, render_report
from halopeel.results import Answer, Camp

ABSTAINED = 3

_GUESS = "a guess: the rules are unsure of these camps. See --explain, or add --judge"
_GUESS_OF_ESSAYS = "a guess: the rules found no one answer to compare. See --explain"

_Row = tuple[str, str]

_LABEL_WIDTH, _TEXT_WIDTH = 12, 84
_MOST_CAMPS, _MOST_CLAIMS = 8, 10


@click.command("ask", cls=options.Answering)
@click.argument("prompt")
@options.context
@options.encoding
@options.as_json
@click.option("--report", type=options.FILE, help="Also write an HTML page that explains it.")
@click.option("-q", "--quiet", is_flag=True, help="Print the answer without its evidence.")
@click.option("--explain", is_flag=True, help="Also show what was read in each sample, and why.")
@options.schema
@options.answering
def command(
    prompt: str,
    context: tuple[str, ...],
    encoding: str | None,
    as_json: bool,
    report: Path | None,
    quiet: bool,
    explain: bool,
    config: Path | None,
    **flags: Any,
) -> None:
    """Answer PROMPT, or standard input for "-", from 16 samples. Exits with 3 if it abstains."""
    if [prompt, *context].count("-") > 1:
        raise InputError("Only one input can come from standard input. Give files for the others.")
    setup = configure(config, context=read_context(context, encoding), **flags)
    refuse_to_overwrite(report, config, flags["schema"], *context)
    prompt = read_text("-", encoding).strip() if prompt == "-" else prompt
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
            note(_evidence(answer, setup.settings.trim))
    if explain:
        note(f"\n{answer.explain()}")
    if report:
        write_text(report, render_report(prompt, answer))
    if answer.abstained:
        raise SystemExit(ABSTAINED)


def _show_answer(answer: Answer, *, marked: bool) -> None:
    if answer.tool_calls:
        show(calls_text(answer.tool_calls))
    elif marked and answer.text == answer.claims.reply:
        _show_marked(answer.text, answer.claims.weak())
    else:
        show(answer.text.strip())


def _show_marked(text: str, weak: Sequence[Claim]) -> None:
    """A terminal gets the weak claims underlined. A pipe or a file gets the text alone."""
    if not sys.stdout.isatty():
        show(text.strip())
        return
    parts, position = [], 0
    for claim in weak:
        if claim.start is not None and claim.end is not None:
            parts.append(printable(text[position : claim.start]))
            parts.append(click.style(printable(claim.text), fg="yellow", underline=True))
            position = claim.end
    click.echo("".join([*parts, printable(text[position:])]).strip())


def _evidence(answer: Answer, trim: float | None) -> str:
    best = answer.samples[answer.index]
    rows = [("confidence", _confidence(answer))]
    if answer.probability is not None:
        rows.append(
            ("probability", f"{answer.probability:.2f} of being right, by your calibration")
        )
    if answer.escalated:
        rows.append(("escalated", f"to {answer.model}"))
    if answer.abstained:
        rows.append(("withheld", one_line(best.text, _TEXT_WIDTH)))
    if best.truncated:
        rows.append(("truncated", "the answer hit the token limit; raise --max-tokens"))
    rows += _labelled("camps", _camp_lines(answer))
    if answer.read_by == "guess":
        rows.append(("read by", _GUESS if answer.camps else _GUESS_OF_ESSAYS))
    elif answer.read_by == "judge":
        rows.append(("read by", "a judge, since the rules were unsure"))
    rows += _claim_rows(answer, trim)
    if left_out := Counter(sample.left_out for sample in answer.samples if sample.left_out):
        rows.append(("left out", ", ".join(f"{count} {why}" for why, count in left_out.items())))
    solved = "certified optimal" if answer.certified else "NOT certified optimal"
    rows.append(("geometry", f"{solved}, which is no proof of truth"))
    rows.append(("usage", f"{answer.usage} ({answer.model})"))
    return "".join(f"\n{label:<{_LABEL_WIDTH}}{text}" for label, text in rows)


def _claim_rows(answer: Answer, trim: float | None) -> list[_Row]:
    claims = answer.claims
    rows = [("repaired", REPAIRS[answer.repaired])] if answer.repaired else []
    if claims and claims.against == "sources":
        backed = [claim for claim in claims if claim.verdict == "supported"]
        rows.append(("sources", f"back {len(backed)} of {len(claims)} claims. {claims.decider}"))
        rows += _labelled(
            "", claim_lines([c for c in backed if c.evidence], claims, most=_MOST_CLAIMS, weak=0)
        )
    was_cut = answer.text != claims.reply and (trim is not None or not answer.abstained)
    weak = claims.weak() if trim is None else claims.weak(trim)
    label = "trimmed" if was_cut and not answer.tool_calls else "doubtful"
    return rows + _labelled(label, claim_lines(weak, claims, most=_MOST_CLAIMS))


def _confidence(answer: Answer) -> str:
    voters = [sample for sample in answer.samples if sample.left_out in (None, "cut off")]
    agreeing = sum(not (sample.left_out or sample.dissents) for sample in voters)
    verb = "say that they do not know" if answer.declined else "agree"
    return f"{answer.confidence:.2f} ({agreeing} of {len(voters)} samples {verb})"


def _camp_lines(answer: Answer) -> list[str]:
    camps = [_camp(camp, answer) for camp in answer.camps[:_MOST_CAMPS]]
    if len(answer.camps) > _MOST_CAMPS:
        camps.append(f"and {len(answer.camps) - _MOST_CAMPS} more")
    lines = camps[:1]
    for camp in camps[1:]:
        # A label with a comma of its own would run into the next.
        if len(lines[-1]) + len(camp) + 2 <= _TEXT_WIDTH and not any("," in c for c in camps):
            lines[-1] += f", {camp}"
        else:
            lines.append(camp)
    return lines


def _camp(camp: Camp, answer: Answer) -> str:
    """With a panel, it names who is in the camp."""
    if len({sample.model for sample in answer.samples}) == 1:
        return str(camp)
    models = Counter(answer.samples[index].model for index in camp.indices)
    return f"{camp} ({', '.join(f'{model} ×{count}' for model, count in models.most_common())})"


def _labelled(label: str, lines: Sequence[str]) -> list[_Row]:
    return [("" if number else label, line) for number, line in enumerate(lines)]
