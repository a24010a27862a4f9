"""An OpenAI, AsyncOpenAI or Azure client that the user already has."""

from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from halopeel.config import Settings
from halopeel.errors import InputError
from halopeel.providers.clients.endpoints import Endpoint


def address_of(client: Any, settings: Settings) -> str:
    """Without any credentials in it, since it goes into messages and the cache."""
    if not all(hasattr(client, name) for name in ("base_url", "chat", "with_options")):
        raise InputError(
            "client= takes an OpenAI, AsyncOpenAI or Azure client. For anything else, give "
            "sampler= a function that calls it."
        )
    parts = urlsplit(str(client.base_url))
    url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}".rstrip("/")
    if settings.base_url not in (None, url):
        raise InputError("client= has an address of its own. Remove base_url, or the client.")
    return url


def through(client: object, endpoint: Endpoint) -> Endpoint:
    return replace(endpoint, client=client, key_variable=None)


def secrets_of(client: Any) -> list[str]:
    """Its key and the headers that the user gave it, any of which a server might echo."""
    values = [client.api_key, *getattr(client, "_custom_headers", {}).values()]
    return [value for value in values if isinstance(value, str)]
