"""Chat and embeddings from any OpenAI-compatible server."""

import asyncio
import json
import math
import os
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import quote, urlsplit

import openai

from halopeel.errors import ProviderError
from halopeel.providers import failures
from halopeel.providers.adapting import Adapter, Body
from halopeel.providers.caller import CALLER
from halopeel.providers.endpoints import Endpoint, is_openai, runs_here
from halopeel.providers.failures import RefusedError, in_index_order
from halopeel.providers.messages import media_in
from halopeel.providers.protocols import (
    INTERRUPTED,
    Completion,
    Embeddings,
    Forwarded,
    Request,
    usual_finish,
)
from halopeel.providers.reasoning import reasoning_in
from halopeel.providers.responses_api import (
    ONLY_IN_CHAT,
    as_responses_request,
    completion_of_response,
)
from halopeel.providers.usage import count_at
from halopeel.tracing import trace_headers

_InThread = Callable[[Callable[[], Any]], Awaitable[Any]]


class OpenAIClient:
    """Makes one attempt at each request. `in_thread` runs the calls of a user's sync client."""

    def __init__(
        self,
        endpoint: Endpoint,
        url: str,
        key: str,
        timeout: float | None,
        in_thread: _InThread,
        *,
        judges: bool = False,
    ) -> None:
        self._endpoint = endpoint
        self._timeout = timeout
        self._in_thread = in_thread
        self._adapter = Adapter(endpoint.model, judges=judges, is_local=endpoint.url is None)
        self._counts_tokens = "openrouter" in url
        self._headers = {name: v.get_secret_value() for name, v in endpoint.headers.items()}
        self._query = {name: v.get_secret_value() for name, v in endpoint.query.items()}
        self._secrets = [key, *self._headers.values(), *self._query.values()]
        if endpoint.api_version:
            self._query["api-version"] = endpoint.api_version
        if endpoint.client is None:
            self._http = _http_client(endpoint)
            self._client: Any = _own_client(endpoint, url, key, timeout, self._http)
        else:
            # The copy shares the user's HTTP client, key and headers, and leaves retries to us.
            self._client = endpoint.client.with_options(max_retries=0)
            self._secrets += _secrets_of(endpoint.client)
        self._is_async = isinstance(self._client, openai.AsyncOpenAI)
        if endpoint.client is not None and self._is_async:
            # A kept connection belongs to this event loop, and the client may outlive the loop.
            self._headers["Connection"] = "close"

    async def close(self) -> None:
        if self._endpoint.client is None:
            await self._client.close()

    async def sample(self, request: Request) -> Completion:
        return (await self.sample_several(request, 1))[0]

    async def sample_several(self, request: Request, count: int) -> list[Completion]:
        """At least one. Servers may cap `n` or ignore it, without saying so."""
        if self._endpoint.kind == "local" and media_in(request.messages):
            # It must not see them at all: llama.cpp would download an image from its address.
            raise ProviderError(
                "The local model reads only text. Remove the images, or use a hosted model.",
                status=400,
            )
        body = self._adapter.body_for(request)
        several = {"n": count} if count > 1 else {}  # some models refuse even n = 1
        try:
            if body.is_for_responses:
                return [await self._respond(body)]
            reply = await self._post(
                "/chat/completions", messages=body.messages, **body.options, **several
            )
        except RefusedError as error:
            if self._adapter.learn(request, body, error):
                raise ProviderError(str(error), transient=True, status=400, retry_after=0) from None
            raise
        choices = reply.get("choices")
        if not (isinstance(choices, list) and choices):
            raise failures.interrupted(self._endpoint, "sent a reply with no completion in it")
        if len(choices) == 1 and isinstance(choices[0], dict):
            self._raise_inner_error(choices[0])
        completions = completions_in(reply, choices[:count])
        if not self._is_replayed(reply.get("usage")):
            return completions
        return [replace(completion, is_replayed=True) for completion in completions]

    async def _respond(self, body: Body) -> Completion:
        for option in body.options.keys() & ONLY_IN_CHAT:
            self._adapter.warn_of(option)
        request = as_responses_request(body.messages, body.options)
        return completion_of_response(await self._post("/responses", **request))

    def _is_replayed(self, usage: Any) -> bool:
        """A gateway's response cache counts no tokens, where otherwise it would."""
        tokens = count_at(usage, "prompt_tokens") + count_at(usage, "completion_tokens")
        is_given = isinstance(usage, dict) and "prompt_tokens" in usage
        self._counts_tokens |= tokens > 0 or (is_given and "cost" in usage)
        return is_given and self._counts_tokens and not tokens

    async def embed(self, texts: Sequence[str]) -> Embeddings:
        reply = await self._post("/embeddings", input=list(texts), encoding_format="float")
        vectors = in_index_order(reply.get("data"), len(texts), self._endpoint)
        return Embeddings(vectors, count_at(reply, "usage", "total_tokens"))

    @asynccontextmanager
    async def forward(self, path: str, body: Mapping[str, Any]) -> AsyncIterator[Forwarded]:
        """Sends `body` as it is, once, and yields the reply as it arrives, whatever its status."""
        client, address = self._client, str(self._client.base_url).rstrip("/")
        if self._endpoint.api_version:
            address = _azure_address(str(self._endpoint.url), str(body.get("model")))
        merged = {**client.default_headers, **client.auth_headers, **self._request_headers()}
        headers = {name: value for name, value in merged.items() if isinstance(value, str)}
        content = json.dumps(body).encode()

        async def pieces() -> AsyncIterator[bytes]:
            try:
                async for piece in response.aiter_bytes():
                    yield piece
            except Exception as error:
                raise _transport_failure(self._endpoint, error) from None

        request = self._http.build_request(
            "POST",
            address + path,
            content=content,
            headers=headers,
            params=self._query,
            timeout=client.timeout,
        )
        try:
            response = await self._http.send(request, stream=True)
        except Exception as error:
            raise _transport_failure(self._endpoint, error) from None
        try:
            yield Forwarded(response.status_code, response.headers, pieces(), self._secrets)
        finally:
            await response.aclose()

    def _request_headers(self) -> dict[str, str]:
        return {**CALLER.get().headers, **trace_headers(), **self._headers}

    async def _post(self, path: str, /, **body: Any) -> dict[str, Any]:
        endpoint = self._endpoint
        options = {"headers": self._request_headers(), "params": self._query}
        # The SDK's typed methods are slower, and let HTML and errors through as replies.
        body = {"model": endpoint.model, **body}
        create = partial(self._client.post, path, body=body, cast_to=bytes, options=options)
        try:
            # The SDK's own time-out starts afresh with each keep-alive line.
            async with asyncio.timeout(self._timeout):
                content = await (create() if self._is_async else self._in_thread(create))
            reply = json.loads(content)
        except openai.APIStatusError as error:
            status, headers = error.status_code, error.response.headers
            raise failures.refused(endpoint, status, error.body, headers, self._secrets) from None
        except (TimeoutError, openai.APIConnectionError) as error:
            cause = error.__cause__ if isinstance(error, openai.APIConnectionError) else None
            raise _transport_failure(endpoint, cause or error) from None
        except RuntimeError as error:
            if "event loop" not in str(error).lower():
                raise
            # The application left a connection in the client's pool, which has now dropped it.
            raise ProviderError(
                "The async client holds connections from another event loop. Await "
                "arobust_answer in that loop, or give a sync client.",
                transient=True,
                retry_after=0,
            ) from None
        except ValueError:
            reply = None
        if isinstance(reply, list) and len(reply) == 1:  # Gemini wraps an error in a list
            reply = reply[0]
        if not isinstance(reply, dict):
            raise failures.interrupted(endpoint, "sent something other than a JSON reply")
        self._raise_inner_error(reply)
        return reply

    def _raise_inner_error(self, part: dict[str, Any]) -> None:
        if error := part.get("error"):
            code = error.get("code") if isinstance(error, dict) else None
            status = int(str(code)) if re.fullmatch(r"[45]\d\d", str(code)) else 502
            status = 401 if code == "invalid_api_key" else status
            raise failures.refused(self._endpoint, status, error, None, self._secrets)


