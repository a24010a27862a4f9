"""Turns a service's failure into an error that says whether to retry, and what to do.

The first known error that matches decides. Its pattern is sought in the whole body, as JSON.
"""

import email.utils
import json
import math
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from halopeel.errors import ProviderError
from halopeel.providers.endpoints import Endpoint

_Action = Literal["retry", "fail", "shrink", "end", "bad key"]
"""Try again; fail this request; fail it unless it can be made smaller; or end the run."""

_ANY = range(400, 600)
_INVALID = (400, 413, 422)

_LATER = "Try again later, or lower --concurrency."
_ADD_CREDIT = "The account's quota is used up: add credit, or use another model."
_MODEL = "Check the model name '{model}' ({flag}) and the address."
_RETIRED = "'{model}' has been retired. Name a current model with {flag}. --offline still replays."
_LIKELY_RETIRED = _RETIRED.replace("has been", "has probably been")
_SHORTEN = "Shorten the prompt, or lower --max-tokens."

_MAX_RETRY_AFTER = 120.0

_LONGEST_BODY = 20_000
_SHORTEST_SECRET = 4
# OpenAI says of these only that they do not exist. Its SDK lists the last to go on 2027-01-14.
_ANNOUNCED_RETIRED = re.compile(r"(chat)?gpt-(3\.5|4o?|4\.1|5)(-|$)|o[134](-|$)")
_RETRY_DELAY = re.compile(r'"retryDelay": "(\d+(?:\.\d+)?)s"')  # Gemini sends no header


@dataclass(frozen=True)
class _KnownError:
    statuses: tuple[int, ...] | range
    pattern: str
    action: _Action
    remedy: str = ""
    only_embedding: bool = False


_KNOWN_ERRORS = (
    _KnownError((401,), "", "bad key"),
    # Gemini
    _KnownError((400,), "API_KEY_INVALID|API key not valid", "bad key"),
    _KnownError(
        (429,),
        r'"quotaId": "[^"]*PerDay',
        "end",
        "The day's quota is used up: try again tomorrow, or use another model.",
    ),
    # OpenRouter
    _KnownError((402,), "in_flight_budget_exhausted", "retry", _LATER),
    _KnownError((403,), "request blocked|guardrail|moderat|flagged", "fail", "Reword the prompt."),
    # Any service, and before the unknown model that it also is
    _KnownError(
        (400, 403, 404, 410),
        r"model[^\"]{0,80} (has been|was|is) (deprecated|retired|decommissioned|shut down)"
        '|model_(decommissioned|deprecated|retired)|model[^"]{0,80} is no longer available',
        "end",
        _RETIRED,
    ),
    # OpenAI
    _KnownError((400, 403), "model_not_found", "end", _MODEL),
    _KnownError(_ANY, "insufficient_quota", "end", _ADD_CREDIT),
    _KnownError((429,), "request too large", "shrink", _SHORTEN),
    # Anthropic
    _KnownError((400,), "credit balance is too low", "end", _ADD_CREDIT),
    # vLLM, llama.cpp, Mistral and DashScope, each with limits of its own
    _KnownError(
        (*_INVALID, 500),
        "too (large|long|many)|(larger|longer|less) than|exceed|maximum|batch size|max.*tokens",
        "shrink",
        "Choose another --embedder.",
        only_embedding=True,
    ),
    # Any service
    _KnownError(_INVALID, "context.(length|size|window)|prompt is too long", "shrink", _SHORTEN),
    _KnownError((413,), "", "shrink", _SHORTEN),
    _KnownError((402,), "", "end", _ADD_CREDIT),
    _KnownError((403,), r"country|territory|\bregion\b", "end", "Call it from a place it serves."),
    _KnownError((403,), "", "bad key"),
    _KnownError((404, 405), "", "end", _MODEL),
    _KnownError((408, 409, 429), "", "retry", _LATER),
    _KnownError(range(500, 600), "", "retry", _LATER),
)
_OTHER = _KnownError(_ANY, "", "fail", "Change the prompt or the settings that it objects to.")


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


def is_about_the_key(status: int, body: Any) -> bool:
    whole = json.dumps(body, default=str)[:_LONGEST_BODY]
    return _recognise(status, whole, embedding=False).action == "bad key"


def refused(
    endpoint: Endpoint,
    status: int,
    body: Any,
    headers: Mapping[str, str] | None,
    secrets: Sequence[str],
) -> ProviderError:
    """An HTTP error, or an error object inside a 200."""
    whole = json.dumps(body, default=str)[:_LONGEST_BODY]
    known = _recognise(status, whole, embedding=endpoint.embeds)
    if known.action == "bad key":
        # The body is dropped, because services echo parts of the key in it.
        message = f"{endpoint.place} refused the key (HTTP {status}). {endpoint.key_remedy}"
        return ProviderError(message, fatal=True, status=status)

    details = _details_of(body)
    said = hiding(secrets, _words_of(details))
    said = "a web page" if said.lstrip().startswith("<") else " ".join(said.split())[:300]
    problem = f"{endpoint.place} answered HTTP {status}" + (f" ({said})." if said else ".")
    is_retired = (
        known.remedy == _MODEL
        and status == 404
        and "model_not_found" in whole
        and _ANNOUNCED_RETIRED.match(endpoint.model)
    )
    action, remedy = known.action, _LIKELY_RETIRED if is_retired else known.remedy
    remedy = remedy.format(model=endpoint.model, flag=endpoint.flag)
    wait = _retry_after(headers or {})
    if wait is None and (delay := _RETRY_DELAY.search(whole)):
        wait = float(delay[1])
    if action == "retry" and wait is not None and wait > _MAX_RETRY_AFTER:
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
        code=hiding(secrets, code) if isinstance(code, str) else None,
    )
    error.said, error.param = said, hiding(secrets, str(details.get("param") or ""))
    return error


def in_index_order(rows: Any, count: int, endpoint: Endpoint) -> list[Any]:
    try:
        # Gemini leaves out an index of zero.
        by_index = {row.get("index") or 0: row["embedding"] for row in rows}
        if len(rows) == count:
            return [by_index[index] for index in range(count)]
    except (AttributeError, KeyError, TypeError):
        pass
    raise ProviderError(
        f"{endpoint.place} did not return one numbered vector for each of {count} texts. "
        "Check that it serves embeddings, or use --embedder local."
    )


def _recognise(status: int, body: str, *, embedding: bool) -> _KnownError:
    for known in _KNOWN_ERRORS:
        applies = status in known.statuses and (embedding or not known.only_embedding)
        if applies and re.search(known.pattern, body, re.I):
            return known
    return _OTHER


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


def hiding(secrets: Sequence[str], text: str) -> str:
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
