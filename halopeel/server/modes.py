"""The three ways to answer: choose among samples, annotate the upstream reply, or shadow it."""

import asyncio
import random
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

from starlette.responses import Response

from halopeel.answer import answer_in
from halopeel.config import Settings
from halopeel.errors import HalopeelError, NoAnswerError, ProviderError
from halopeel.pipeline.assessment import assess, draw_others
from halopeel.providers.connections import bill_for, reply_attributes
from halopeel.providers.messages import as_completion
from halopeel.providers.protocols import Completion, Forwarded, Request
from halopeel.providers.recent import Recent
from halopeel.providers.session import Drawn, Session
from halopeel.providers.usage import TOKEN_COUNTS, Meter, prompt_tokens, tokens_in
from halopeel.results import Answer
from halopeel.server import verdicts
from halopeel.server.access import logger
from halopeel.server.chat import ClientRequest, new_id
from halopeel.server.delivery import Delivery, json_response
from halopeel.server.errors import ApiError, as_api_error
from halopeel.server.service import Service
from halopeel.server.streams import ChatStream, ResponsesStream, broken_off, read_events, table_in
from halopeel.server.upstream import Upstream, as_it_came, is_stream, passed_headers
from halopeel.server.verdicts import Verdict, Verdicts

_Body = Mapping[str, Any]
_Ending = bytes | Response
"""The last of a stream, or a whole response."""

_HEAD_START = 0.02  # seconds for the client's own request, before the others are sent
_SECONDS_FOR_A_CHECK = 60  # after the reply's end
_CHANGE_A_REPLY = ("min_confidence", "adaptive", "trim", "repair")
_SHUT_DOWN = verdicts.without_result("dropped", "The server shut down before the check ended.")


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
    given: _Body
    session: Session
    upstream: Upstream
    delivery: Delivery
    _has_events: bool = False

    def __post_init__(self) -> None:
        self.entry = self.delivery.entry
        self.body = self.api.resolved(self.given, self.service.conversations)

    async def answer(self) -> None:
        self.verdicts.expect(self.entry)
        try:
            if self.service.options.mode == "choose":
                ending = await self.delivery.while_connected(self._choose())
            else:
                ending = await self._relay()
        except Exception as error:
            if not self.delivery.has_begun:
                raise
            if not isinstance(error, ApiError | HalopeelError):
                logger.exception("A stream failed unexpectedly.")
            self.entry.error = as_api_error(error)
            ending = self.api.failure_events(self.entry.error, self.body, self._has_events)
        finally:
            self.verdicts.stop_expecting(self.entry)
        if isinstance(ending, bytes):
            await self.delivery.write(ending, more=False)
        else:
            await self.delivery.send_whole(ending)

    async def _choose(self) -> _Ending:
        settings, options = self.session.settings, self.service.options
        asked = await asyncio.to_thread(self.api.read, self.body, settings, options.max_n)
        work = answer_in(self.session, asked.task)
        answer = await (self.delivery.keeping_alive(work) if asked.stream else work)
        reply = self.api.whole(answer, replace(asked, body=self.given))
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

    async def _relay(self) -> _Ending:
        annotates = self.service.options.mode == "annotate"
        stream, check = self.api.follower(holds=annotates), _Check(self)
        try:
            ending = await self.delivery.while_connected(self._pass_on(stream, check))
        except (ApiError, ProviderError):
            if not stream.is_whole:
                raise
            ending = b""  # clients hang up at the last event, and all that matters has come
        finally:
            if stream.is_whole:
                check.take(stream.whole)
            check.abandon()
        if not (annotates and check.reply):
            return ending
        is_streamed = isinstance(ending, bytes)
        waiting = self.delivery.keeping_alive(check.verdict()) if is_streamed else check.verdict()
        try:
            verdict = await self.delivery.while_connected(waiting)
        except ApiError as error:
            if error.code != "shutdown":
                raise
            verdict = _SHUT_DOWN
        self.entry.verdict = verdict
        if isinstance(ending, bytes):
            return stream.ending(verdict)
        headers = passed_headers(ending.headers) | verdicts.as_headers(verdict)
        return json_response({**check.whole, "halopeel": verdict}, headers=headers)

    async def _pass_on(self, stream: ChatStream | ResponsesStream, check: "_Check") -> _Ending:
        """All but what must wait for the verdict."""
        sent, written_out = (
            self.api.for_upstream(body, self.session, self.service.options.max_n)
            for body in (self.given, self.body)
        )
        connection = self.upstream.connection
        ending: _Ending = b""
        with connection.span("chat", sent) as attributes:
            async with self.upstream.send(self.api.PATH, sent, written_out) as reply:
                self.session.run.count(Meter(), requests=1)
                if reply.status == 200 and is_stream(reply):
                    await self._pass_events(reply, stream, check)
                else:
                    ending, self.entry.error = await as_it_came(reply, connection)
            if reply.status != 200:
                attributes["error.type"] = str(reply.status)
            elif not isinstance(ending, bytes) and (whole := table_in(bytes(ending.body))):
                check.take(whole)
            attributes |= reply_attributes([check.reply]) if check.reply else {}
        return ending

    async def _pass_events(
        self, reply: Forwarded, stream: ChatStream | ResponsesStream, check: "_Check"
    ) -> None:
        await self.delivery.begin_stream(passed_headers(reply.headers))
        async for event in read_events(reply.pieces):
            self._has_events, passed = True, stream.follow(event)
            if stream.is_over and stream.is_whole:
                check.take(stream.whole)
            await self.delivery.write(passed)
        if stream.has_failed or (not stream.is_whole and self.service.options.mode == "shadow"):
            self.entry.error = ApiError(502, "", "upstream_error")
        elif not stream.is_whole:
            raise broken_off()


