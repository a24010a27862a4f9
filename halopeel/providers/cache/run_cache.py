"""The cache as a run sees it: off the event loop, and never the cause of a lost answer."""

import asyncio
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from halopeel.config import Settings
from halopeel.errors import warn
from halopeel.providers.cache.entries import Key
from halopeel.providers.cache.store import Entry, Store, StoreError, cache_folder, digest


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
