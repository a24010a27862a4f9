"""Sends one request through OpenAI's SDK: by a client of our own, or by the user's."""

import asyncio
import json
import os
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any
from urllib.parse import quote, urlsplit

import openai

from halopeel.errors import ProviderError
from halopeel.providers.clients import failures
from halopeel.providers.clients.endpoints import Endpoint, is_openai, runs_here
from halopeel.providers.clients.user_client import secrets_of

InThread = Callable[[Callable[[], Any]], Awaitable[Any]]


class Transport:
    def __init__(
        self, endpoint: Endpoint, url: str, key: str, timeout: float | None, in_thread: InThread
    ) -> None:
        self._endpoint = endpoint
        self._timeout = timeout
        self._in_thread = in_thread
        self._headers = {name: v.get_secret_value() for name, v in endpoint.headers.items()}
        self._query = {name: v.get_secret_value() for name, v in endpoint.query.items()}
        self.secrets = [key, *self._headers.values(), *self._query.values()]
        if endpoint.api_version:
            self._query["api-version"] = endpoint.api_version
        if endpoint.client is None:
            self._client: Any = _own_client(endpoint, url, key, timeout)
        else:
            # The copy shares the user's HTTP client, key and headers, and leaves retries to us.
            self._client = endpoint.client.with_options(max_retries=0)
            self.secrets += secrets_of(endpoint.client)
        self._is_async = isinstance(self._client, openai.AsyncOpenAI)
        if endpoint.client is not None and self._is_async:
            # A kept connection belongs to this event loop, and the client may outlive the loop.
            self._headers["Connection"] = "close"

    async def close(self) -> None:
        if self._endpoint.client is None:
            await self._client.close()

    async def chat(self, **arguments: Any) -> dict[str, Any]:
        return await self._post(self._client.chat.completions, arguments)

    async def embeddings(self, **arguments: Any) -> dict[str, Any]:
        return await self._post(self._client.embeddings, arguments)

    async def _post(self, resource: Any, arguments: dict[str, Any]) -> dict[str, Any]:
        endpoint = self._endpoint
        # The body is parsed here because the SDK lets HTML and error objects through as replies.
        create = partial(
            resource.with_raw_response.create,
            model=endpoint.model,
            extra_headers=self._headers,
            extra_query=self._query,
            **arguments,
        )
        try:
            # The SDK's own time-out starts afresh with each keep-alive line.
            async with asyncio.timeout(self._timeout):
                response = await (create() if self._is_async else self._in_thread(create))
            reply = json.loads(response.content)
        except openai.APIStatusError as error:
            status, headers = error.status_code, error.response.headers
            raise failures.refused(endpoint, status, error.body, headers, self.secrets) from None
        except (TimeoutError, openai.APIConnectionError) as error:
            raise _connection_failure(endpoint, error) from None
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
        return reply


def _connection_failure(endpoint: Endpoint, error: Exception) -> ProviderError:
    if type(error.__cause__).__name__ in ("ConnectError", "ConnectTimeout"):
        return failures.unreachable(endpoint)
    late = isinstance(error, TimeoutError | openai.APITimeoutError)
    return failures.interrupted(endpoint, "timed out" if late else "cut the connection")


def _own_client(endpoint: Endpoint, url: str, key: str, timeout: float | None) -> Any:
    headers = {} if is_openai(url) else _without_openai_account(key)
    if endpoint.api_version:
        url = _azure_address(url, endpoint.model)
        headers |= {"api-key": key} if key else {}
    try:
        http_client = openai.DefaultAsyncHttpxClient(trust_env=not runs_here(endpoint))
    except (ImportError, ValueError):
        raise ProviderError(
            "The proxy in ALL_PROXY or HTTPS_PROXY cannot be used. For SOCKS, write its address "
            "as socks5://... and pip install socksio. Or unset the variable.",
            fatal=True,
        ) from None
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
