"""`halopeel check`: the claims of a given reply, each with its verdict."""

from pathlib import Path
from typing import Any

import click

from halopeel.check import check
from halopeel.claims import Claims
from halopeel.cli import options
from halopeel.cli.ask import ABSTAINED
from halopeel.cli.claims import claim_lines
from halopeel.cli.console import note, show, show_json
from halopeel.config import load_settings
from halopeel.errors import InputError
from halopeel.files.context import read_context
from halopeel.files.prompts import read_replies
from halopeel.files.text import read_text
from halopeel.files.writing import refuse_to_overwrite, write_text
from halopeel.report.page import render_check

_WEAK = float(options.DEFAULT_TRIM)


@click.command("check", cls=options.Answering)
@click.argument("reply")
@options.context
@click.option("--prompt", help="What the reply answers, with any document that it draws on.")
@click.option("--prompt-file", metavar="FILE", help="The same, from a file.")
@click.option("--samples", metavar="FILE", help="Other replies: lines, CSV, JSON or JSON Lines.")
@click.option("--no-samples", is_flag=True, help="Check against the prompt's document alone.")
@click.option("--claims", "by_line", is_flag=True, help="Score each line of REPLY as one claim.")
@click.option("--strict", is_flag=True, help="Exit with 3 if a claim is weak.")
@click.option("--report", type=options.FILE, help="Also write an HTML page with the passages.")
@options.as_json
@options.encoding
@options.trim
@options.judge
@options.sampling
def command(
    reply: str,
    prompt: str | None,
    prompt_file: str | None,
    samples: str | None,
    no_samples: bool,
    by_line: bool,
    context: tuple[str, ...],
    strict: bool,
    report: Path | None,
    as_json: bool,
    encoding: str | None,
    trim: float | None,
    **flags: Any,
) -> None:
    """Give a verdict on each claim of REPLY, which is a text, a file, or "-" for standard input.

    Without --context or --samples, it draws replies to the prompt. With --trim, it prints the reply
    without its weak claims, and exits with 3 if none is left.
    """
    if (prompt and prompt_file) or (samples and no_samples):
        raise InputError("Give --prompt or --prompt-file, and --samples or --no-samples: not both.")
    if [reply, prompt_file, samples, *context].count("-") > 1:
        raise InputError("Only one input can come from standard input. Give files for the others.")
    reply_file = reply if _names_a_file(reply) else None
    refuse_to_overwrite(report, reply_file, prompt_file, samples, flags["config"], *context)
    text = read_text(reply, encoding) if reply_file else reply
    prompt = read_text(prompt_file, encoding) if prompt_file else prompt
    others = read_replies(samples, encoding) if samples else [] if no_samples else None
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    trim = load_settings(flags["config"], trim=trim).trim
    chunks = read_context(context, encoding)
    claims = check(lines if by_line else text, others, prompt, context=chunks, trim=trim, **flags)

    kept = None if trim is None else claims.trimmed(trim)
    if as_json:
        show_json(claims.to_dict() | ({} if kept is None else {"trimmed": kept}))
    elif kept is None:
        show("\n".join(claim_lines(claims, claims, weak=_WEAK)))
    else:
        show(kept.strip())
    if not as_json:
        note(_summary(claims, _WEAK if trim is None else trim))
    if report:
        write_text(report, render_check(prompt or "", claims))
    if kept == "" or (strict and claims.weak()):
        raise SystemExit(ABSTAINED)


def _names_a_file(reply: str) -> bool:
    """A word that looks like a file's name counts too, so that a typo is not scored as a reply."""
    if reply == "-" or (len(reply.split()) == 1 and reply.endswith((".txt", ".md", ".json"))):
        return True
    try:
        return bool(reply) and Path(reply).is_file()
    except (OSError, ValueError):  # too long to be a path
        return False


def _summary(claims: Claims, min_support: float) -> str:
    if not claims:
        return "The reply makes no claims: greetings, headings and code are not scored."
    weak = claims.weak(min_support)
    counts = f"{len(weak)} of {len(claims)} claims have support under {min_support:g}."
    return f"\n{counts} {claims.decider}"
