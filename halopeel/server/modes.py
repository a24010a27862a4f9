"""The three ways to answer: choose among samples, annotate the upstream reply, or shadow it."""

import asyncio
import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from halopeel.answer import answer_in
from halopeel.config import Settings
from halopeel.errors import HalopeelError, NoAnswerError, ProviderError
from halopeel.pipeline.assessment import assess, draw_others
from halopeel.providers.connections import cost_of, reply_attributes
from halopeel.providers.messages import as_completion
from halopeel.providers.protocols import Completion, Forwarded
from halopeel.providers.session import Drawn, Session
from halopeel.providers.usage import TOKEN_COUNTS, Meter
from halopeel.results import Answer
from halopeel.server import verdicts
from halopeel.server.access import Entry, logger
from halopeel.server.chat import ClientRequest, new_id
from halopeel.server.delivery import Delivery, json_response
from halopeel.server.errors import ApiError, as_api_error
from halopeel.server.service import Recent, Service
from halopeel.server.streams import ChatStream, ResponsesStream, broken_off, read_events, table_in
from halopeel.server.upstream import Upstream, as_it_came, is_stream, passed_headers
from halopeel.server.verdicts import Verdict, Verdicts

_Body = Mapping[str, Any]

_HEAD_START = 0.02  # seconds for the client's own request, before the others are sent
_SECONDS_FOR_A_CHECK = 60  # after the reply's end


class Api(Protocol):
    """A module that reads one API's requests and writes its replies."""

    PATH: str

    def resolved(self, body: _Body, recent: Recent, /) -> _Body: ...
    def remember(self, body: _Body, reply: _Body, recent: Recent, /) -> None: ...
    def read(self, body: _Body, base: Settings, max_n: int, /) -> ClientRequest: ...
    def for_checking(self, body: _Body, /) -> _Body: ...
    def for_upstream(self, body: _Body, session: Session, max_n: int, /) -> _Body: ...
    def whole(self, answer: Answer, asked: ClientRequest, /) -> dict[str, Any]: ...
    def events(self, reply: _Body, body: _Body, /) -> bytes: ...
    def failure_events(self, error: ApiError, body: _Body, has_begun: bool, /) -> bytes: ...
    def follower(self, *, holds: bool) -> ChatStream | ResponsesStream: ...
    def completion_in(self, reply: _Body, /) -> Completion: ...


@dataclass
class Exchange:
    """One request to the chat or the Responses route."""

    service: Service
    verdicts: Verdicts
    api: Api
    body: _Body
    session: Session
    delivery: Delivery
    _has_events: bool = False

    @property
    def entry(self) -> Entry:
        return self.delivery.entry

    async def answer(self, upstream: Upstream) -> None:
        is_choosing = self.service.options.mode == "choose"
        work = self._choose() if is_choosing else self._relay(upstream)
        try:
            ending = await self.delivery.while_connected(work)
        except Exception as error:
            if not self.delivery.has_begun:
                raise
            if not isinstance(error, ApiError | HalopeelError):
                logger.exception("A stream failed unexpectedly.")
            self.entry.error = as_api_error(error)
            ending = self.api.failure_events(self.entry.error, self.body, self._has_events)
        if isinstance(ending, bytes):
            await self.delivery.write(ending, more=False)
        else:
            await self.delivery.send_whole(ending)

    async def _choose(self) -> Any:
        """The end of its stream, or its whole response."""
        settings, options = self.session.settings, self.service.options
        asked = await asyncio.to_thread(self.api.read, self.body, settings, options.max_n)
        work = answer_in(self.session, asked.task)
        answer = await (self.delivery.keeping_alive(work) if asked.stream else work)
        reply = self.api.whole(answer, asked)
        verdict = verdicts.of_answer(answer, asked.task.settings, asked.notes)
        texts = asked.task.question, answer.claims.reply
        verdict = self.entry.verdict = self.verdicts.record(
            reply["id"], self.entry, verdict, *texts
        )
        self.api.remember(self.body, reply, self.service.conversations)
        reply["halopeel"], headers = verdict, verdicts.as_headers(verdict)
        if not asked.stream:
            return json_response(reply, headers=headers)
        await self.delivery.begin_stream(headers)
        return self.api.events(reply, self.body)

    async def _relay(self, upstream: Upstream) -> Any:
        sent = self.api.for_upstream(self.body, self.session, self.service.options.max_n)
        check = _Check(self)
        try:
            with upstream.connection.span("chat", sent) as attributes:
                async with upstream.send(self.api.PATH, sent) as reply:
                    if reply.status != 200:
                        response, self.entry.error = await as_it_came(reply, upstream.connection)
                        attributes["error.type"] = str(reply.status)
                        return response
                    follow = self._follow_stream if is_stream(reply) else self._follow_whole
                    whole, finish = await follow(reply, upstream)
                if whole is None:
                    return await finish(None)
                completion = self._note(whole, upstream)
                attributes |= reply_attributes([completion])
            reply_id = whole["id"] if isinstance(whole.get("id"), str) else new_id("reply-")
            return await finish(check.of(reply_id, completion))
        finally:
            check.abandon()

    async def _follow_stream(self, reply: Forwarded, _: Upstream) -> tuple[_Body | None, Any]:
        """The whole reply, unless it failed, and a function from its check to its ending."""
        annotates = self.service.options.mode == "annotate"
        stream = self.api.follower(holds=annotates)
        await self.delivery.begin_stream(passed_headers(reply))
        async for event in read_events(reply.pieces):
            self._has_events = True
            await self.delivery.write(stream.follow(event))
        if not (stream.is_whole or stream.has_failed):
            raise broken_off()

        async def finish(checking: "asyncio.Future[Verdict] | None") -> bytes:
            if checking is None:
                self.entry.error = ApiError(502, "", "upstream_error")
            if checking is None or not annotates:
                return b""
            self.entry.verdict = await self.delivery.keeping_alive(checking)
            return stream.ending(self.entry.verdict)

        return stream.whole if stream.is_whole else None, finish

    async def _follow_whole(self, reply: Forwarded, upstream: Upstream) -> tuple[_Body | None, Any]:
        response, _ = await as_it_came(reply, upstream.connection)
        whole = table_in(bytes(response.body))

        async def finish(checking: "asyncio.Future[Verdict] | None") -> Any:
            if checking is None or whole is None or self.service.options.mode == "shadow":
                return response
            verdict = self.entry.verdict = await checking
            headers = passed_headers(reply) | verdicts.as_headers(verdict)
            return json_response(whole | {"halopeel": verdict}, headers=headers)

        return None if whole is None or whole.get("error") else whole, finish

    def _note(self, whole: _Body, upstream: Upstream) -> Completion:
        """Remembers the reply, and counts what it cost."""
        self.api.remember(self.body, whole, self.service.conversations)
        reply = replace(self.api.completion_in(whole), model=upstream.connection.name)
        tokens = {kind: getattr(reply, kind) for kind in TOKEN_COUNTS}
        billed = reply.prompt_tokens, reply.completion_tokens, reply.cached_tokens
        cost = cost_of(upstream.connection, self.session.settings, *billed)
        self.session.run.count(Meter(), cost=cost, **tokens)
        return reply


