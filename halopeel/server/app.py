"""The ASGI application and its routes."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from halopeel.answer import answer_in
from halopeel.config import Settings
from halopeel.errors import HalopeelError
from halopeel.providers.session import Session
from halopeel.results import Answer
from halopeel.server import KEEP_ALIVE_SECONDS, chat, responses
from halopeel.server.access import authorize, entry_of, logged, logger, read_body
from halopeel.server.chat import ClientRequest, evidence_headers
from halopeel.server.errors import ApiError, as_api_error

_STREAM_HEADERS = {
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-cache",
    "x-accel-buffering": "no",  # or nginx would hold the keep-alives back
}


def create_app(
    session: Session,
    *,
    token: str | None,
    max_in_flight: int,
    keep_alive: float = KEEP_ALIVE_SECONDS,
) -> Starlette:
    # One client's fatal error must not fail the requests of the others.
    session.gate.halts = False
    shared = (session, token, asyncio.Semaphore(max_in_flight), keep_alive)

    async def models(request: Request) -> Response:
        authorize(request, token)
        model = {"id": session.model, "object": "model", "created": 0, "owned_by": "halopeel"}
        return _json_response({"object": "list", "data": [model]})

    async def health(_: Request) -> Response:
        return _json_response({"status": "ok"})

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with session:
            yield

    routes = [
        Route("/v1/chat/completions", _Answering(chat, *shared), methods=["POST"]),
        Route("/v1/responses", _Answering(responses, *shared), methods=["POST"]),
        Route("/v1/models", models),
        Route("/health", health),
    ]
    expected = (ApiError, HalopeelError, HTTPException, Exception)
    return Starlette(
        routes=routes,
        lifespan=lifespan,
        middleware=[Middleware(logged)],
        exception_handlers=dict.fromkeys(expected, _error_reply),
    )


class _Api(Protocol):
    """A module that reads one API's requests and writes its replies."""

    def read(self, body: Mapping[str, Any], base: Settings, /) -> ClientRequest: ...
    def whole(self, answer: Answer, asked: ClientRequest, /) -> dict[str, Any]: ...
    def events(self, answer: Answer, asked: ClientRequest, /) -> Iterator[str]: ...
    def failure_events(self, error: ApiError, asked: ClientRequest, /) -> Iterator[str]: ...


@dataclass(frozen=True)
class _Answering:
    """The route of one API. It is plain ASGI, so as to choose when the headers go out."""

    api: _Api
    session: Session
    token: str | None
    in_flight: asyncio.Semaphore
    keep_alive: float

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        authorize(request, self.token)
        if self.in_flight.locked():
            raise ApiError(429, "Too many requests are in flight. Retry shortly.", "busy")
        async with self.in_flight:
            asked = self.api.read(await read_body(request), self.session.settings)
            delivery = _Delivery(request, send, asked, self.api)
            work = answer_in(self.session, asked.task)
            if asked.stream:
                await delivery.send_stream(work, self.keep_alive)
            else:
                await delivery.send_whole(work)


class _Delivery:
    """A stream begins only at its first keep-alive.

    Until then the status and headers are unsent, so that a quick failure keeps its status, and a
    quick answer has its confidence in the headers.
    """

    def __init__(self, request: Request, send: Send, asked: ClientRequest, api: _Api) -> None:
        self._request = request
        self._send = send
        self._asked = asked
        self._api = api
        self._entry = entry_of(request.scope)
        self._begun = False

    async def send_whole(self, work: Awaitable[Answer]) -> None:
        answer = self._entry.answer = await _while_connected(self._request, work)
        headers = evidence_headers(answer, self._asked.task.settings)
        response = _json_response(self._api.whole(answer, self._asked), headers=headers)
        await response(self._request.scope, self._request.receive, self._send)

    async def send_stream(self, work: Awaitable[Answer], keep_alive: float) -> None:
        try:
            answer = await _while_connected(self._request, work, keep_alive, self._keep_alive)
            self._entry.answer = answer
            events = list(self._api.events(answer, self._asked))
            await self._begin(evidence_headers(answer, self._asked.task.settings))
        except Exception as error:
            if not self._begun:
                raise
            if not isinstance(error, ApiError | HalopeelError):
                logger.exception("A stream failed unexpectedly.")
            self._entry.error = as_api_error(error)
            events = list(self._api.failure_events(self._entry.error, self._asked))
        await self._write(events, more=False)

    async def _keep_alive(self) -> None:
        await self._begin({})
        await self._write([": keep-alive\n\n"], more=True)

    async def _begin(self, headers: dict[str, str]) -> None:
        if not self._begun:
            self._begun = True
            raw = [(k.encode(), v.encode()) for k, v in (_STREAM_HEADERS | headers).items()]
            await self._send({"type": "http.response.start", "status": 200, "headers": raw})

    async def _write(self, events: Iterable[str], *, more: bool) -> None:
        body = "".join(events).encode()
        await self._send({"type": "http.response.body", "body": body, "more_body": more})


async def _while_connected(
    request: Request,
    work: Awaitable[Answer],
    interval: float | None = None,
    at_each_interval: Callable[[], Awaitable[None]] | None = None,
) -> Answer:
    """Stops buying samples for a client that has gone."""
    answer, gone = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    try:
        while True:
            await asyncio.wait(
                [answer, gone], timeout=interval, return_when=asyncio.FIRST_COMPLETED
            )
            if answer.done():
                return answer.result()
            if gone.done():
                raise ApiError(408, "The client disconnected.", "disconnected")
            if at_each_interval:
                await at_each_interval()
    except asyncio.CancelledError:
        raise ApiError(503, "The server is shutting down.", "shutdown") from None
    finally:
        answer.cancel()
        gone.cancel()


def _json_response(
    body: Any, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(json.dumps(body), status, headers, media_type="application/json")


async def _error_reply(request: Request, failure: Exception) -> Response:
    error = entry_of(request.scope).error = as_api_error(failure)
    return _json_response({"error": error.details}, error.status, error.headers)
