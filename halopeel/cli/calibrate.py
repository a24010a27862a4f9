"""halopeel calibrate"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import tomli_w

from halopeel.cli import options
from halopeel.cli.console import note, show, show_json
from halopeel.errors import HalopeelError
from halopeel.evaluation.calibration import calibrate
from halopeel.files.writing import refuse_to_overwrite, write_text


@click.command("calibrate", short_help="Find an abstention threshold.")
@click.argument("file")
@click.option("--max-error", default=0.1, show_default=True, help="Among answered prompts.")
@click.option("--level", default=0.9, show_default=True, help="How sure the guarantee is.")
@click.option("--out", type=options.FILE, help="Write the settings here, not to standard output.")
@click.option("-n", "n", type=int, help="Use only each prompt's first N samples.")
@options.as_json
@options.encoding
@options.embedding
def command(file: str, out: Path | None, as_json: bool, **flags: Any) -> None:
    """Find the threshold that answers most of FILE's labelled prompts within an error rate.

    The result is a settings file for --config.
    """
    refuse_to_overwrite(out, file, flags["config"])
    found = calibrate(file, **flags)
    if as_json:
        show_json(asdict(found))
    if found.settings is None:
        raise HalopeelError(found.reason)
    guarantee = (
        f"With probability {found.level:g}, at most {100 * found.max_error:g}% of answers at or "
        f"above a confidence of {found.min_confidence:g} are wrong.\nOf the {found.prompts:,} "
        f"labelled prompts it answers {found.answered:,}, and gets {found.wrong:,} wrong."
    )
    comment = "".join(f"# {line}\n" for line in guarantee.splitlines())
    toml = comment + tomli_w.dumps({"version": 1, **found.settings})
    if out:
        write_text(out, toml)
        note(f"{guarantee}\nUse it with --config {out}")
    elif not as_json:
        show(toml.rstrip())
