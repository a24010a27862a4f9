"""The ASGI application and its routes."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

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
from halopeel.server import (
    KEEP_ALIVE_SECONDS,
    chat_reply,
    chat_request,
    responses_reply,
    responses_request,
)
from halopeel.server.access import authorize, read_body
from halopeel.server.delivery import Delivery, Replies, json_response
from halopeel.server.errors import ApiError, as_api_error
from halopeel.server.log import entry_of, logged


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
    chat = _Answering(chat_request.read, chat_reply, *shared)
    responses = _Answering(responses_request.read, responses_reply, *shared)

    async def models(request: Request) -> Response:
        authorize(request, token)
        model = {"id": session.model, "object": "model", "created": 0, "owned_by": "halopeel"}
        return json_response({"object": "list", "data": [model]})

    async def health(_: Request) -> Response:
        return json_response({"status": "ok"})

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with session:
            yield

    routes = [
        Route("/v1/chat/completions", chat, methods=["POST"]),
        Route("/v1/responses", responses, methods=["POST"]),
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


@dataclass(frozen=True)
class _Answering:
    """The route of one API. It is plain ASGI, so as to choose when the headers go out."""

    read: Callable[[Mapping[str, Any], Settings], chat_request.Asked]
    replies: Replies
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
            asked = self.read(await read_body(request), self.session.settings)
            delivery = Delivery(request, send, asked, self.replies)
            work = answer_in(self.session, asked.task)
            if asked.stream:
                await delivery.send_stream(work, self.keep_alive)
            else:
                await delivery.send_whole(work)


async def _error_reply(request: Request, failure: Exception) -> Response:
    error = entry_of(request.scope).error = as_api_error(failure)
    return json_response({"error": error.details}, error.status, error.headers)