def completions_in(reply: dict[str, Any], choices: list[Any]) -> list[Completion]:
    """The prompt is billed once, so its tokens go to the first. The replies' are shared out."""
    completions = [_completion(choice) for choice in choices]
    usage, count = reply.get("usage"), len(choices)
    prompt, written = count_at(usage, "prompt_tokens"), count_at(usage, "completion_tokens")
    reasoning = count_at(usage, "completion_tokens_details", "reasoning_tokens")
    # Gemini counts its thinking only in the total.
    unlisted = max(count_at(usage, "total_tokens") - prompt - written, 0) if prompt else 0
    written, reasoning = written + unlisted, max(reasoning, unlisted)
    if "timings" in reply:  # llama.cpp counts one choice only
        written *= count
    for rank, completion in enumerate(completions):
        completions[rank] = replace(
            completion,
            completion_tokens=(written + rank) // count,
            reasoning_tokens=(reasoning + rank) // count,
        )
    cached = count_at(usage, "prompt_tokens_details", "cached_tokens")
    cached = cached or count_at(usage, "prompt_cache_hit_tokens")  # DeepSeek's name
    cost, tier = usage.get("cost") if isinstance(usage, dict) else None, reply.get("service_tier")
    completions[0] = replace(
        completions[0],
        prompt_tokens=prompt,
        cached_tokens=cached,
        cache_write_tokens=count_at(usage, "prompt_tokens_details", "cache_write_tokens"),
        service_tier=tier if isinstance(tier, str) else None,
        cost=float(cost) if isinstance(cost, int | float) and 0 <= cost < math.inf else None,
    )
    return completions


