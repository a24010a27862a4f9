"""Passes a client's request to the upstream service as it is, and its reply back."""

import json
import math
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from starlette.responses import Response

from halopeel.errors import ProviderError
from halopeel.providers import failures
from halopeel.providers.connections import Connection
from halopeel.providers.messages import media_in
from halopeel.providers.protocols import Forwarded
from halopeel.server import chat, responses
from halopeel.server.errors import ApiError, unsupported
from halopeel.server.streams import ChatStream, Event, broken_off, read_events, table_in

_PASSED_BACK = ("x-ratelimit-", "retry-after", "openai-processing-ms", "x-should-retry")
_NO_SUCH_ROUTE = (404, 405, 501)
_SECONDS_TO_ASK_AGAIN = 30


class Upstream:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._has_responses = self._has_translated = False
        self._lacks_responses_until = math.inf if connection.in_process else 0.0

    @asynccontextmanager
    async def send(
        self, path: str, body: Mapping[str, Any], written_out: Mapping[str, Any] | None = None
    ) -> AsyncIterator[Forwarded]:
        """`written_out` is `body` with the earlier turns that it refers to."""
        try:
            async with AsyncExitStack() as stack:
                if path == responses.PATH:
                    yield await self._respond(body, written_out or body, stack)
                else:
                    yield await stack.enter_async_context(self._forward(path, body))
        except ProviderError as error:
            if not error.fatal:  # it was sent only once, so the client's own retries are wanted
                error.retry_after = error.retry_after or 1
            raise

    async def _respond(
        self, body: Mapping[str, Any], written_out: Mapping[str, Any], stack: AsyncExitStack
    ) -> Forwarded:
        """A service that lacks the Responses API gets the chat request that means the same."""
        failure = None
        if time.monotonic() >= self._lacks_responses_until:
            # The service does not know the ids of replies that were translated here.
            native = written_out if self._has_translated else body
            try:
                if reply := await self._try_responses(native, stack):
                    return reply
            except ProviderError as error:  # some servers hang up on a route that they lack
                if self._has_responses:
                    raise
                failure = error
        try:
            translated = responses.as_chat_request(written_out)
        except ApiError as error:
            raise failure or error from None
        reply = await stack.enter_async_context(self._forward(chat.PATH, translated))
        self._has_translated = True
        if reply.status == 200 and not failure and time.monotonic() >= self._lacks_responses_until:
            self._lacks_responses_until = time.monotonic() + _SECONDS_TO_ASK_AGAIN
        return await _as_responses(reply, body)

    async def _try_responses(
        self, body: Mapping[str, Any], stack: AsyncExitStack
    ) -> Forwarded | None:
        reply = await stack.enter_async_context(self._forward(responses.PATH, body))
        if not self._has_responses and reply.status in _NO_SUCH_ROUTE:
            content = await reply.read()
            # The route may be there, and the earlier response or item not.
            return _again(reply, content) if b"_id" in content or b"Item" in content else None
        self._has_responses |= reply.status == 200
        return reply

    @asynccontextmanager
    async def _forward(self, path: str, body: Mapping[str, Any]) -> AsyncIterator[Forwarded]:
        if self.connection.in_process:
            # llama.cpp would download an image from its address, and has options that read files.
            body = chat.known_fields(body)
            with suppress(AttributeError, TypeError):
                if media_in(body.get("messages") or []):
                    raise unsupported("messages", "The local model reads only text.")
        async with (await self.connection.client()).forward(path, body) as reply:
            yield reply


def is_stream(reply: Forwarded) -> bool:
    return reply.headers.get("content-type", "").startswith("text/event-stream")


def passed_headers(headers: Mapping[str, str]) -> dict[str, str]:
    return {k: v for k, v in headers.items() if k.startswith(_PASSED_BACK) and v.isascii()}


async def as_it_came(reply: Forwarded, connection: Connection) -> tuple[Response, ApiError | None]:
    """With what to log of an error. A refused key is the operator's problem, and is raised."""
    content, error = await reply.read(), None
    if reply.status != 200:
        assert connection.endpoint
        body = table_in(content)
        if failures.is_about_the_key(reply.status, body):
            raise failures.refused(connection.endpoint, reply.status, body, None, ())
        content = failures.hiding(reply.secrets, content.decode(errors="replace")).encode()
        error = ApiError(reply.status, "", "upstream_error")
    kind = reply.headers.get("content-type", "application/json")
    return Response(content, reply.status, passed_headers(reply.headers), media_type=kind), error


async def _as_responses(reply: Forwarded, body: Mapping[str, Any]) -> Forwarded:
    if reply.status != 200:
        return reply
    if is_stream(reply):
        return replace(reply, pieces=_as_response_events(reply, body))
    completion = table_in(await reply.read())
    if not (completion and completion.get("choices")):
        raise broken_off()
    return _again(reply, json.dumps(responses.from_completion(completion, body)).encode())


async def _as_response_events(reply: Forwarded, body: Mapping[str, Any]) -> AsyncIterator[bytes]:
    stream, writer = ChatStream(holds=False), responses.begin_writing(body)
    async for event in read_events(reply.pieces):
        stream.follow(event)
        if text := chat.text_in_chunk(event.data):
            yield b"".join(Event.of(each).written for each in writer.text(text))
    if not stream.is_whole:
        raise broken_off()
    ending = writer.ending(responses.from_completion(stream.whole, body))
    yield b"".join(Event.of(each).written for each in ending)


def _again(reply: Forwarded, content: bytes) -> Forwarded:
    async def pieces() -> AsyncIterator[bytes]:
        yield content

    return replace(reply, pieces=pieces())
