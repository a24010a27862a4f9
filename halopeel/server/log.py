"""One line for each request. It holds no prompt, and nothing that a model wrote."""

import logging
import time
from dataclasses import dataclass
from urllib.parse import quote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from halopeel.results import Answer
from halopeel.server.errors import ApiError

logger = logging.getLogger("halopeel.server")

_KEY = "halopeel.log_entry"


@dataclass
class Entry:
    status: int = 500
    answer: Answer | None = None
    error: ApiError | None = None


def entry_of(scope: Scope) -> Entry:
    entry: Entry = scope.setdefault(_KEY, Entry())
    return entry


def logged(app: ASGIApp) -> ASGIApp:
    async def logging_app(scope: Scope, receive: Receive, send: Send) -> None:
        entry, start = entry_of(scope), time.monotonic()

        async def noting_status(message: Message) -> None:
            entry.status = message.get("status", entry.status)
            await send(message)

        try:
            await app(scope, receive, noting_status)
        finally:
            if scope["type"] == "http":
                logger.info(_line(scope, entry, time.monotonic() - start))

    return logging_app


def _line(scope: Scope, entry: Entry, seconds: float) -> str:
    answer, error = entry.answer, entry.error
    # A stream that fails has already sent a 200.
    status = error.status if error else entry.status
    words = [scope["method"][:10], quote(scope["path"][:60]), str(status), f"{seconds:.2f}s"]
    if error:
        words.append(f"error={error.code}")
    elif answer:
        words += [f"samples={len(answer.samples)}", f"confidence={answer.confidence:.2f}"]
        words += [name for name in ("abstained", "declined", "escalated") if getattr(answer, name)]
    return " ".join(words)
