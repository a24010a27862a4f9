"""Keeps every reply and vector, so that nothing is bought twice and any run replays.

Entries are plain JSON bytes in one SQLite file, in a folder private to the user.
"""

import asyncio
import base64
import hashlib
import json
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import diskcache
import numpy as np
import platformdirs
from diskcache.core import DBNAME, MODE_RAW

from halopeel.config import Settings
from halopeel.errors import HalopeelError, warn
from halopeel.providers.protocols import Completion, Request, Vectors, usual_finish

FORMAT_VERSION = 1

_FAULTS = (OSError, sqlite3.Error, diskcache.Timeout)

_Key = Mapping[str, Any]
Source = Mapping[str, str]
"""Who answered: `endpoint`, `model` and, for a model file, its `fingerprint`."""

_STORED_FIELDS = ("text", "finish_reason", "refusal", "prompt_tokens", "completion_tokens")
_PACKED_FIELDS = ("tool_calls", "first_token")
_PACKED = "packed_tool_calls"

T = TypeVar("T")
_KeyOf = Callable[[Source, T], _Key]


@dataclass(frozen=True)
class Entry:
    """`key` says what was asked and of whom; `value` is what came back."""

    key: _Key
    value: Any

    def to_json(self) -> str:
        return json.dumps({"key": self.key, "value": self.value}, separators=(",", ":"))


class StoreError(HalopeelError):
    """The cache cannot be read or written."""


class Cache:
    """The cache as a run sees it: off the event loop, and never the cause of a lost answer.

    `recorded` entries are consulted before the disk. With `keep`, `used` fills as it runs.
    """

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

    async def get(self, keys: Sequence[_Key]) -> list[Any]:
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

    async def find(self, source: Source | None, key: _KeyOf[T], items: Sequence[T]) -> list[Any]:
        """What `source` gave for each item, or None. Without a source, nothing is cached."""
        if source is None or not items:
            return [None] * len(items)
        return await self.get([key(source, item) for item in items])

    async def save(
        self, source: Source | None, key: _KeyOf[T], pairs: Iterable[tuple[T, Any]]
    ) -> None:
        if source is not None:
            await self.put([Entry(key(source, item), value) for item, value in pairs])

    async def completions(
        self, source: Source | None, requests: Sequence[Request]
    ) -> list[Completion | None]:
        values = await self.find(source, completion_key, requests)
        if None in values and any("store" in request.options for request in requests):
            # It shapes no reply, and caches filled through an endpoint that dropped it lack it.
            earlier = await self.find(source, completion_key, list(map(_without_store, requests)))
            values = [value or other for value, other in zip(values, earlier, strict=True)]
        return [decode_completion(value) if value else None for value in values]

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