class _Check:
    """The check of a reply that is passed on. Nothing that befalls it is raised."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._meter = exchange, Meter()
        self._reply: asyncio.Future[tuple[str, Completion]] = asyncio.Future()
        self._running: asyncio.Future[Verdict] | None = None
        self._excuse: Verdict | None = None
        if random.random() >= exchange.service.options.rate:
            self._excuse = verdicts.without_result("skipped", "It was not among those checked.")
        elif exchange.service.options.mode == "annotate":
            self._begin()

    def of(self, reply_id: str, reply: Completion) -> "asyncio.Future[Verdict]":
        exchange = self._exchange
        self._reply.set_result((reply_id, reply))
        if not (self._running or self._excuse):
            self._begin()
        if self._running:
            pending = verdicts.without_result("pending", "It is being checked. Ask again shortly.")
            exchange.verdicts.keep(reply_id, exchange.entry, pending)
            return asyncio.shield(self._running)
        excused: asyncio.Future[Verdict] = asyncio.Future()
        excused.set_result(exchange.verdicts.record(reply_id, exchange.entry, self._excuse or {}))
        return excused

    def abandon(self) -> None:
        """If there is no reply to check. One that was sent is checked, though its client leaves."""
        if self._running and not self._reply.done():
            self._running.cancel()

    def _begin(self) -> None:
        service = self._exchange.service
        if len(service.checks) >= service.options.max_checks:
            self._excuse = verdicts.without_result("dropped", "Too many checks were under way.")
            return
        self._running = asyncio.ensure_future(self._run())
        service.checks.add(self._running)
        self._running.add_done_callback(service.checks.discard)

    async def _run(self) -> Verdict:
        exchange, texts = self._exchange, ("", None)
        drawing = asyncio.ensure_future(self._draw())
        try:
            reply_id, reply = await asyncio.shield(self._reply)
            try:
                async with asyncio.timeout(_SECONDS_FOR_A_CHECK):
                    asked, others = await drawing
                    task, session = asked.task, exchange.session
                    answer = await assess(session, task, as_completion(reply), others, self._meter)
                verdict = verdicts.of_assessment(answer, task.settings, asked.notes)
                texts = task.question, answer.claims.reply  # type: ignore[assignment]
            except Exception as error:
                verdict = _failure(error)
        finally:
            if not drawing.cancel() and not drawing.cancelled():
                drawing.exception()  # marks it as seen
        return exchange.verdicts.record(reply_id, exchange.entry, verdict, *texts)

    async def _draw(self) -> tuple[ClientRequest, list[Drawn]]:
        await asyncio.sleep(_HEAD_START)
        api, session = self._exchange.api, self._exchange.session
        body, max_n = api.for_checking(self._exchange.body), self._exchange.service.options.max_n
        # The others answer the request that the client sent, and nothing can be withheld.
        base = session.settings.model_copy(update={"system": None})
        asked = await asyncio.to_thread(api.read, body, base, max_n)
        settings = asked.task.settings.model_copy(update={"min_confidence": None})
        asked = replace(asked, task=replace(asked.task, settings=settings))
        return asked, await draw_others(session, asked.task, self._meter)


def _failure(error: Exception) -> Verdict:
    if isinstance(error, TimeoutError):
        error = ProviderError(f"The check took over {_SECONDS_FOR_A_CHECK} seconds.")
    if not isinstance(error, ApiError | HalopeelError):
        logger.exception("A check failed unexpectedly.")
    described = as_api_error(error)
    cannot_be = isinstance(error, ApiError | NoAnswerError)
    verdict = verdicts.without_result("skipped" if cannot_be else "failed", str(described))
    return verdict | {"error": described.code}
