"""Embeddings from Voyage."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import aiohttp
import voyageai
from voyageai import error as voyage_error

from halopeel.providers import failures
from halopeel.providers.endpoints import VOYAGE_URL, Endpoint, runs_here
from halopeel.providers.failures import in_index_order
from halopeel.providers.protocols import Embeddings


class VoyageClient:
    def __init__(self, endpoint: Endpoint, key: str, timeout: float) -> None:
        self._endpoint = endpoint
        self._key = key
        self._timeout = timeout

    async def embed(self, texts: Sequence[str]) -> Embeddings:
        # The SDK's own HTTP session would ignore HTTPS_PROXY.
        async with aiohttp.ClientSession(proxy=_proxy_for(self._endpoint)) as session:
            lent = voyageai.aiosession.set(session)
            try:
                return await self._embed(texts)
            finally:
                voyageai.aiosession.reset(lent)

    async def _embed(self, texts: Sequence[str]) -> Embeddings:
        endpoint = self._endpoint
        sdk: Any = voyageai
        # Left to the SDK, the default address follows the key: some keys belong to MongoDB's host.
        url = (
            sdk.util.get_default_base_url(self._key) if endpoint.url == VOYAGE_URL else endpoint.url
        )
        try:
            # AsyncClient.embed would discard the indices that the order is checked against.
            reply = await sdk.Embedding.acreate(
                input=list(texts),
                model=endpoint.model,
                input_type=None,
                truncation=False,
                api_key=self._key,
                base_url=url,
                request_timeout=self._timeout,
            )
            rows = [{"index": row["index"], "embedding": row["embedding"]} for row in reply["data"]]
            tokens = int((reply.get("usage") or {}).get("total_tokens") or 0)
        except voyage_error.Timeout:
            raise failures.interrupted(endpoint, "timed out") from None
        except voyage_error.APIConnectionError as error:
            if isinstance(error.__cause__, aiohttp.ClientConnectorError):
                raise failures.unreachable(endpoint) from None
            raise failures.interrupted(endpoint, "cut the connection") from None
        except voyage_error.VoyageError as error:
            if (error.http_status or 0) < 400:
                raise failures.interrupted(endpoint, "sent a garbled reply") from None
            headers = {name.lower(): value for name, value in error.headers.items()}
            body = error.json_body or error.http_body
            raise failures.refused(
                endpoint, error.http_status, body, headers, [self._key]
            ) from None
        except (aiohttp.ClientError, AttributeError, KeyError, TypeError, ValueError):
            # The SDK trips over any reply that it does not expect, such as a JSON 529.
            raise failures.interrupted(endpoint, "sent a garbled reply") from None
        return Embeddings(in_index_order(rows, len(texts), endpoint), tokens)


def _proxy_for(endpoint: Endpoint) -> str | None:
    address = urlsplit(str(endpoint.url))
    if runs_here(endpoint) or proxy_bypass(address.netloc):
        return None
    proxy = getproxies().get(address.scheme)
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy
