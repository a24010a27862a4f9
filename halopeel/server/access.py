"""What every request passes through: its token, the limits on its body, and its line in the log."""

import asyncio
import json
import logging
import secrets
import time
from dataclasses import dataclass
from itertools import chain
from typing import Any
from urllib.parse import quote, urlsplit

from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from halopeel.providers.endpoints import is_loopback
from halopeel.providers.messages import MAX_PROMPT_BYTES
from halopeel.results import Answer
from halopeel.server.errors import ApiError

# On the wire a request may be larger than its content, through indentation and \u escapes.
MAX_BODY_BYTES = 2 * MAX_PROMPT_BYTES
_BODY_SECONDS = 60
_MAX_DEPTH = 200

logger = logging.getLogger("halopeel.server")

_KEY = "halopeel.log_entry"


def authorize(request: Request, token: str | None) -> None:
    if token:
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secrets.compare_digest(
            offered.encode(), token.encode()
        ):
            raise ApiError(401, "Send this server's token as the API key.", "invalid_api_key")
        return
    # With no token, any web page could spend the upstream key through the user's browser.
    host = "//" + request.headers.get("host", "localhost")
    if not all(map(_is_local, (host, request.headers.get("origin", host)))):
        message = "Without a token this server answers only localhost. Set HALOPEEL_SERVE_TOKEN."
        raise ApiError(403, message, "forbidden")


async def read_body(request: Request) -> dict[str, Any]:
    """The request's fields, without those that are null."""
    raw = await _receive(request)
    try:
        body = json.loads(raw)
        # This also refuses NaN and halves of surrogate pairs, which could not be sent on.
        size = len(json.dumps(body, allow_nan=False, ensure_ascii=False).encode())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise ApiError(400, "Send a JSON object as the request body.", "invalid_json")
    if size > MAX_PROMPT_BYTES:
        raise _too_large()
    _check_depth(body)
    return {name: value for name, value in body.items() if value is not None}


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


def _is_local(address: str) -> bool:
    try:
        return is_loopback(urlsplit(address).hostname or "")
    except ValueError:
        return False


async def _receive(request: Request) -> bytearray:
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise _too_large()
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise _too_large()
    except (TimeoutError, ClientDisconnect):
        raise ApiError(408, "The request body did not arrive. Send it again.", "timeout") from None
    return body


def _check_depth(body: dict[str, Any]) -> None:
    level: list[Any] = [body]
    for _ in range(_MAX_DEPTH):
        inside = chain.from_iterable(v.values() if isinstance(v, dict) else v for v in level)
        level = [value for value in inside if isinstance(value, dict | list)]
        if not level:
            return
    message = f"The request is nested over {_MAX_DEPTH} levels deep. Flatten it."
    raise ApiError(400, message, "invalid_json")


def _too_large() -> ApiError:
    remedy = "Shorten it, and shrink any images or send them by address."
    return ApiError(
        413, f"The request is over {MAX_PROMPT_BYTES:,} bytes. {remedy}", "request_too_large"
    )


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
