"""Reads and writes the entries of one model or embedder, unless it must not be cached."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from halopeel.providers.cache import entries
from halopeel.providers.cache.run_cache import Cache
from halopeel.providers.cache.store import Entry
from halopeel.providers.clients.connections import Connection
from halopeel.providers.protocols import Completion, Request

T = TypeVar("T")
KeyOf = Callable[[entries.Source, T], entries.Key]


async def stored(
    cache: Cache, connection: Connection, key: KeyOf[T], items: Sequence[T]
) -> list[Any]:
    """The value for each item, or None."""
    if connection.source is None or not items:
        return [None] * len(items)
    return await cache.get([key(connection.source, item) for item in items])


async def stored_completions(
    cache: Cache, sampler: Connection, requests: Sequence[Request]
) -> list[Completion | None]:
    values = await stored(cache, sampler, entries.completion_key, requests)
    if None in values and any("store" in request.options for request in requests):
        # It shapes no reply, and caches filled through an endpoint that dropped it lack it.
        bare = [replace(request, options=_without_store(request)) for request in requests]
        earlier = await stored(cache, sampler, entries.completion_key, bare)
        values = [value or other for value, other in zip(values, earlier, strict=True)]
    return [entries.decode_completion(value) if value else None for value in values]


def _without_store(request: Request) -> dict[str, Any]:
    return {name: value for name, value in request.options.items() if name != "store"}


async def store(
    cache: Cache, connection: Connection, key: KeyOf[T], pairs: Iterable[tuple[T, Any]]
) -> None:
    if (source := connection.source) is not None:
        await cache.put([Entry(key(source, item), value) for item, value in pairs])


async def identify_model_file(cache: Cache, sampler: Connection, *, offline: bool) -> None:
    """Keeps a model file's fingerprint, so that its replies replay once the file is gone."""
    if not (sampler.endpoint and sampler.endpoint.file and sampler.source):
        return
    key = entries.model_file_key(sampler.name)
    if "fingerprint" not in sampler.source:
        [fingerprint] = await cache.get([key])
        sampler.source = {**sampler.source, "fingerprint": fingerprint}
    elif not offline:
        await cache.put([Entry(key, sampler.source["fingerprint"])])
