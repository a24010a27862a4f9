"""The ASGI application: routes, access and limits."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Awaitable, Mapping
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from halopeel.answer import answer_in
from halopeel.errors import HalopeelError
from halopeel.providers.clients.endpoints import is_loopback
from halopeel.providers.session import Session
from halopeel.results import Answer
from halopeel.server import protocol
from halopeel.server.protocol import ApiError
from halopeel.stages.task import Task

MAX_BODY_BYTES = 4 << 20
_BODY_SECONDS = 30


def create_app(session: Session, *, token: str | None, max_in_flight: int) -> Starlette:
    # One client's fatal error must not fail the requests of the others.
    session.gate.halts = False
    in_flight = asyncio.Semaphore(max_in_flight)

    async def chat(request: Request) -> Response:
        _authorize(request, token)
        if in_flight.locked():
            raise ApiError(429, f"{max_in_flight} requests are in flight. Retry shortly.", "busy")
        async with in_flight:
            asked = protocol.parse_request(await _body(request), session.settings)
            try:
                answer = await _while_connected(
                    request, answer_in(session, Task(asked.messages, asked.settings))
                )
            except asyncio.CancelledError:
                raise ApiError(503, "The server is shutting down.", "shutdown") from None
        whole = protocol.completion(answer, asked.settings)
        if not asked.stream:
            return _json(whole)
        events = "".join(protocol.stream_events(whole, asked.stream_usage))
        return Response(events, media_type="text/event-stream")

    async def models(request: Request) -> Response:
        _authorize(request, token)
        model = {"id": session.model, "object": "model", "created": 0, "owned_by": "halopeel"}
        return _json({"object": "list", "data": [model]})

    async def health(_: Request) -> Response:
        return _json({"status": "ok"})

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with session:
            yield

    routes = [
        Route("/v1/chat/completions", chat, methods=["POST"]),
        Route("/v1/models", models),
        Route("/health", health),
    ]
    expected = (ApiError, HalopeelError, HTTPException, Exception)
    return Starlette(
        routes=routes, lifespan=lifespan, exception_handlers=dict.fromkeys(expected, _error_reply)
    )


async def _while_connected(request: Request, work: Awaitable[Answer]) -> Answer:
    """Stops buying samples for a client that has gone."""
    answer, gone = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([answer, gone], return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise ApiError(408, "The client disconnected.", "timeout")
        return answer.result()
    finally:
        answer.cancel()
        gone.cancel()


def _authorize(request: Request, token: str | None) -> None:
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


def _is_local(address: str) -> bool:
    try:
        return is_loopback(urlsplit(address).hostname or "")
    except ValueError:
        return False


async def _body(request: Request) -> bytes:
    message = f"The request is over {MAX_BODY_BYTES:,} bytes. Shorten it."
    too_large = ApiError(413, message, "request_too_large")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise ApiError(408, "The request body did not arrive. Send it again.", "timeout") from None
    return bytes(body)


async def _error_reply(_: Request, error: Exception) -> Response:
    if isinstance(error, HalopeelError):
        error = protocol.as_api_error(error)
    elif isinstance(error, HTTPException):
        routes = "Use POST /v1/chat/completions, GET /v1/models or GET /health."
        error = ApiError(error.status_code, f"{error.detail}. {routes}", "unknown_route")
    elif not isinstance(error, ApiError):
        error = ApiError(500, "Internal error. See the server's log.", "internal_error")
    # Upstream failures have been retried already, and OpenAI's clients would do it all again.
    retry = {"Retry-After": "1"} if error.status == 429 else {"x-should-retry": "false"}
    return _json(error.body, error.status, retry)


def _json(body: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps(body), status, headers, media_type="application/json")
