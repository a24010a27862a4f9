"""The cache as a run sees it: off the event loop, and never the cause of a lost answer."""

import asyncio
import textwrap
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

from halopeel.config import Settings
from halopeel.errors import OfflineMissError, warn
from halopeel.files.display import one_line
from halopeel.providers.cache import entries
from halopeel.providers.cache.entries import Key
from halopeel.providers.cache.store import Entry, Store, StoreError, cache_folder, digest
from halopeel.providers.connections import Connection
from halopeel.providers.protocols import Completion, Message, Request


class Cache:
    """`recorded` entries are consulted before the disk. With `keep`, `used` fills as it runs."""

    def __init__(
        self, settings: Settings, recorded: Iterable[Entry] = (), *, keep: bool = False
    ) -> None:
        self._settings = settings
        self._recorded = {digest(entry.key): entry for entry in recorded}
        self._store = Store(cache_folder(settings.cache_dir))
        self._thread = ThreadPoolExecutor(1, "halopeel-cache")
        self._keep = keep
        self._refreshed: set[str] = set()
        self._warned = False
        self.used: dict[str, Entry] = {}

    @property
    def place(self) -> str:
        return ("the recording or " if self._recorded else "") + f"the cache ({self._store.folder})"

    async def get(self, keys: Sequence[Key]) -> list[Any]:
        """The value of each key, or None."""
        names = [digest(key) for key in keys]
        found = {name: self._recorded[name] for name in names if name in self._recorded}
        wanted = [name for name in names if name not in found]
        if self._settings.refresh:
            wanted = [name for name in wanted if name in self._refreshed]
        if wanted and self._settings.cache:
            found |= await self._on_disk(self._store.get, wanted) or {}
        if self._keep:
            self.used |= found
        return [found[name].value if name in found else None for name in names]

    async def put(self, entries: Sequence[Entry]) -> None:
        if self._keep:
            self.used |= {digest(entry.key): entry for entry in entries}
        if self._settings.refresh:
            self._refreshed.update(digest(entry.key) for entry in entries)
        if self._settings.cache:
            await self._on_disk(self._store.put, entries)

    async def close(self) -> None:
        await self._on_disk(self._store.close)
        self._thread.shutdown(wait=False)

    async def _on_disk(self, action: Any, *arguments: Any) -> Any:
        job = asyncio.get_running_loop().run_in_executor(self._thread, action, *arguments)
        try:
            # Shielded, so that Ctrl-C cannot drop a reply that is waiting to be written.
            return await asyncio.shield(job)
        except StoreError as error:
            if self._settings.offline:
                raise
            if not self._warned:
                self._warned = True
                warn(f"{error} Carrying on without it.")
            return None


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


def missing_samples(
    place: str, sampler: Connection, messages: Sequence[Message], numbers: list[int]
) -> OfflineMissError:
    url = sampler.endpoint and sampler.endpoint.url
    prompt = one_line(str(messages[-1].get("content")), 60)
    return OfflineMissError(
        f"Offline, and {place} lacks {_numbered(numbers)} of '{prompt}' from {sampler.name}"
        f"{f' at {url}' if url else ''}. Use the same model and settings as before, import a "
        "recording, or run once without --offline.",
        len(numbers),
    )


def missing_embedding(place: str, embedder: Connection, text: str) -> OfflineMissError:
    return OfflineMissError(
        f"Offline, and {place} lacks the {embedder.name} embedding of '{one_line(text, 60)}'. "
        "Name the same --embedder as before, or run once without --offline."
    )


def _numbered(samples: list[int]) -> str:
    if len(samples) == 1:
        return f"sample {samples[0]}"
    if samples[-1] - samples[0] == len(samples) - 1:
        return f"samples {samples[0]} to {samples[-1]}"
    return "samples " + textwrap.shorten(", ".join(map(str, samples)), 60, placeholder=" ...")
