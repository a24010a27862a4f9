"""The cache on disk: plain JSON bytes in one SQLite file, in a folder private to the user."""

import hashlib
import json
import os
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import diskcache
import platformdirs
from diskcache.core import DBNAME, MODE_RAW

from halopeel.errors import HalopeelError

FORMAT_VERSION = 1

_FAULTS = (OSError, sqlite3.Error, diskcache.Timeout)


class StoreError(HalopeelError):
    """The cache cannot be read or written."""


@dataclass(frozen=True)
class Entry:
    """`key` says what was asked and of whom; `value` is what came back."""

    key: Mapping[str, Any]
    value: Any

    def to_json(self) -> str:
        return json.dumps({"key": self.key, "value": self.value}, separators=(",", ":"))


def digest(key: Any) -> str:
    canonical = json.dumps(key, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()


def cache_folder(chosen: Path | None) -> Path:
    folder = (
        chosen or os.environ.get("HALOPEEL_CACHE_DIR") or platformdirs.user_cache_dir("halopeel")
    )
    return Path(folder).expanduser()


class _RawDisk(diskcache.Disk):  # type: ignore[misc]
    """diskcache unpickles any row marked as a pickle (CVE-2025-69872). This never does."""

    def get(self, key: Any, raw: bool) -> Any:
        return key if raw else None

    def fetch(self, mode: int, filename: str, value: Any, read: bool) -> Any:
        return value if mode == MODE_RAW else None

    def remove(self, file_path: str) -> None:
        """Values live in the database, so a row that names a file is not ours to act on."""


class Store:
    """Use it from one thread. A row that is damaged reads as absent."""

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
