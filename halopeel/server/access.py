"""What every request passes: its token, its ids, the limits on its body, and its log line."""

import asyncio
import json
import logging
import re
import secrets
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any
from urllib.parse import quote, urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from halopeel.providers.caller import CALLER, Caller
from halopeel.providers.endpoints import is_loopback
from halopeel.providers.messages import MAX_PROMPT_BYTES
from halopeel.server.errors import ApiError
from halopeel.tracing import span

# On the wire a request may be larger than its content, through indentation and \u escapes.
MAX_BODY_BYTES = 2 * MAX_PROMPT_BYTES
_BODY_SECONDS = 60
_MAX_DEPTH = 200
_PARSED_AT_ONCE = 100_000  # bytes

_REQUEST_ID = re.compile(r"[\w.:/+=@-]{1,200}", re.ASCII)
_TRACE_HEADERS = {
    "traceparent": re.compile(r"[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}"),
    "tracestate": re.compile(r"[ -~]{1,512}"),
}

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
    raw = await _receive(request)
    return _parsed(raw) if len(raw) < _PARSED_AT_ONCE else await asyncio.to_thread(_parsed, raw)


def _parsed(raw: bytearray) -> dict[str, Any]:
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
    return body


@dataclass
class Entry:
    """What is known of one request."""

    route: str
    headers: dict[str, str]
    """Its ids, to echo and to pass on."""
    status: int = 500
    verdict: Mapping[str, Any] | None = None
    error: ApiError | None = None

    @property
    def request_id(self) -> str:
        return self.headers["x-request-id"]


def entry_of(scope: Scope) -> Entry:
    entry: Entry = scope[_KEY]
    return entry


def observed(
    app: ASGIApp, routes: Sequence[Route], count: Callable[[str, int, float], None]
) -> ASGIApp:
    """Gives each request its ids, its span, its line in the log and its count."""

    async def observing_app(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await app(scope, receive, send)
            return
        start, headers = time.monotonic(), Headers(scope=scope)
        route = next((r.path_format for r in routes if r.path_regex.match(scope["path"])), "other")
        entry = scope[_KEY] = Entry(route, _ids_in(headers))
        CALLER.set(_caller(headers, entry))

        async def noting_status(message: Message) -> None:
            if message["type"] == "http.response.start":
                entry.status = message["status"]
                MutableHeaders(scope=message).update(entry.headers)
            await send(message)

        method = scope["method"] if scope["method"] in ("GET", "POST") else "_OTHER"
        described: dict[str, Any] = {"http.request.method": method, "http.route": route}
        with span(f"{method} {route}", described, kind="SERVER", headers=entry.headers):
            try:
                await app(scope, receive, noting_status)
            finally:
                # A stream that fails has already sent a 200.
                status = entry.error.status if entry.error else entry.status
                described |= {
                    "http.response.status_code": status,
                    "halopeel.request_id": entry.request_id,
                }
                described["error.type"] = str(status) if status >= 500 else None
                seconds = time.monotonic() - start
                count(route, status, seconds)
                logger.info(_line(scope, entry, status, seconds))

    return observing_app


def _ids_in(headers: Headers) -> dict[str, str]:
    """One that could not safely be logged or sent on is left out, or made anew."""
    given = headers.get("x-request-id", "")
    ids = {"x-request-id": given if _REQUEST_ID.fullmatch(given) else f"req_{uuid.uuid4().hex}"}
    traced = {name: headers.get(name, "") for name in _TRACE_HEADERS}
    return ids | {name: v for name, v in traced.items() if _TRACE_HEADERS[name].fullmatch(v)}


def _caller(headers: Headers, entry: Entry) -> Caller:
    asked = set(
        re.findall(r"no-cache|no-store", ",".join(headers.getlist("cache-control")).lower())
    )
    return Caller(
        entry.headers, is_a_client=True, reads_cache=not asked, writes_cache="no-store" not in asked
    )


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


def _line(scope: Scope, entry: Entry, status: int, seconds: float) -> str:
    verdict = entry.verdict or {}
    words = [scope["method"][:10], quote(scope["path"][:60]), str(status), f"{seconds:.2f}s"]
    if entry.error:
        words.append(f"error={entry.error.code}")
    elif verdict.get("confidence") is not None:
        words += [f"samples={verdict['samples']}", f"confidence={verdict['confidence']:.2f}"]
    words += [name for name in ("abstained", "declined", "escalated") if verdict.get(name)]
    if verdict.get("status", "done") != "done":
        words.append(f"check={verdict['status']}")
    words.append(f"request_id={entry.request_id}")
    if "traceparent" in entry.headers:
        words.append(f"traceparent={entry.headers['traceparent']}")
    return " ".join(words)