def _completion(choice: Any) -> Completion:
    if not isinstance(choice, dict) or choice.get("error"):
        return Completion("", INTERRUPTED)
    finish, message = usual_finish(choice.get("finish_reason")), choice.get("message")
    if not isinstance(message, dict):
        return Completion("", finish if finish in ("content_filter", "length") else INTERRUPTED)
    calls = message.get("tool_calls")
    return Completion(
        text=_content_text(message.get("content")),
        finish_reason=finish,
        refusal=_content_text(message.get("refusal")) or None,
        tool_calls=[c for c in calls if isinstance(c, dict)] if isinstance(calls, list) else (),
        reasoning=reasoning_in(message),
        first_token=_first_token(choice.get("logprobs")),
    )


def _first_token(logprobs: Any) -> dict[str, float]:
    try:
        likely = logprobs["content"][0]["top_logprobs"]
        return {str(each["token"]): max(float(each["logprob"]), -1000) for each in likely}
    except (TypeError, LookupError, ValueError):
        return {}


def _content_text(content: Any) -> str:
    if isinstance(content, list):
        parts = [part for part in content if isinstance(part, dict) and part.get("type") == "text"]
        return "".join(str(part.get("text", "")) for part in parts)
    return content if isinstance(content, str) else ""


def _transport_failure(endpoint: Endpoint, error: BaseException) -> ProviderError:
    """By name, since the SDK's versions use different HTTP libraries."""
    name = type(error).__name__
    if name in ("ConnectError", "ConnectTimeout"):
        return failures.unreachable(endpoint)
    return failures.interrupted(
        endpoint, "timed out" if "Timeout" in name else "cut the connection"
    )


def _http_client(endpoint: Endpoint) -> Any:
    try:
        return openai.DefaultAsyncHttpxClient(trust_env=not runs_here(endpoint))
    except (ImportError, ValueError):
        raise ProviderError(
            "The proxy in ALL_PROXY or HTTPS_PROXY cannot be used. For SOCKS, write its address "
            "as socks5://... and pip install socksio. Or unset the variable.",
            fatal=True,
        ) from None


def _own_client(
    endpoint: Endpoint, url: str, key: str, timeout: float | None, http_client: Any
) -> Any:
    headers = {} if is_openai(url) else _without_openai_account(key)
    if endpoint.api_version:
        url = _azure_address(url, endpoint.model)
        headers |= {"api-key": key} if key else {}
    return openai.AsyncOpenAI(
        base_url=url,
        api_key=key or "none",  # with no key at all, the SDK would send OPENAI_API_KEY
        max_retries=0,
        timeout=openai.Timeout(timeout, connect=min(timeout or 10, 10)),
        default_headers=headers,
        http_client=http_client,
    )


def _azure_address(url: str, model: str) -> str:
    """From the address of a resource to that of a deployment. A longer address is left alone."""
    if urlsplit(url).path not in ("", "/openai"):
        return url
    return f"{url.removesuffix('/openai')}/openai/deployments/{quote(model, safe='')}"


def _without_openai_account(key: str) -> dict[str, Any]:
    """Headers that cancel those the SDK takes from OpenAI's environment variables."""
    custom = os.environ.get("OPENAI_CUSTOM_HEADERS", "").splitlines()
    names = ["OpenAI-Organization", "OpenAI-Project", *(h.split(":")[0].strip() for h in custom)]
    omitted = {name: openai.Omit() for name in names if name and name.lower() != "authorization"}
    return {**omitted, "Authorization": f"Bearer {key or 'none'}"}


def _secrets_of(client: Any) -> list[str]:
    """Its key and the headers that the user gave it, any of which a server might echo."""
    values = [client.api_key, *getattr(client, "_custom_headers", {}).values()]
    return [value for value in values if isinstance(value, str)]
