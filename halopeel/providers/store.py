"""The cache on disk: plain JSON bytes in one SQLite file, in a folder private to the user.

A row is named by the digest of its key. Version 1 of a row holds that key whole. Version 2 points
to a row that holds a long prompt for all its samples.
"""

import hashlib
import json
import os
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import diskcache
import platformdirs
from diskcache.core import DBNAME, MODE_RAW

from halopeel.errors import HalopeelError

FORMAT_VERSION = 1

_SHARED_FROM = 1000  # characters of a prompt
_PROMPT = "prompt:"
_PRUNED_TO = 0.9  # of the size allowed, so that the next write need not prune again
_SECONDS_BETWEEN_SWEEPS = 60

_FAULTS = (OSError, sqlite3.Error, diskcache.Timeout)

Key = Mapping[str, Any]


@dataclass(frozen=True)
class Entry:
    """`key` says what was asked and of whom; `value` is what came back."""

    key: Key
    value: Any

    def to_json(self) -> str:
        return json.dumps({"key": self.key, "value": self.value}, separators=(",", ":"))


class StoreError(HalopeelError):
    """The cache cannot be read or written."""


class Store:
    """The cache on disk, for use from one thread. A row that is damaged reads as absent."""

    def __init__(
        self, folder: Path, max_size: int | None = None, max_age: float | None = None
    ) -> None:
        self.folder = folder
        self._data = folder / f"v{FORMAT_VERSION}"
        self._max_size, self._max_age = max_size, max_age
        self._cache: Any = None
        self._swept_at = 0.0

    @property
    def size(self) -> int:
        return sum(file.stat().st_size for file in self._data.glob(f"{DBNAME}*"))

    def get(self, names: Iterable[str]) -> dict[str, Any]:
        """The values of those that it holds."""
        with self._explained():
            try:
                cache = self._open()
                rows = {name: cache.get(name) for name in names if self._is_fresh(name)}
            except _FAULTS:
                rows = self._read_only(names)
        records = {name: _record(name, row) for name, row in rows.items()}
        return {name: record["value"] for name, record in records.items() if record}

    def put(self, entries: Sequence[Entry]) -> None:
        with self._explained():
            with self._open().transact():
                for entry, name in zip(entries, digests(e.key for e in entries), strict=True):
                    self._put(name, entry)
            self.prune()

    def prune(self) -> None:
        """Drops what is too old, and then the oldest of the rest until it is small enough."""
        with self._explained():
            cache, now = self._open(), time.time()
            if self._max_age and now - self._swept_at > min(_SECONDS_BETWEEN_SWEEPS, self._max_age):
                self._swept_at = now
                cache._sql("DELETE FROM Cache WHERE store_time < ?", (now - self._max_age,))
            while self._max_size and len(cache) and (size := cache.volume()) > self._max_size:
                excess, last = size - _PRUNED_TO * self._max_size, 0.0
                by_age = "SELECT store_time, length(value) FROM Cache ORDER BY store_time"
                with closing(cache._sql(by_age)) as rows:
                    while excess > 0 and (row := rows.fetchone()):
                        last, excess = row[0], excess - (row[1] or 0)
                cache._sql("DELETE FROM Cache WHERE store_time <= ?", (last,))

    def __iter__(self) -> Iterator[Entry]:
        with self._explained():
            cache = self._open()
            prompt_of = lru_cache(8)(lambda name: _json_in(cache.get(_PROMPT + name)))
            for name in cache:
                record = _record(name, cache.get(name)) if isinstance(name, str) else None
                if record and "prompt" not in record:
                    yield Entry(record["key"], record["value"])
                elif record and (prompt := prompt_of(record["prompt"])):
                    options = {**prompt["options"], **record["key"]["options"]}
                    yield Entry({**record["key"], **prompt, "options": options}, record["value"])

    def _put(self, name: str, entry: Entry) -> None:
        options = dict(entry.key.get("options") or {})
        own = {"seed": options.pop("seed")} if "seed" in options else {}
        prompt = _as_row({"messages": entry.key.get("messages"), "options": options})
        if len(prompt) < _SHARED_FROM:
            self._cache.set(name, _as_row({"key": entry.key, "value": entry.value}))
            return
        shared = hashlib.sha256(prompt).hexdigest()
        key = {part: entry.key[part] for part in entry.key if part != "messages"} | {"options": own}
        record = {"version": 2, "name": name, "prompt": shared, "key": key, "value": entry.value}
        self._cache.set(name, _as_row(record))
        # A prompt is never older than its samples, so pruning never takes it before them.
        renew = "UPDATE Cache SET store_time = ? WHERE key = ? AND raw = 1"
        if not self._cache._sql(renew, (time.time(), _PROMPT + shared)).rowcount:
            self._cache.set(_PROMPT + shared, prompt)

    def _is_fresh(self, name: str) -> bool:
        if self._max_age is None:
            return True
        query = "SELECT 1 FROM Cache WHERE key = ? AND raw = 1 AND store_time >= ?"
        return bool(self._cache._sql(query, (name, time.time() - self._max_age)).fetchall())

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
    return hashlib.sha256(_canonical(key)).hexdigest()


def digests(keys: Iterable[Key]) -> list[str]:
    """As `digest` gives them, but messages that keys share are written out only once."""
    names, messages, written = [], None, b""
    for key in keys:
        if "messages" in key and key["messages"] is not messages:
            messages, written = key["messages"], _canonical(key["messages"])
        hashed, opening = hashlib.sha256(), b"{"
        for name in sorted(key):
            hashed.update(opening + _canonical(name) + b":")
            hashed.update(written if name == "messages" else _canonical(key[name]))
            opening = b","
        hashed.update(b"}")
        names.append(hashed.hexdigest())
    return names


class _RawDisk(diskcache.Disk):  # type: ignore[misc]
    """diskcache unpickles any row marked as a pickle (CVE-2025-69872). This never does."""

    def get(self, key: Any, raw: bool) -> Any:
        return key if raw else None

    def fetch(self, mode: int, filename: str, value: Any, read: bool) -> Any:
        return value if mode == MODE_RAW else None

    def remove(self, file_path: str) -> None:
        """Values live in the database, so a row that names a file is not ours to act on."""


def _canonical(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:16].encode()


def _as_row(record: Mapping[str, Any]) -> bytes:
    body = json.dumps(record, separators=(",", ":")).encode()
    return _checksum(body) + body


def _json_in(row: Any) -> dict[str, Any] | None:
    if not isinstance(row, bytes) or row[:16] != _checksum(row[16:]):
        return None
    try:
        record = json.loads(row[16:])
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _record(name: str, row: Any) -> dict[str, Any] | None:
    record = None if name.startswith(_PROMPT) else _json_in(row)
    if record is None or not {"key", "value"} <= record.keys():
        return None
    own_name = record.get("name") if record.get("version") == 2 else digest(record["key"])
    return record if own_name == name else None