class Store:
    """The cache on disk, for use from one thread. A row that is damaged reads as absent."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._data = folder / f"v{FORMAT_VERSION}"
        self._cache: Any = None

    @property
    def size(self) -> int:
        return sum(file.stat().st_size for file in self._data.glob(f"{DBNAME}*"))

    def get(self, names: Iterable[str]) -> dict[str, Entry]:
        with self._explained():
            try:
                cache = self._open()
                rows = {name: cache.get(name) for name in names}
            except _FAULTS:
                rows = self._read_only(names)
        return {name: entry for name, row in rows.items() if (entry := _decode(name, row))}

    def put(self, entries: Iterable[Entry]) -> None:
        with self._explained(), self._open().transact():
            for entry in entries:
                body = entry.to_json().encode()
                self._cache.set(digest(entry.key), _checksum(body) + body)

    def __iter__(self) -> Iterator[Entry]:
        with self._explained():
            for name in self._open():
                if isinstance(name, str) and (entry := _decode(name, self._cache.get(name))):
                    yield entry

    def clear(self) -> None:
        """Removes the files rather than the rows, so that it mends a damaged cache too."""
        self.close()
        with self._explained():
            if (self._data / DBNAME).exists():
                shutil.rmtree(self._data)

    def close(self) -> None:
        if self._cache is not None:
            self._cache.close()
            self._cache = None

    def _open(self) -> Any:
        if self._cache is None:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._data.mkdir(mode=0o700, exist_ok=True)
            self._cache = diskcache.Cache(
                self._data,
                timeout=30,
                disk=_RawDisk,
                eviction_policy="none",
                cull_limit=0,
                disk_min_file_size=1 << 30,
                sqlite_mmap_size=0,  # mapped pages would count against a batch's memory
                sqlite_cache_size=512,
            )
        return self._cache

    def _read_only(self, names: Iterable[str]) -> dict[str, Any]:
        # diskcache writes its settings on opening, which a read-only or full disk refuses.
        file = (self._data / DBNAME).resolve()
        live = file.with_name(f"{DBNAME}-wal").exists()
        address = f"{file.as_uri()}?{'mode=ro' if live else 'immutable=1'}"
        query = "SELECT value FROM Cache WHERE key = ? AND raw = 1 AND mode = ?"
        with closing(sqlite3.connect(address, uri=True)) as database:
            rows = {name: database.execute(query, (name, MODE_RAW)).fetchone() for name in names}
        return {name: row[0] for name, row in rows.items() if row}

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except _FAULTS as error:
            reason = getattr(error, "strerror", None) or str(error) or "it is locked"
            raise StoreError(
                f"The cache in {self.folder} is not usable ({reason}). Check its permissions and "
                "free space, choose another --cache-dir, or reset it with `halopeel cache clear`."
            ) from None


def cache_folder(chosen: Path | None) -> Path:
    folder = (
        chosen or os.environ.get("HALOPEEL_CACHE_DIR") or platformdirs.user_cache_dir("halopeel")
    )
    return Path(folder).expanduser()


def digest(key: Any) -> str:
    canonical = json.dumps(key, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()


def completion_key(source: Source, request: Request) -> _Key:
    return {"kind": "completion", **source, **asdict(request)}


def failure_key(source: Source, request: Request) -> _Key:
    """Marks a sample that a run went without, so that the run can be replayed."""
    return {**completion_key(source, request), "kind": "failure"}


def embedding_key(source: Source, text: str) -> _Key:
    return {"kind": "embedding", **source, "text": text}


def model_file_key(name: str) -> _Key:
    """Finds a model file's fingerprint when the file itself is not at hand."""
    return {"kind": "model-file", "endpoint": "local", "model": name}


def encode_completion(reply: Completion) -> dict[str, Any]:
    """Version 1 has no field for tool calls, and its readers refuse any field that it lacks.

    So a reply with more is packed into `text`, as JSON, and marked by its finish reason.
    """
    value = {name: getattr(reply, name) for name in _STORED_FIELDS}
    more = {name: getattr(reply, name) for name in _PACKED_FIELDS if getattr(reply, name)}
    if not more:
        return value
    packed = {"text": reply.text, "finish_reason": reply.finish_reason, **more}
    return value | {"text": json.dumps(packed), "finish_reason": _PACKED}


def decode_completion(value: Mapping[str, Any]) -> Completion:
    if value.get("finish_reason") == _PACKED:
        value = {**value, **json.loads(value["text"])}
    reply = Completion(**value)
    finish = usual_finish(reply.finish_reason)
    return replace(reply, finish_reason=finish, tool_calls=tuple(reply.tool_calls))


def encode_vector(vector: Vectors) -> str:
    return base64.b64encode(vector.astype("<f4").tobytes()).decode()


def decode_vector(value: str) -> Vectors:
    return np.frombuffer(base64.b64decode(value, validate=True), dtype="<f4")


class _RawDisk(diskcache.Disk):  # type: ignore[misc]
    """diskcache unpickles any row marked as a pickle (CVE-2025-69872). This never does."""

    def get(self, key: Any, raw: bool) -> Any:
        return key if raw else None

    def fetch(self, mode: int, filename: str, value: Any, read: bool) -> Any:
        return value if mode == MODE_RAW else None

    def remove(self, file_path: str) -> None:
        """Values live in the database, so a row that names a file is not ours to act on."""


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:16].encode()


def _decode(name: str, row: Any) -> Entry | None:
    if not isinstance(row, bytes) or row[:16] != _checksum(row[16:]):
        return None
    try:
        entry = Entry(**json.loads(row[16:]))
    except (TypeError, ValueError):
        return None
    return entry if digest(entry.key) == name else None


def _without_store(request: Request) -> Request:
    return replace(request, options={k: v for k, v in request.options.items() if k != "store"})
