"""The `halopeel` command."""

import io
import sys
import warnings
from typing import Any

import click

from halopeel.cli import ask, batch, cache, calibrate, evaluate, peel, serve, study
from halopeel.cli.console import note
from halopeel.errors import HalopeelError, HalopeelWarning, InputError


class _Commands(click.Group):
    """Turns every expected failure into one line and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", HalopeelWarning)
                warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
                return super().invoke(ctx)
        except HalopeelError as error:
            note(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            note("Interrupted.")
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="halopeel")
def main() -> None:
    """More reliable LLM answers: sample, embed, peel away the outliers, answer from the core."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe or file gets UTF-8 whatever the locale. A terminal gets what it can show.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


for _module in (ask, batch, cache, calibrate, evaluate, peel, serve, study):
    main.add_command(_module.command)
