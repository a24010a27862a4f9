"""`halopeel serve`: the endpoint, started on a port."""

import os
import socket
from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note
from halopeel.config import MAX_SAMPLES, Settings, load_settings
from halopeel.errors import InputError, require_extra
from halopeel.files.writing import writing
from halopeel.providers.endpoints import is_loopback
from halopeel.providers.session import Session
from halopeel.server import KEEP_ALIVE_SECONDS, MAX_CHECKS, MAX_N

TOKEN_VARIABLE = "HALOPEEL_SERVE_TOKEN"

_CONCURRENCY = 512  # 64 clients at once, with 8 samples each
_OPTIONS = (
    *("mode", "rate", "verdicts", "verdicts_text", "allowed_models"),
    *("max_n", "max_in_flight", "max_checks", "keep_alive"),
)
_CHANGE_THE_REPLY = ("min_confidence", "fallback", "trim", "repair", "system", "adaptive")


@click.command("serve", cls=options.Answering)
@click.option(
    "--host", default="127.0.0.1", show_default=True, help=f"Any other needs {TOKEN_VARIABLE}."
)
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535))
@click.option(
    "--mode",
    type=click.Choice(["choose", "annotate", "shadow"]),
    default="choose",
    show_default=True,
    help="Choose among samples; stream the model's reply and then a verdict; or only record one.",
)
@click.option(
    "--rate", type=click.FloatRange(0, 1), help="The share of replies to check.  [default: 1]"
)
@click.option("--verdicts", type=options.FILE, help="Append each verdict to this JSON Lines file.")
@click.option("--verdicts-text", is_flag=True, help="With the question, reply and passages.")
@click.option(
    "--allow-model",
    "allowed_models",
    multiple=True,
    metavar="MODEL",
    help="One more that clients may name. Repeat it for more.",
)
@click.option(
    "--max-n",
    type=click.IntRange(1, MAX_SAMPLES),
    help=f"The most samples that a client may ask for.  [default: {MAX_N}]",
)
@click.option(
    "--max-in-flight",
    type=click.IntRange(1),
    help="Requests beyond this get a 429.  [default: 64 to choose, or else 900]",
)
@click.option(
    "--max-checks",
    default=MAX_CHECKS,
    show_default=True,
    type=click.IntRange(1),
    help="While so many replies are being checked, others are not.",
)
@click.option(
    "--grace",
    default=30.0,
    show_default=True,
    type=click.FloatRange(0, 3600),
    metavar="SECONDS",
    help="For requests and checks to finish after SIGTERM.",
)
@click.option(
    "--keep-alive",
    default=KEEP_ALIVE_SECONDS,
    show_default=True,
    type=click.FloatRange(0.01, 3600),
    metavar="SECONDS",
    help="Between a stream's keep-alives. Its headers wait for the first.",
)
@options.answering
def command(host: str, port: int, grace: float, config: Path | None, **flags: Any) -> None:
    """Serve the chat, Responses and embeddings APIs, /v1/check, /v1/verdicts and /metrics.

    If HALOPEEL_SERVE_TOKEN is set, clients must send it as their API key. --max-tokens is also the
    most that a client may ask for.
    """
    require_extra("serve", "halopeel serve", "starlette", "uvicorn", "prometheus_client")
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if not token and not is_loopback(host):
        raise InputError(f"Others can reach '{host}'. Set {TOKEN_VARIABLE} to a secret first.")
    own = {name: flags.pop(name) for name in _OPTIONS}
    settings = load_settings(config, **flags)
    own = _with_defaults(own, settings, flags)
    if "concurrency" not in settings.model_fields_set:
        settings = load_settings(settings, concurrency=_CONCURRENCY)
    session = Session(settings)

    from halopeel.server.app import create_app
    from halopeel.server.process import Ending, export_traces, run

    ending = Ending(grace)
    with writing(own["verdicts"] or Path()):
        app = create_app(session, token=token, finish_by=lambda: ending.time, **own)
    export_traces()
    listener = _listen(host, port)
    address = f"[{host}]" if ":" in host else host
    note(f"Serving {session.model} at http://{address}:{listener.getsockname()[1]}/v1")
    run(app, listener, ending)


def _with_defaults(
    own: dict[str, Any], settings: Settings, flags: dict[str, Any]
) -> dict[str, Any]:
    chooses = own["mode"] == "choose"
    if chooses and own["rate"] is not None:
        raise InputError(
            "--rate is for --mode shadow or annotate. To choose, every reply is checked."
        )
    if own["verdicts_text"] and not own["verdicts"]:
        raise InputError("--verdicts-text needs a file. Give --verdicts FILE too.")
    if not chooses and (given := next((n for n in _CHANGE_THE_REPLY if flags.get(n)), None)):
        flag = f"--{given.replace('_', '-')}"
        raise InputError(f"--mode {own['mode']} passes the reply on as it is. Remove {flag}.")
    if not chooses and settings.offline:
        raise InputError(f"--mode {own['mode']} needs the upstream service. Remove offline.")
    if (own["max_n"] or settings.n) < settings.n:
        raise InputError(f"--max-n is under the server's own n, {settings.n}. Lower -n too.")
    defaults = {
        "rate": 1.0,
        "max_n": max(MAX_N, settings.n),
        "max_in_flight": 64 if chooses else 900,
    }
    return defaults | {
        name: value for name, value in own.items() if value is not None or name not in defaults
    }


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"Cannot listen on {host}:{port}: {reason}. Try another --port or --host."
        ) from None
    # asyncio sets this only on sockets of its own making. Without it a first token waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
