"""The `halopeel` command. A subcommand, with the libraries it needs, loads only when it runs."""

import functools
import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from halopeel.cli.console import note
from halopeel.errors import HalopeelError, HalopeelWarning, InputError, suggestion

# Each is the `command` of the module of that name in this folder.
COMMANDS = {
    "ask": "Answer one prompt.",
    "audit": "Check logged replies against their sources.",
    "batch": "Answer a file of prompts.",
    "cache": "Inspect, share or clear the cache.",
    "calibrate": "Find thresholds for abstaining and trimming, and a probability.",
    "check": "Check a reply's claims against its sources, or other samples.",
    "evaluate": "Find out whether it helps on your task.",
    "peel": "Peel any points or distance matrix.",
    "serve": "Serve robust answers as an OpenAI-compatible endpoint.",
    "study": "Run a study from a config.",
}
_INTERRUPTED = 130


@contextmanager
def _exiting_on_interrupt() -> Iterator[None]:
    """While a library loads, it may swallow a KeyboardInterrupt or turn it into an ImportError."""

    def leave(*_: object) -> None:
        note("Interrupted.")
        os._exit(_INTERRUPTED)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


with _exiting_on_interrupt():
    import click


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*COMMANDS, *self.commands})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS and cmd_name not in self.commands:
            with _exiting_on_interrupt():
                self.add_command(importlib.import_module(f"{__name__}.{cmd_name}").command)
        if cmd_name not in self.commands and cmd_name.isalnum() and not ctx.resilient_parsing:
            ctx.fail(f"No such command '{cmd_name}'. {suggestion(cmd_name, COMMANDS)}")
        return self.commands.get(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(sorted(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        """Turns every expected failure into one line and an exit code."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", HalopeelWarning)
                once = functools.lru_cache(256)(note)  # a file that is read twice warns twice
                warnings.showwarning = lambda message, *_, **__: once(f"Warning: {message}")
                return super().invoke(ctx)
        except HalopeelError as error:
            note(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            note("Interrupted.")
            ctx.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="halopeel")
def main() -> None:
    """More reliable LLM answers: sample, embed, peel away the outliers, answer from the core."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe or file gets UTF-8 whatever the locale. A terminal gets what it can show.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
