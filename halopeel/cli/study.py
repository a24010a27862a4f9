"""`halopeel study`: one of the paper's studies, run from its config."""

from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note, progress, show
from halopeel.errors import InputError
from halopeel.studies.run import load_study, run_study


@click.command("study")
@click.argument("study", metavar="CONFIG")
@click.option("--out", type=options.FOLDER, help="The folder for results, figures and report.")
@click.option("--dry-run", is_flag=True, help="Check the config and count its requests.")
@click.option("--record", type=options.FILE, help="Also save what the run used, for --offline.")
@options.sampling
def command(
    study: str,
    out: Path | None,
    dry_run: bool,
    record: Path | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Run the study in CONFIG, a TOML file or the name of a built-in one such as star_wars.

    An interrupted run resumes from the cache.
    """
    if record and not record.name.endswith((".jsonl", ".jsonl.gz")):
        raise InputError("Give --record a name that ends in .jsonl or .jsonl.gz.")
    loaded = load_study(study, config, flags)
    plan = loaded.plan
    if dry_run:
        show(
            f"{plan.requests:,} requests for samples, fewer if some are cached, "
            f"and up to {plan.texts:,} texts to embed."
        )
        return
    if out is None:
        raise InputError("Say where the results should go, with --out DIR.")
    with progress("Sampling", plan.requests) as advance:
        findings, usage = run_study(loaded, out, record, advance)
    show("\n".join(findings))
    note(f"Wrote {out / 'report.md'}, results.json and figures; {usage}")
