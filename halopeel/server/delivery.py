"""Sends a reply by plain ASGI, to choose when its headers go out and to see a client leave."""

import asyncio
import json
from collections.abc import Awaitable, Mapping
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Send

from halopeel.server.access import entry_of
from halopeel.server.errors import ApiError

T = TypeVar("T")

_STREAM_HEADERS = {
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-cache",
    "x-accel-buffering": "no",  # or nginx would hold the keep-alives back
}


class Delivery:
    def __init__(self, request: Request, send: Send, keep_alive: float) -> None:
        self._request, self._send, self._keep_alive = request, send, keep_alive
        self.entry = entry_of(request.scope)
        self.has_begun = False

    async def send_whole(self, response: Response) -> None:
        await response(self._request.scope, self._request.receive, self._send)

    async def begin_stream(self, headers: Mapping[str, str]) -> None:
        if not self.has_begun:
            self.has_begun = True
            raw = [(k.encode(), v.encode()) for k, v in {**headers, **_STREAM_HEADERS}.items()]
            await self._send({"type": "http.response.start", "status": 200, "headers": raw})

    async def write(self, events: bytes, *, more: bool = True) -> None:
        if events or not more:
            await self._send({"type": "http.response.body", "body": events, "more_body": more})

    async def keeping_alive(self, work: Awaitable[T]) -> T:
        """The stream begins at the first keep-alive, so that a quick failure keeps its status."""
        result = asyncio.ensure_future(work)
        try:
            while not (await asyncio.wait([result], timeout=self._keep_alive))[0]:
                await self.begin_stream({})
                await self.write(b": keep-alive\n\n")
            return result.result()
        finally:
            result.cancel()

    async def while_connected(self, work: Awaitable[T]) -> T:
        """Stops buying tokens for a client that has gone."""
        result, gone = asyncio.ensure_future(work), asyncio.ensure_future(self._request.receive())
        try:
            await asyncio.wait([result, gone], return_when=asyncio.FIRST_COMPLETED)
            if result.done():
                return result.result()
            raise ApiError(408, "The client disconnected.", "disconnected")
        except asyncio.CancelledError:
            raise ApiError(503, "The server is shutting down.", "shutdown", retry_after=1) from None
        finally:
            result.cancel()
            gone.cancel()


def json_response(
    body: Any, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(json.dumps(body), status, headers, media_type="application/json")
