"""Turns a service's failure into an error that says whether to retry, and what to do."""

import email.utils
import math
import re
import time
from collections.abc import Mapping
from typing import Any

from halopeel.errors import ProviderError
from halopeel.providers.clients.endpoints import Endpoint

MAX_RETRY_AFTER = 120.0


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
    endpoint: Endpoint, status: int, body: Any, headers: Mapping[str, str] | None, key: str
) -> ProviderError:
    """An HTTP error, or an error object inside a 200."""
    details = body if isinstance(body, Mapping) else {"message": body}
    # Some gateways also give a 403 for one prompt that their moderation flags.
    if status == 401 or (status == 403 and not re.search("moderat|flagged", str(body))):
        # The body is dropped, because services echo parts of the key in it.
        remedy = (
            f"Check {endpoint.key_variable}."
            if endpoint.key_variable
            else f"Name the variable that holds its key with {endpoint.key_flag}."
        )
        message = f"{endpoint.place} refused the key (HTTP {status}). {remedy}"
        return ProviderError(message, fatal=True, status=status)

    said = str(details.get("message") or details.get("detail") or "")
    if key:
        said = said.replace(key, "[key]")
    said = "a web page" if said.lstrip().startswith("<") else " ".join(said.split())[:300]
    problem = f"{endpoint.place} answered HTTP {status}" + (f" ({said})." if said else ".")

    if status == 402 or "insufficient_quota" in (details.get("code"), details.get("type")):
        remedy = "The account's quota is used up: add credit, or use another model."
        return ProviderError(f"{problem} {remedy}", fatal=True, status=status)
    if status in (404, 405):
        remedy = f"Check the model name '{endpoint.model}' ({endpoint.flag}) and the address."
        return ProviderError(f"{problem} {remedy}", fatal=True, status=status)
    if status in (408, 409, 429) or status >= 500:
        wait = _retry_after(headers or {})
        patient = wait is None or wait <= MAX_RETRY_AFTER
        remedy = "Try again later, or lower --concurrency."
        if not patient:
            remedy = f"It asks for a wait of {wait:,.0f} seconds. Try again then."
        return ProviderError(
            f"{problem} {remedy}",
            transient=patient,
            fatal=not patient,
            status=status,
            retry_after=wait,
        )
    remedy = "Change the prompt or the settings that it objects to."
    if endpoint.kind == "local" and "context" in said:
        remedy = "Shorten the prompt, or raise the local_context setting."
    return ProviderError(f"{problem} {remedy}", status=status)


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