class _Check:
    """The check of a reply that is passed on. Nothing that befalls it is raised."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._meter = exchange, Meter()
        self._arrived = asyncio.Event()
        self._running: asyncio.Future[Verdict] | None = None
        self._excuse: Verdict = {}
        self._reply_id = new_id("reply-")
        self.whole: _Body = {}
        self.reply: Completion | None = None
        if random.random() >= exchange.service.options.rate:
            self._excuse = verdicts.without_result("skipped", "It was not among those checked.")
        elif exchange.service.options.mode == "annotate":
            self._begin()

    def take(self, whole: _Body) -> None:
        """Remembers the reply, counts its cost and has it checked, all only once."""
        if self.reply or whole.get("error"):
            return
        exchange, connection = self._exchange, self._exchange.upstream.connection
        exchange.api.remember(exchange.body, whole, exchange.service.conversations)
        self.whole = whole
        self.reply = replace(exchange.api.completion_in(whole), model=connection.name)
        self._reply_id = whole["id"] if isinstance(whole.get("id"), str) else self._reply_id
        self._count(self.reply)
        self._arrived.set()
        if not (self._running or self._excuse):
            self._begin()
        if self._running:
            exchange.verdicts.expect(exchange.entry, self._reply_id)
        else:
            self._excuse = self._record(self._excuse)

    async def verdict(self) -> Verdict:
        return await asyncio.shield(self._running) if self._running else self._excuse

    def abandon(self) -> None:
        """If there is no reply to check. One that was sent is checked, though its client leaves."""
        if self._running and not self.reply:
            self._running.cancel()

    def _count(self, reply: Completion) -> None:
        session, connection = self._exchange.session, self._exchange.upstream.connection
        if not (reply.prompt_tokens or reply.completion_tokens):  # most chat streams do not say
            written = tokens_in(reply.text + "".join(map(str, reply.tool_calls)))
            read = _tokens_asked(self._exchange.body)
            reply = replace(reply, prompt_tokens=read, completion_tokens=written)
        tokens = {kind: getattr(reply, kind) for kind in TOKEN_COUNTS}
        session.run.count(Meter(), cost=bill_for(connection, session.settings, [reply]), **tokens)

    def _begin(self) -> None:
        service = self._exchange.service
        if len(service.checks) >= service.options.max_checks:
            self._excuse = verdicts.without_result("dropped", "Too many checks were under way.")
            return
        self._running = asyncio.ensure_future(self._run())
        service.checks.add(self._running)
        self._running.add_done_callback(service.checks.discard)

    async def _run(self) -> Verdict:
        drawing = asyncio.ensure_future(self._draw())
        try:
            await self._arrived.wait()
            async with asyncio.timeout(_SECONDS_FOR_A_CHECK):
                return await self._weigh(*await drawing)
        except asyncio.CancelledError:
            if self.reply:
                self._record(_SHUT_DOWN)
            raise
        except Exception as error:
            return self._record(_failure(error))
        finally:
            if not drawing.cancel() and not drawing.cancelled():
                drawing.exception()  # marks it as seen

    async def _draw(self) -> tuple[ClientRequest, list[Drawn]]:
        await asyncio.sleep(_HEAD_START)
        api, session = self._exchange.api, self._exchange.session
        body, max_n = api.for_checking(self._exchange.body), self._exchange.service.options.max_n
        # The others answer the request that the client sent, and nothing can be withheld.
        base = session.settings.model_copy(update={"system": None})
        asked = await asyncio.to_thread(api.read, body, base, max_n)
        if futile := [name for name in _CHANGE_A_REPLY if (body.get("halopeel") or {}).get(name)]:
            asked.notes.append(f"A reply that is passed on is not changed by {', '.join(futile)}.")
        settings = asked.task.settings.model_copy(update={"min_confidence": None})
        asked = replace(asked, task=replace(asked.task, settings=settings))
        return asked, await draw_others(session, asked.task, self._meter)

    async def _weigh(self, asked: ClientRequest, others: list[Drawn]) -> Verdict:
        assert self.reply
        session, task = self._exchange.session, asked.task
        answer = await assess(session, task, as_completion(self.reply), others, self._meter)
        failures = [other for other in others if isinstance(other, ProviderError)]
        if failures and len(failures) == len(others):
            if answer.claims.against != "sources":
                raise failures[0]
            asked.notes.append(f"No other sample came, so it has no confidence. {failures[0]}")
        verdict = verdicts.of_assessment(answer, task.settings, asked.notes)
        return self._record(verdict, task.question, answer.claims.reply)

    def _record(self, verdict: Verdict, question: str = "", reply: str | None = None) -> Verdict:
        exchange = self._exchange
        return exchange.verdicts.record(self._reply_id, exchange.entry, verdict, question, reply)


def _tokens_asked(body: _Body) -> int:
    with suppress(AttributeError, KeyError, TypeError):  # the service took it, whatever its shape
        return prompt_tokens(Request(body["messages"], 0, {"tools": body.get("tools") or []}))
    return 0


def _failure(error: Exception) -> Verdict:
    if isinstance(error, TimeoutError):
        error = ProviderError(f"The check took over {_SECONDS_FOR_A_CHECK} seconds.")
    if not isinstance(error, ApiError | HalopeelError):
        logger.exception("A check failed unexpectedly.")
    described = as_api_error(error)
    cannot_be = isinstance(error, ApiError | NoAnswerError)
    verdict = verdicts.without_result("skipped" if cannot_be else "failed", str(described))
    return verdict | {"error": described.code}
