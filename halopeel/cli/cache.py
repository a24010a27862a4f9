"""`halopeel cache`: the cache shown, cleared, exported or imported."""

import itertools
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note, show, show_json, table
from halopeel.config import load_settings
from halopeel.errors import InputError
from halopeel.providers.recordings import read_recording, write_recording
from halopeel.providers.store import FORMAT_VERSION, Store, cache_folder

_config = click.option("--config", type=options.FILE, help="Take cache_dir from this TOML file.")


@click.group("cache", invoke_without_command=True)
@options.cache_dir
@_config
@click.pass_context
def command(ctx: click.Context, /, **_: Any) -> None:
    """Completions and embeddings are kept until you clear or prune them. Alone, shows the stats."""
    if ctx.invoked_subcommand is None:
        ctx.invoke(stats)


@command.command()
@options.as_json
@options.cache_dir
@_config
def stats(as_json: bool, **place: Any) -> None:
    """Show where the cache is and what it holds."""
    with _store(**place) as store:
        counts = Counter((entry.key["kind"], entry.key["model"]) for entry in store)
    held = {
        f"{kind}s": {model: n for (k, model), n in sorted(counts.items()) if k == kind}
        for kind in ("completion", "embedding")
    }
    if as_json:
        where = {"folder": str(store.folder), "version": FORMAT_VERSION, "bytes": store.size}
        show_json(where | held)
        return
    show(f"{store.folder} (format {FORMAT_VERSION}, {store.size / 1e6:,.1f} MB)")
    rows = [(f"{kind} from {m}", f"{n:,}") for kind in held for m, n in held[kind].items()]
    show(table(rows) if rows else "It is empty.")


@command.command()
@click.option("-y", "--yes", is_flag=True, help="Do not ask first.")
@options.cache_dir
@_config
def clear(yes: bool, **place: Any) -> None:
    """Delete everything in the cache. This also resets a damaged one."""
    with _store(**place) as store:
        if not yes and sys.stdin.isatty():
            click.confirm(f"Delete the cache in {store.folder}?", abort=True, err=True)
        store.clear()
    note(f"Cleared {store.folder}")


@command.command()
@options.cache_limits
@options.cache_dir
@_config
def prune(**place: Any) -> None:
    """Drop the entries past a size or an age, the oldest first."""
    if not any(place[name] for name in ("cache_max_size", "cache_max_age", "config")):
        raise InputError("Say what to keep, with --cache-max-size or --cache-max-age.")
    with _store(**place) as store:
        store.prune()
    note(f"{store.folder} now holds {store.size / 1e6:,.1f} MB")


@command.command()
@click.argument("file", type=options.FILE)
@options.cache_dir
@_config
def export(file: Path, **place: Any) -> None:
    """Write the cache, prompts included, to a recording: FILE.jsonl or FILE.jsonl.gz."""
    with _store(**place) as store:
        note(f"Wrote {write_recording(file, store):,} entries to {file}")


@command.command("import")
@click.argument("file", type=options.FILE)
@options.cache_dir
@_config
def import_(file: Path, **place: Any) -> None:
    """Add a recording to the cache. Its entries replace any that answer the same request."""
    # Read through once first, so that a damaged recording changes nothing.
    count = sum(1 for _ in read_recording(file))
    entries = read_recording(file)
    with _store(**place) as store:
        while chunk := list(itertools.islice(entries, 500)):
            store.put(chunk)
    note(f"Added {count:,} entries to {store.folder}")


def _store(cache_dir: Path | None, config: Path | None, **limits: Any) -> closing[Store]:
    """The flags may come before the subcommand or after it."""
    parent = click.get_current_context().parent
    above: dict[str, Any] = parent.params if parent else {}
    folder = cache_dir or above.get("cache_dir")
    settings = load_settings(config or above.get("config"), cache_dir=folder, **limits)
    bounds = (settings.cache_max_size, settings.cache_max_age) if limits else ()
    return closing(Store(cache_folder(settings.cache_dir), *bounds))
