"""The flags that commands share. Each is named after a setting, and is None unless given."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from halopeel.files.prompts import FORMATS

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
DEFAULT_TRIM = "0.5"


class Answering(click.Command):
    """Lets --trim stand alone, and --context take several files. click allows neither."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, _completed(args))
        except click.MissingParameter:
            # In `--context a.txt b.txt "Why?"` the last is the argument.
            return super().parse_args(ctx, _completed(args, spares_last=True))


def _completed(args: list[str], *, spares_last: bool = False) -> list[str]:
    completed: list[str] = []
    further_files: list[int] = []
    for argument, following in itertools.zip_longest(args, args[1:], fillvalue=""):
        if "--" not in completed:
            if argument == "--trim" and not re.fullmatch(r"[-+]?[\d.,]+%?", following):
                argument = f"--trim={DEFAULT_TRIM}"
            elif completed[-2:-1] == ["--context"] and not argument.startswith("-"):
                further_files.append(len(completed))
                completed.append("--context")
        completed.append(argument)
    if spares_last and further_files:
        del completed[further_files[-1]]
    return completed


def _option(*names: str, **details: Any) -> Callable[[F], F]:
    return click.option(*names, default=None, **details)


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _one_or_several(context: Any, option: Any, names: tuple[str, ...]) -> str | list[str] | None:
    return names[0] if len(names) == 1 else list(names) or None


def _judge_or_none(context: click.Context, option: Any, name: str | None) -> str | bool | None:
    if not context.meta.get("no_judge"):
        return name
    if name is not None:
        raise click.UsageError("Give either --judge or --no-judge, not both.")
    return False


def _as_headers(context: Any, option: Any, lines: tuple[str, ...]) -> dict[str, str] | None:
    headers = {}
    for line in lines:
        name, colon, value = line.partition(":")
        if not colon:
            raise click.BadParameter("write it as 'Name: value'.")
        headers[name.strip()] = value
    return headers or None


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
encoding = click.option("--encoding", help="The input's code page, if it is not Unicode.")
cache_dir = click.option("--cache-dir", type=FOLDER, help="Also set by HALOPEEL_CACHE_DIR.")
schema = _option("--schema", type=FILE, help="A JSON schema that every reply must fit.")
judge = _together(
    _option(
        "--judge",
        metavar="MODEL",
        callback=_judge_or_none,
        help="Reads sources, and samples that need it.  [default: the model, if hosted]",
    ),
    click.option(
        "--no-judge",
        is_flag=True,
        is_eager=True,
        expose_value=False,
        callback=lambda context, _, given: context.meta.update(no_judge=given),
        help="Use the rules alone.",
    ),
)
trim = _option(
    "--trim",
    type=float,
    metavar="[SUPPORT]",
    help=f"Drop the claims with less support.  [alone: {DEFAULT_TRIM}]",
)
cache_limits = _together(
    _option("--cache-max-size", metavar="SIZE", help="Drop the oldest entries past this: 500MB."),
    _option("--cache-max-age", metavar="AGE", help="Drop the entries older than this: 12h, 30d."),
)
fallback_n = _option("--fallback-n", type=int, help="Samples to draw from it.  [default: 3]")
_method = _option("--method", type=click.Choice(["erosion", "layers"]), help="[default: erosion]")

form = click.option("--format", "form", type=click.Choice(FORMATS), help="[default: from the file]")
prompt_column = _together(
    click.option("--column", help="The prompt's column or key.  [default: prompt, or question]"),
    form,
)
context = click.option(
    "--context", multiple=True, metavar="FILE...", help="Sources to check each claim against."
)
context_column = click.option("--context-column", help="The sources' column.  [default: context]")

_service = _together(
    _option(
        "--model",
        multiple=True,
        callback=_one_or_several,
        help="A model's name, 'local', or the path of a GGUF file. Repeat it for a panel.",
    ),
    _option("--base-url", metavar="URL", help="Any OpenAI-compatible server."),
    _option("--api-key-env", metavar="NAME", help="The variable that holds that server's key."),
    _option(
        "--header",
        "headers",
        multiple=True,
        callback=_as_headers,
        metavar="'NAME: VALUE'",
        help="An extra header for that server. Repeat it for more.",
    ),
    _option("--api-version", help="Azure's api-version."),
)
_running = _together(
    _option("--concurrency", type=int, help="Requests at once.  [default: 16; serve: 512]"),
    _option("--timeout", type=float, help="Seconds to wait for each request.  [default: 300]"),
    _option("--max-requests", type=int, help="Stop once this many requests have been sent."),
    _option("--max-cost", type=float, metavar="USD", help="Stop once this much has been spent."),
    _option("--config", type=FILE, help="A TOML file of settings, which flags override."),
    cache_dir,
    cache_limits,
    _option("--cache/--no-cache", help="Read and write the cache.  [default: cache]"),
    _option("--refresh", is_flag=True, help="Ask again, and replace what is cached."),
    _option("--offline", is_flag=True, help="Replay the cache: no keys, model or network."),
)

judging = _together(_service, _running)

sampling = _together(
    _option("-n", "n", type=int, help="Samples per prompt."),
    _service,
    _option("--system", help="A system message."),
    _option("--temperature", type=float, help="[default: 1]"),
    _option("--max-tokens", type=int, help="The longest reply."),
    _option("--seed", type=int, help="Sample i is drawn with this seed plus i."),
    _option("--embedder", help="local, builtin, voyage:MODEL or openai:MODEL."),
    _option("--embedder-base-url", metavar="URL", help="Where that embedder is served."),
    _running,
)

answering = _together(
    _option("--min-confidence", type=float, help="Abstain below this confidence."),
    _option("--fallback", metavar="MODEL", help="Ask this model instead of abstaining."),
    fallback_n,
    judge,
    trim,
    _option("--repair/--no-repair", help="Replace a reply that its sources do not back."),
    _option(
        "--adaptive/--no-adaptive", help="Sample in rounds, and stop once the answer is clear."
    ),
    _option("--deadline", type=float, metavar="SECONDS", help="Then use the samples that came."),
    _method,
    sampling,
)


labelled_input = _together(
    click.option("--gold", metavar="COLUMN", help="The right answers. Several go as a|b."),
    prompt_column,
    click.option("--save", type=FILE, help="Write the graded samples: .csv or .jsonl."),
    as_json,
    encoding,
    schema,
    judge,
    _method,
    sampling,
)
