"""Turns a service's failure into an error that says whether to retry, and what to do."""

import email.utils
import json
import math
import re
import time
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.errors import ProviderError
from halopeel.providers.clients.endpoints import Endpoint
from halopeel.providers.clients.known_errors import recognise

MAX_RETRY_AFTER = 120.0

_LONGEST_BODY = 20_000
_SHORTEST_SECRET = 4
_RETRY_DELAY = re.compile(r'"retryDelay": "(\d+(?:\.\d+)?)s"')  # Gemini sends no header


class RefusedError(ProviderError):
    """The service answered with an error. It `said` why, and may have named a `param`."""

    said = ""
    param = ""


class TooLargeError(RefusedError):
    """A smaller request might be accepted."""


class UnreachableError(ProviderError):
    """No connection could be made at all."""


def unreachable(endpoint: Endpoint) -> ProviderError:
    return UnreachableError(
        f"Cannot reach {endpoint.place}. Check that the server is running, and check "
        f"{endpoint.url_flag} and your network.",
        transient=True,
    )


def interrupted(endpoint: Endpoint, what: str) -> ProviderError:
    """A time-out, a cut connection or a garbled reply."""
    return ProviderError(
        f"{endpoint.place} {what}. Try again, or check {endpoint.url_flag} and --timeout.",
        transient=True,
    )


def refused(
    endpoint: Endpoint,
    status: int,
    body: Any,
    headers: Mapping[str, str] | None,
    secrets: Sequence[str],
) -> ProviderError:
    """An HTTP error, or an error object inside a 200."""
    whole = json.dumps(body, default=str)[:_LONGEST_BODY]
    known = recognise(status, whole, embedding=endpoint.embeds)
    if known.action == "bad key":
        # The body is dropped, because services echo parts of the key in it.
        message = f"{endpoint.place} refused the key (HTTP {status}). {endpoint.key_remedy}"
        return ProviderError(message, fatal=True, status=status)

    details = _details_of(body)
    said = _hiding(secrets, _words_of(details))
    said = "a web page" if said.lstrip().startswith("<") else " ".join(said.split())[:300]
    problem = f"{endpoint.place} answered HTTP {status}" + (f" ({said})." if said else ".")
    action, remedy = known.action, known.remedy.format(model=endpoint.model, flag=endpoint.flag)
    wait = _retry_after(headers or {})
    if wait is None and (delay := _RETRY_DELAY.search(whole)):
        wait = float(delay[1])
    if action == "retry" and wait is not None and wait > MAX_RETRY_AFTER:
        action, remedy = "end", f"It asks for a wait of {wait:,.0f} seconds. Try again then."
    if endpoint.kind == "local" and "context" in said:
        remedy = "Shorten the prompt, or raise the local_context setting."
    code = details.get("code")
    error = (TooLargeError if action == "shrink" else RefusedError)(
        f"{problem} {remedy}",
        transient=action == "retry",
        fatal=action == "end",
        status=status,
        retry_after=wait,
        code=_hiding(secrets, code) if isinstance(code, str) else None,
    )
    error.said, error.param = said, _hiding(secrets, str(details.get("param") or ""))
    return error


def _details_of(body: Any) -> Mapping[str, Any]:
    if isinstance(body, list) and body:  # Gemini's way
        body = body[0]
    if isinstance(body, Mapping) and body.get("error") and not body.get("message"):
        body = body["error"]
    return body if isinstance(body, Mapping) else {"message": body}


def _words_of(details: Mapping[str, Any]) -> str:
    words = str(details.get("message") or details.get("detail") or "")
    metadata = details.get("metadata")
    # OpenRouter's own message is "Provider returned error".
    if isinstance(metadata, Mapping) and metadata.get("raw"):
        return f"{words}: {metadata['raw']}"
    return words


def _hiding(secrets: Sequence[str], text: str) -> str:
    """Hides each word of a secret too, as a server may echo a token without its "Bearer"."""
    words = {word for secret in secrets for word in (secret, *secret.split())}
    for word in sorted(words, key=len, reverse=True):
        if len(word) >= _SHORTEST_SECRET:
            text = text.replace(word, "[hidden]")
    return text


def _retry_after(headers: Mapping[str, str]) -> float | None:
    for name, unit in (("retry-after-ms", 0.001), ("retry-after", 1.0)):
        if (value := headers.get(name)) is None:
            continue
        try:
            seconds = float(value) * unit
        except ValueError:
            date = email.utils.parsedate_tz(value)
            seconds = email.utils.mktime_tz(date) - time.time() if date else math.nan
        if math.isfinite(seconds):
            return max(seconds, 0.0)
    return None
