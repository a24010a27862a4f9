"""What all the requests to one server share: its options, models, memory and health."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit
from urllib.request import getproxies

from halopeel.providers.endpoints import Endpoint, runs_here
from halopeel.providers.recent import Recent
from halopeel.providers.session import Session
from halopeel.server import KEEP_ALIVE_SECONDS, MAX_CHECKS, MAX_N
from halopeel.server.errors import ApiError

Mode = Literal["choose", "annotate", "shadow"]

_FAILURES_IN_A_ROW = 3
_SECONDS_TO_FORGET = 30  # or a server that gets no traffic while it fails could never recover
_SECONDS_TO_CONNECT = 2


@dataclass(frozen=True)
class Options:
    token: str | None = None
    mode: Mode = "choose"
    max_in_flight: int = 64
    keep_alive: float = KEEP_ALIVE_SECONDS
    rate: float = 1.0
    max_checks: int = MAX_CHECKS
    max_n: int = MAX_N
    allowed_models: Sequence[str] = ()
    verdicts: Path | None = None
    verdicts_text: bool = False


class Service:
    def __init__(self, session: Session, options: Options) -> None:
        # One client's fatal error must not fail the requests of the others.
        session.gate.halts = False
        self.session, self.options = session, options
        others = [name for name in options.allowed_models if name != session.model]
        self.sessions = {str(session.model): session} | {m: session.with_model(m) for m in others}
        self.conversations = Recent()
        self.in_flight = 0
        self.checks: set[asyncio.Future[Any]] = set()
        self._failures, self._failed_at = 0, 0.0

    def session_for(self, body: Mapping[str, Any]) -> Session:
        """A name that the operator has not listed gets the server's own model."""
        return self.sessions.get(str(body.get("model")), self.session)

    def note_outcome(self, session: Session, error: ApiError | None) -> None:
        """Only the server's own model counts, so that no client's choice makes it unhealthy."""
        if session is not self.session:
            return
        if error is None:
            self._failures = 0
        elif error.code == "upstream_error" and error.status >= 500:
            self._failures += _FAILURES_IN_A_ROW if error.is_lasting else 1
            self._failed_at = time.monotonic()

    async def ailment(self) -> str | None:
        """Why requests cannot be served, if they cannot. Finding out costs no tokens."""
        if self.options.mode == "choose" and self.session.run.budget.is_spent:
            return "budget_spent"
        is_recent = time.monotonic() - self._failed_at < _SECONDS_TO_FORGET
        if is_recent and self._failures >= _FAILURES_IN_A_ROW:
            return "upstream_failing"
        if self.session.settings.offline:
            return None
        reached = await asyncio.gather(*(_is_reachable(m.endpoint) for m in self.session.members()))
        return None if any(reached) else "upstream_unreachable"


async def _is_reachable(endpoint: Endpoint | None) -> bool:
    if endpoint is None or endpoint.url is None or (getproxies() and not runs_here(endpoint)):
        return True
    address = urlsplit(endpoint.url)
    port = address.port or (443 if address.scheme == "https" else 80)
    with suppress(OSError):
        async with asyncio.timeout(_SECONDS_TO_CONNECT):
            _, writer = await asyncio.open_connection(address.hostname, port)
        writer.close()
        return True
    return False
