"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from halopeel.files.display import printable

_SECONDS_BETWEEN_LINES = 10


def show(text: str) -> None:
    print(printable(text), flush=True)


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2), flush=True)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Plain columns that are never wrapped: the first to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields a function that advances a bar, or in a log, prints a line now and then."""
    if not sys.stderr.isatty():
        done, last = 0, time.monotonic()

        def log(count: int = 1) -> None:
            nonlocal done, last
            done += count
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                note(f"{label}: {done:,} of {total:,}")

        yield log
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn

    columns = (SpinnerColumn(), *Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(file=sys.stderr, markup=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count=1: bar.advance(task, count)
