"""What is sent to a sampler, and what is accepted back."""

from collections.abc import Sequence
from dataclasses import replace

from halopeel.config import Settings
from halopeel.errors import InputError
from halopeel.providers.clients import local
from halopeel.providers.clients.connections import Connection
from halopeel.providers.protocols import Completion, Message, Request


def request_for(
    sampler: Connection, messages: Sequence[Message], index: int, settings: Settings
) -> Request:
    demo_limit = local.DEMO_MAX_TOKENS if sampler.name == local.DEMO_MODEL else None
    options = {
        "temperature": settings.temperature,
        "top_p": settings.top_p,
        "max_tokens": settings.max_tokens or demo_limit,
        # One seed for all would make every sample the same.
        "seed": None if settings.seed is None else settings.seed + index,
        **settings.options,
    }
    # Some servers refuse a null.
    return Request(messages, index, {k: v for k, v in options.items() if v is not None})


def as_completion(reply: object) -> Completion:
    reply = Completion(reply) if isinstance(reply, str) else reply
    if not (isinstance(reply, Completion) and isinstance(reply.text, str)):
        raise InputError("A sampler's sample() must return a string or a Completion.")
    # JSON can carry half of a surrogate pair, which nothing downstream could encode.
    return replace(reply, text=reply.text.encode(errors="replace").decode())
