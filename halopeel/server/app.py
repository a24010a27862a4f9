"""The ASGI application and its routes."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from halopeel.answer import select
from halopeel.check import as_reply, check_in
from halopeel.errors import HalopeelError
from halopeel.pipeline.task import as_texts
from halopeel.pipeline.workers import worker_processes
from halopeel.providers.connections import cost_of
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, Usage, count_at
from halopeel.server import chat, responses
from halopeel.server.access import authorize, entry_of, observed, read_body
from halopeel.server.delivery import Delivery, json_response
from halopeel.server.errors import ApiError, as_api_error, invalid, unsupported
from halopeel.server.metrics import Metrics
from halopeel.server.modes import Api, Exchange
from halopeel.server.service import Options, Service
from halopeel.server.streams import table_in
from halopeel.server.upstream import Upstream, as_it_came
from halopeel.server.verdicts import Verdicts, of_claims

_Handler = Callable[[dict[str, Any], Delivery], Awaitable[None]]

_CHECK_FIELDS = ("reply", "context", "prompt", "samples", "model", "halopeel")
_LONGEST_WAIT, _POLLED_EVERY = 60, 0.05  # seconds


def create_app(
    session: Session, *, finish_by: Callable[[], float] = time.monotonic, **options: Any
) -> Starlette:
    """`options` are those of `Options`. At shutdown, checks may go on until `finish_by()`."""
    service = Service(session, Options(**options))
    routes = _Routes(service)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        with worker_processes():
            async with session:
                await routes.warm_up()
                yield
                if service.checks:
                    await asyncio.wait(service.checks, timeout=finish_by() - time.monotonic())
                for check in list(service.checks):
                    check.cancel()
                await asyncio.gather(*service.checks, return_exceptions=True)

    def post(path: str, handler: _Handler) -> Route:
        return Route(path, _Posted(service, handler), methods=["POST"])

    listed = [
        post("/v1/chat/completions", routes.answering(chat)),
        post("/v1/responses", routes.answering(responses)),
        post("/v1/check", routes.check),
        post("/v1/embeddings", routes.embeddings),
        Route("/v1/verdicts/{id:path}", routes.verdict),
        Route("/v1/models", routes.models),
        Route("/v1/models/{id:path}", routes.models),
        Route("/metrics", routes.metrics),
        Route("/health", routes.health),
    ]
    expected = (ApiError, HalopeelError, HTTPException, Exception)
    return Starlette(
        routes=listed,
        lifespan=lifespan,
        middleware=[Middleware(observed, listed, routes.counts.count_request)],
        exception_handlers=dict.fromkeys(expected, _error_reply),
    )


@dataclass(frozen=True)
class _Posted:
    """A route that takes a body, and counts among the requests in flight."""

    service: Service
    handler: _Handler

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, service = Request(scope, receive), self.service
        authorize(request, service.options.token)
        if service.in_flight >= service.options.max_in_flight:
            raise ApiError(429, "Too many requests are in flight. Retry shortly.", "busy")
        service.in_flight += 1
        try:
            delivery = Delivery(request, send, service.options.keep_alive)
            await self.handler(await read_body(request), delivery)
        finally:
            service.in_flight -= 1


class _Routes:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.counts = Metrics(service)
        self._verdicts = Verdicts(service.options, self.counts)
        self._upstreams = {each: Upstream(each.members()[0]) for each in service.sessions.values()}

    async def warm_up(self) -> None:
        """Loading takes seconds, for which the first replies that are passed on would stall."""
        if self._service.options.mode == "choose":
            return
        for session, upstream in self._upstreams.items():
            await upstream.connection.client()
            cost_of(upstream.connection, session.settings, 1)
        replies = ["It is 5 km away. It opens at 9 am.", "It is 3 miles away."]
        await asyncio.to_thread(
            lambda: select(replies, "How far?", embeddings=[[1, 0], [1, 1]]).claims
        )

    def answering(self, api: Api) -> _Handler:
        async def answer(body: dict[str, Any], delivery: Delivery) -> None:
            service = self._service
            session = service.session_for(body)
            upstream = self._upstreams[session]
            exchange = Exchange(service, self._verdicts, api, body, session, upstream, delivery)
            try:
                await exchange.answer()
            except HalopeelError as error:
                service.note_outcome(session, as_api_error(error))
                raise
            service.note_outcome(session, delivery.entry.error)

        return answer

    async def check(self, body: dict[str, Any], delivery: Delivery) -> None:
        if unknown := next(
            (k for k in body if k not in _CHECK_FIELDS and body[k] is not None), None
        ):
            raise unsupported(unknown[:50], f"A check takes {', '.join(_CHECK_FIELDS)}.")
        if body.get("reply") is None:
            raise invalid("reply", "Give the text to check as 'reply'.")
        session, meter = self._service.session_for(body), Meter()
        task = await asyncio.to_thread(
            chat.read_check, body, session.settings, self._service.options.max_n
        )
        reply = as_reply(body["reply"])
        samples = None if body.get("samples") is None else as_texts(body["samples"], least=0)
        if len(samples or ()) > self._service.options.max_n:
            raise invalid("samples", f"Give at most {self._service.options.max_n} samples.")
        if not (samples or task.prompt or task.chunks):
            raise invalid("context", "Give a context, samples or a prompt to check against.")
        # As in the library, a context stands in for samples unless their number is given.
        draws = (
            samples is None
            and task.prompt
            and (not task.chunks or "n" in (body.get("halopeel") or {}))
        )
        if not draws:
            samples, task = (
                samples or [],
                replace(task, settings=task.settings.model_copy(update={"n": 1})),
            )
        claims = await delivery.while_connected(check_in(session, task, reply, samples, meter))
        found = of_claims(claims, [], is_alone=not samples and task.settings.n == 1)
        found |= {"status": "done", "read_by": claims.read_by, "usage": Usage(**meter).to_dict()}
        verdict = self._verdicts.record(
            chat.new_id("check_"), delivery.entry, found, task.question, claims.reply
        )
        await delivery.send_whole(json_response(verdict))

    async def embeddings(self, body: dict[str, Any], delivery: Delivery) -> None:
        upstream = self._upstreams[self._service.session]
        if upstream.connection.in_process or self._service.session.settings.offline:
            raise unsupported("model", "This server has no upstream service to pass embeddings to.")

        async def relay() -> Response:
            async with upstream.send("/embeddings", body) as reply:
                response, delivery.entry.error = await as_it_came(reply, upstream.connection)
            return response

        response = await delivery.while_connected(relay())
        await delivery.send_whole(response)
        # Its vectors may be megabytes, and its usage comes after them.
        usage = table_in(b"{" + b"".join(bytes(response.body[-300:]).rpartition(b'"usage"')[1:]))
        tokens = count_at(usage, "usage", "total_tokens")
        self._service.session.run.count(Meter(), embedding_tokens=tokens)

    async def verdict(self, request: Request) -> Response:
        authorize(request, self._service.options.token)
        try:
            wait = min(float(request.query_params.get("wait", 0)), _LONGEST_WAIT)
        except ValueError:
            raise invalid("wait", "Give 'wait' as a number of seconds.") from None
        until = time.monotonic() + wait
        while verdict := self._verdicts.get(request.path_params["id"]):
            if verdict["status"] != "pending":
                return json_response(verdict)
            if not time.monotonic() < until:
                return json_response(verdict, 202, {"Retry-After": "1"})
            await asyncio.sleep(_POLLED_EVERY)
        message = "No recent reply has this id. To keep every verdict, start with --verdicts FILE."
        raise ApiError(404, message, "not_found")

    async def models(self, request: Request) -> Response:
        authorize(request, self._service.options.token)
        described = {"object": "model", "created": 0, "owned_by": "halopeel"}
        if name := request.path_params.get("id"):
            served = self._service.session_for({"model": name}).model
            return json_response({"id": served, **described})
        listed = [{"id": name, **described} for name in self._service.sessions]
        return json_response({"object": "list", "data": listed})

    async def metrics(self, request: Request) -> Response:
        authorize(request, self._service.options.token)
        return Response(generate_latest(self.counts.registry), media_type=CONTENT_TYPE_LATEST)

    async def health(self, _: Request) -> Response:
        ailment = await self._service.ailment()
        return json_response({"status": ailment or "ok"}, 503 if ailment else 200)


async def _error_reply(request: Request, failure: Exception) -> Response:
    entry = entry_of(request.scope)
    error = entry.error = as_api_error(failure)
    headers = {**error.headers, **entry.headers}
    return json_response({"error": error.details}, error.status, headers)
