"""Waits for an answer and sends it, keeping a stream alive meanwhile."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from typing import Any, Protocol

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Send

from halopeel.errors import HalopeelError
from halopeel.results import Answer
from halopeel.server.chat_request import Asked
from halopeel.server.errors import ApiError, as_api_error
from halopeel.server.log import entry_of, logger
from halopeel.server.outcome import evidence_headers

_STREAM_HEADERS = {
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-cache",
    "x-accel-buffering": "no",  # or nginx would hold the keep-alives back
}


class Replies(Protocol):
    """How one API writes its replies."""

    def whole(self, answer: Answer, asked: Asked, /) -> dict[str, Any]: ...
    def events(self, answer: Answer, asked: Asked, /) -> Iterator[str]: ...
    def failure_events(self, error: ApiError, asked: Asked, /) -> Iterator[str]: ...


class Delivery:
    """A stream begins only at its first keep-alive.

    Until then the status and headers are unsent, so that a quick failure keeps its status, and a
    quick answer has its confidence in the headers.
    """

    def __init__(self, request: Request, send: Send, asked: Asked, replies: Replies) -> None:
        self._request = request
        self._send = send
        self._asked = asked
        self._replies = replies
        self._entry = entry_of(request.scope)
        self._begun = False

    async def send_whole(self, work: Awaitable[Answer]) -> None:
        answer = self._entry.answer = await _while_connected(self._request, work)
        headers = evidence_headers(answer, self._asked.task.settings)
        response = json_response(self._replies.whole(answer, self._asked), headers=headers)
        await response(self._request.scope, self._request.receive, self._send)

    async def send_stream(self, work: Awaitable[Answer], keep_alive: float) -> None:
        try:
            answer = await _while_connected(self._request, work, keep_alive, self._keep_alive)
            self._entry.answer = answer
            events = list(self._replies.events(answer, self._asked))
            await self._begin(evidence_headers(answer, self._asked.task.settings))
        except Exception as error:
            if not self._begun:
                raise
            if not isinstance(error, ApiError | HalopeelError):
                logger.exception("A stream failed unexpectedly.")
            self._entry.error = as_api_error(error)
            events = list(self._replies.failure_events(self._entry.error, self._asked))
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


def json_response(
    body: Any, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(json.dumps(body), status, headers, media_type="application/json")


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
