"""`halopeel calibrate`: thresholds and a probability, written as a settings file."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import tomli_w

from halopeel.cli import options
from halopeel.cli.console import note, show, show_json
from halopeel.cli.evaluate import dates, decimal, job_from
from halopeel.errors import HalopeelError, InputError
from halopeel.evaluation.calibration import Calibration, Targets, calibrate_for
from halopeel.files.text import read_toml
from halopeel.files.writing import refuse_to_overwrite, write_text


@click.command("calibrate")
@click.argument("file")
@click.option("--max-error", type=float, help="Among answered prompts.  [default: 0.1]")
@click.option("--max-false-claims", type=float, help="Among kept claims. Finds --trim.")
@click.option("--level", default=0.9, show_default=True, help="How sure the guarantee is.")
@click.option("--threshold/--no-threshold", default=True, help="Without, fit only the probability.")
@click.option("--out", type=options.FILE, help="Write the settings here, not to standard output.")
@options.labelled_input
@decimal
@dates
def command(
    file: str,
    max_error: float | None,
    max_false_claims: float | None,
    level: float,
    threshold: bool,
    out: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Find the threshold that answers most of FILE's prompts within an error rate, and the
    probability that an answer is right. FILE is as for evaluate.

    The result is a settings file for --config. If no threshold can be vouched for, the file gives
    only the probability, and the exit code is 1.
    """
    refuse_to_overwrite(out, file, flags["config"], flags["schema"])
    targets = Targets(max_error, max_false_claims, level, threshold)
    found = calibrate_for(file, job_from(**flags), targets)
    if as_json:
        show_json(asdict(found))
    if found.usage.requests or found.usage.cache_hits:
        note(f"This run: {found.usage}")
    if found.config is not None:
        findings = _findings(found)
        toml = "".join(f"# {line}\n" for line in findings) + _as_toml(found.config)
        if out and found.reason and _has_threshold(out):
            note(f"{out} has a threshold, so it was left as it is. Choose another --out.")
        elif out:
            write_text(out, toml)
            note("\n".join([*findings, f"Use it with --config {out}"]))
        elif not as_json:
            show(toml.rstrip())
    if found.reason:
        raise HalopeelError(found.reason)


def _as_toml(settings: Mapping[str, Any]) -> str:
    """With each list of numbers on one line."""
    toml = tomli_w.dumps({"version": 1, **settings})
    return re.sub(r"\[\n((?: +[\d.]+,\n)+)\]", lambda m: f"[{' '.join(m[1].split())[:-1]}]", toml)


def _findings(found: Calibration) -> list[str]:
    lines, claims = [], found.claims
    if found.min_confidence is not None and found.max_error:
        lines += [
            f"At a confidence of {found.min_confidence:g} or more, at most "
            f"{100 * found.max_error:g}% of answers are wrong, with probability {found.level:g}.",
            f"Of the {found.prompts:,} labelled prompts it answers {found.answered:,}, and gets "
            f"{found.wrong:,} wrong.",
        ]
    elif found.max_error:
        lines.append("No threshold could be vouched for, so these settings never abstain.")
    if claims and claims.trim is not None:
        lines += [
            f"Trimmed at {claims.trim:g}, at most {100 * claims.max_false_claims:g}% of an "
            f"answer's claims are false on average, with probability {found.level:g}.",
            f"Of the {claims.claims:,} labelled claims it keeps {claims.kept:,}, of which "
            f"{claims.false:,} are false.",
        ]
    elif claims:
        lines.append("No trim could be vouched for, so these settings trim nothing.")
    if found.config and found.config["calibration"]["probability"]:
        lines.append(f"Answers carry a probability, fitted on {found.prompts:,} prompts.")
    if found.config and "judge" not in found.config["calibration"]:
        lines.append("No judge had a part in this, so these settings turn the automatic one off.")
    return lines


def _has_threshold(path: Path) -> bool:
    """Writing over such a file would let a program that uses it answer everything."""
    try:
        return path.is_file() and bool(read_toml(path).keys() & {"min_confidence", "trim"})
    except InputError:
        return False
