"""How a prompt's samples are shared out among requests, so that a long prompt is paid for once."""

import re

from halopeel.errors import ProviderError
from halopeel.providers.clients.connections import Connection
from halopeel.providers.clients.failures import RefusedError, TooLargeError
from halopeel.providers.drawing.sampling import prompt_tokens
from halopeel.providers.protocols import Request

# Below these, `n` saves little, and finding that a server ignores it would double the wait.
_LONG_PROMPT = 256
_LONG_LOCAL_PROMPT = 64
# Providers keep no shorter prompt in their own caches.
_CACHEABLE_PROMPT = 1024

_ABOUT_N = re.compile(r"(?<![\\\w])n\b|candidate|\bchoices?\b|(multiple|one) completion", re.I)


def groups_of(sampler: Connection, requests: list[Request]) -> list[list[Request]]:
    """The samples that each request asks for."""
    size = sampler.most_choices if requests and _gains_from_n(sampler, requests[0]) else 1
    groups: list[list[Request]] = []
    for request in requests:
        if groups and len(groups[-1]) < size and _can_follow(groups[-1][-1], request):
            groups[-1].append(request)
        else:
            groups.append([request])
    return groups


def sends_one_first(sampler: Connection, request: Request) -> bool:
    """Whether the other requests gain by waiting until the provider has cached the prompt."""
    hosted = sampler.endpoint is not None and not sampler.embedded
    return hosted and prompt_tokens(request) >= _CACHEABLE_PROMPT


def stated_limit(error: ProviderError, asked: int) -> int | None:
    """The most choices allowed, if that is what `error` is about: 8 for "1 <= n <= 8, got 16"."""
    if not isinstance(error, RefusedError) or isinstance(error, TooLargeError):
        return None
    if error.param != "n" and not _ABOUT_N.search(error.said):
        return None
    numbers = [int(number) for number in re.findall(r"\b\d{1,4}\b", error.said)]
    return max((number for number in numbers if 0 < number < asked), default=1)


def _gains_from_n(sampler: Connection, request: Request) -> bool:
    if sampler.embedded:
        return prompt_tokens(request) >= _LONG_LOCAL_PROMPT
    # A request carries one seed. Only llama.cpp is known to give choice i that seed plus i.
    return "seed" not in request.options and prompt_tokens(request) >= _LONG_PROMPT


def _can_follow(last: Request, request: Request) -> bool:
    return "seed" not in request.options or request.index == last.index + 1
