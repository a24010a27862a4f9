"""Chat and embeddings from any OpenAI-compatible server."""

import re
from collections.abc import Sequence
from typing import Any

from halopeel.errors import ProviderError
from halopeel.providers.clients import failures
from halopeel.providers.clients.adapting import Adapter
from halopeel.providers.clients.chat_replies import completions_in, count_at
from halopeel.providers.clients.endpoints import Endpoint
from halopeel.providers.clients.transport import Transport
from halopeel.providers.messages import media_in
from halopeel.providers.protocols import Completion, Embedded, Request
from halopeel.providers.vectors import in_index_order


class OpenAIClient:
    def __init__(self, endpoint: Endpoint, transport: Transport) -> None:
        self._endpoint = endpoint
        self._transport = transport
        self._adapter = Adapter(endpoint.model)

    async def close(self) -> None:
        await self._transport.close()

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
        messages, options = self._adapter.body_for(request)
        several = {"n": count} if count > 1 else {}  # some models refuse even n = 1
        try:
            reply = await self._transport.chat(messages=messages, extra_body=options | several)
            self._raise_inner_error(reply)
        except failures.RefusedError as error:
            if self._adapter.learn(request, options, error):
                raise ProviderError(str(error), transient=True, status=400, retry_after=0) from None
            raise
        choices = reply.get("choices")
        if not (isinstance(choices, list) and choices):
            raise failures.interrupted(self._endpoint, "sent a reply with no completion in it")
        if len(choices) == 1 and isinstance(choices[0], dict):
            self._raise_inner_error(choices[0])
        return completions_in(reply, choices[:count])

    async def embed(self, texts: Sequence[str]) -> Embedded:
        reply = await self._transport.embeddings(input=list(texts), encoding_format="float")
        self._raise_inner_error(reply)
        vectors = in_index_order(reply.get("data"), len(texts), self._endpoint)
        return Embedded(vectors, count_at(reply, "usage", "total_tokens"))

    def _raise_inner_error(self, part: dict[str, Any]) -> None:
        if error := part.get("error"):
            code = error.get("code") if isinstance(error, dict) else None
            status = int(str(code)) if re.fullmatch(r"[45]\d\d", str(code)) else 502
            status = 401 if code == "invalid_api_key" else status
            raise failures.refused(self._endpoint, status, error, None, self._transport.secrets)
