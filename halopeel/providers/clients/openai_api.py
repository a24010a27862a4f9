"""Chat and embeddings from any OpenAI-compatible server."""

import json
import os
import re
from collections.abc import Awaitable, Mapping, Sequence
from typing import Any

import openai

from halopeel.errors import ProviderError, warn
from halopeel.providers.clients import failures
from halopeel.providers.clients.endpoints import Endpoint, is_openai, runs_here
from halopeel.providers.protocols import Completion, Embedded, Request
from halopeel.providers.vectors import in_index_order

# Options that only tune sampling, so that a model which refuses one can do without it.
_DROPPABLE = ("temperature", "top_p", "seed", "presence_penalty", "frequency_penalty")
_UNSUPPORTED = re.compile(r"unsupported|not support|deprecated|only the default|not allowed", re.I)


class OpenAIClient:
    """One request per sample: servers disagree about `n`, and some ignore it silently."""

    def __init__(self, endpoint: Endpoint, url: str, key: str, timeout: float | None) -> None:
        self._endpoint = endpoint
        self._key = key
        self._unsupported: set[str] = set()
        self._client = openai.AsyncOpenAI(
            base_url=url,
            api_key=key or "none",  # with no key at all, the SDK would send OPENAI_API_KEY
            max_retries=0,
            timeout=openai.Timeout(timeout, connect=min(timeout or 10, 10)),
            default_headers=None if is_openai(url) else _without_openai_account(key),
            http_client=openai.DefaultAsyncHttpxClient(trust_env=not runs_here(endpoint)),
        )

    async def close(self) -> None:
        await self._client.close()

    async def sample(self, request: Request) -> Completion:
        options = {k: v for k, v in request.options.items() if k not in self._unsupported}
        if "max_tokens" in request.options and "max_tokens" in self._unsupported:
            options["max_completion_tokens"] = request.options["max_tokens"]
        messages: Any = list(request.messages)
        call = self._client.chat.completions.with_raw_response.create(
            model=self._endpoint.model, messages=messages, extra_body=options
        )
        return self._completion(await self._reply(call, options))

    async def embed(self, texts: Sequence[str]) -> Embedded:
        call = self._client.embeddings.with_raw_response.create(
            model=self._endpoint.model, input=list(texts), encoding_format="float"
        )
        reply = await self._reply(call, {})
        vectors = in_index_order(reply.get("data"), len(texts), self._endpoint)
        return Embedded(vectors, _count(reply, "total_tokens"))

    async def _reply(self, call: Awaitable[Any], sent: Mapping[str, Any]) -> dict[str, Any]:
        # The body is parsed here because the SDK lets HTML and error objects through as replies.
        try:
            reply = json.loads((await call).content)
        except openai.APIStatusError as error:
            status, body, headers = error.status_code, error.body, error.response.headers
            raise self._refusal(status, body, headers, sent) from None
        except openai.APIConnectionError as error:
            if type(error.__cause__).__name__ in ("ConnectError", "ConnectTimeout"):
                raise failures.unreachable(self._endpoint) from None
            late = isinstance(error, openai.APITimeoutError)
            what = "timed out" if late else "cut the connection"
            raise failures.interrupted(self._endpoint, what) from None
        except ValueError:
            reply = None
        if not isinstance(reply, dict):
            raise failures.interrupted(self._endpoint, "sent something other than a JSON reply")
        self._raise_inner_error(reply)
        return reply

    def _raise_inner_error(self, part: dict[str, Any]) -> None:
        if error := part.get("error"):
            code = error.get("code") if isinstance(error, dict) else None
            status = int(str(code)) if re.fullmatch(r"[45]\d\d", str(code)) else 502
            raise self._refusal(401 if code == "invalid_api_key" else status, error, None, {})

    def _refusal(
        self, status: int, body: Any, headers: Mapping[str, str] | None, sent: Mapping[str, Any]
    ) -> ProviderError:
        error = failures.refused(self._endpoint, status, body, headers, self._key)
        option = _unsupported_option(body, sent) if status in (400, 422) else None
        if option is None:
            return error
        if option not in self._unsupported and option != "max_tokens":
            warn(f"{self._endpoint.model} does not accept {option}, so it uses its own default.")
        self._unsupported.add(option)
        return ProviderError(str(error), transient=True, status=status, retry_after=0)

    def _completion(self, reply: dict[str, Any]) -> Completion:
        choices = reply.get("choices")
        choice = choices[0] if isinstance(choices, list) and choices else None
        if not isinstance(choice, dict):
            raise failures.interrupted(self._endpoint, "sent a reply with no completion in it")
        self._raise_inner_error(choice)
        finish, message = choice.get("finish_reason"), choice.get("message")
        if finish == "error" or not (isinstance(message, dict) or finish == "content_filter"):
            raise failures.interrupted(self._endpoint, "failed while writing its reply")
        message = message if isinstance(message, dict) else {}
        return Completion(
            text=_text_of(message.get("content")),
            finish_reason=finish if isinstance(finish, str) else None,
            refusal=_text_of(message.get("refusal")) or None,
            prompt_tokens=_count(reply, "prompt_tokens"),
            completion_tokens=_count(reply, "completion_tokens"),
        )


def _unsupported_option(body: Any, sent: Mapping[str, Any]) -> str | None:
    details = body if isinstance(body, Mapping) else {"message": body}
    said = f"{details.get('code')} {details.get('message')}"
    if not _UNSUPPORTED.search(said):
        return None
    options = [name for name in ("max_tokens", *_DROPPABLE) if name in sent]
    named = [name for name in options if name == details.get("param")]
    return next(iter(named or [name for name in options if name in said]), None)


def _text_of(content: Any) -> str:
    if isinstance(content, list):
        parts = [part for part in content if isinstance(part, dict) and part.get("type") == "text"]
        return "".join(str(part.get("text", "")) for part in parts)
    return content if isinstance(content, str) else ""


def _count(reply: dict[str, Any], name: str) -> int:
    usage = reply.get("usage")
    count = usage.get(name) if isinstance(usage, dict) else None
    return count if isinstance(count, int) else 0


def _without_openai_account(key: str) -> dict[str, Any]:
    """Headers that cancel those the SDK takes from OpenAI's environment variables."""
    custom = os.environ.get("OPENAI_CUSTOM_HEADERS", "").splitlines()
    names = ["OpenAI-Organization", "OpenAI-Project", *(h.split(":")[0].strip() for h in custom)]
    omitted = {name: openai.Omit() for name in names if name and name.lower() != "authorization"}
    return {**omitted, "Authorization": f"Bearer {key or 'none'}"}
