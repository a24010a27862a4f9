"""What is known of each service's errors. To teach halopeel another, add a row.

The first row that matches decides. Its pattern is sought in the error's whole body, as JSON.
"""

import re
from dataclasses import dataclass
from typing import Literal

Action = Literal["retry", "fail", "shrink", "end", "bad key"]
"""Try again; fail this request; fail it unless it can be made smaller; or end the run."""

_ANY = range(400, 600)
_INVALID = (400, 413, 422)

_LATER = "Try again later, or lower --concurrency."
_ADD_CREDIT = "The account's quota is used up: add credit, or use another model."
_MODEL = "Check the model name '{model}' ({flag}) and the address."
_SHORTEN = "Shorten the prompt, or lower --max-tokens."


@dataclass(frozen=True)
class KnownError:
    statuses: tuple[int, ...] | range
    pattern: str
    action: Action
    remedy: str = ""
    only_embedding: bool = False


KNOWN_ERRORS = (
    KnownError((401,), "", "bad key"),
    # Gemini
    KnownError((400,), "API_KEY_INVALID|API key not valid", "bad key"),
    KnownError(
        (429,),
        r'"quotaId": "[^"]*PerDay',
        "end",
        "The day's quota is used up: try again tomorrow, or use another model.",
    ),
    # OpenRouter
    KnownError((402,), "in_flight_budget_exhausted", "retry", _LATER),
    KnownError((403,), "request blocked|guardrail|moderat|flagged", "fail", "Reword the prompt."),
    # OpenAI
    KnownError((400, 403), "model_not_found", "end", _MODEL),
    KnownError(_ANY, "insufficient_quota", "end", _ADD_CREDIT),
    KnownError((429,), "request too large", "shrink", _SHORTEN),
    # Anthropic
    KnownError((400,), "credit balance is too low", "end", _ADD_CREDIT),
    # vLLM, llama.cpp, Mistral and DashScope, each with limits of its own
    KnownError(
        (*_INVALID, 500),
        "too (large|long|many)|(larger|longer|less) than|exceed|maximum|batch size|max.*tokens",
        "shrink",
        "Choose another --embedder.",
        only_embedding=True,
    ),
    # Any service
    KnownError(_INVALID, "context.(length|size|window)|prompt is too long", "shrink", _SHORTEN),
    KnownError((413,), "", "shrink", _SHORTEN),
    KnownError((402,), "", "end", _ADD_CREDIT),
    KnownError((403,), "", "bad key"),
    KnownError((404, 405), "", "end", _MODEL),
    KnownError((408, 409, 429), "", "retry", _LATER),
    KnownError(range(500, 600), "", "retry", _LATER),
)
_OTHER = KnownError(_ANY, "", "fail", "Change the prompt or the settings that it objects to.")


def recognise(status: int, body: str, *, embedding: bool) -> KnownError:
    for known in KNOWN_ERRORS:
        applies = status in known.statuses and (embedding or not known.only_embedding)
        if applies and re.search(known.pattern, body, re.I):
            return known
    return _OTHER
