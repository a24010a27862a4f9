"""`halopeel serve`: the endpoint, started on a port."""

import logging
import os
import socket
from pathlib import Path
from typing import Any

import click

from halopeel.cli import options
from halopeel.cli.console import note
from halopeel.config import load_settings
from halopeel.errors import InputError, require_extra
from halopeel.providers.endpoints import is_loopback
from halopeel.providers.session import Session
from halopeel.server import KEEP_ALIVE_SECONDS

TOKEN_VARIABLE = "HALOPEEL_SERVE_TOKEN"


@click.command("serve", cls=options.Answering)
@click.option(
    "--host", default="127.0.0.1", show_default=True, help=f"Any other needs {TOKEN_VARIABLE}."
)
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535))
@click.option(
    "--max-in-flight",
    default=64,
    show_default=True,
    type=click.IntRange(1),
    help="Requests beyond this get a 429.",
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
def command(
    host: str, port: int, max_in_flight: int, keep_alive: float, config: Path | None, **flags: Any
) -> None:
    """Serve /v1/chat/completions, /v1/responses, /v1/models and /health.

    If HALOPEEL_SERVE_TOKEN is set, clients must send it as their API key.
    """
    require_extra("serve", "halopeel serve", "starlette", "uvicorn")
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if not token and not is_loopback(host):
        raise InputError(f"Others can reach '{host}'. Set {TOKEN_VARIABLE} to a secret first.")
    session = Session(load_settings(config, **flags))

    import uvicorn

    from halopeel.server.app import create_app

    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"Cannot listen on {host}:{port}: {reason}. Try another --port or --host."
        ) from None
    address = f"[{host}]" if ":" in host else host
    note(f"Serving {session.model} at http://{address}:{listener.getsockname()[1]}/v1")
    app = create_app(session, token=token, max_in_flight=max_in_flight, keep_alive=keep_alive)
    _log_requests()
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2))
    server.run([listener])


def _log_requests() -> None:
    from halopeel.server.access import logger

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
