"""Keeps every reply and vector, so that nothing is bought twice and any run replays."""

import asyncio
import base64
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from halopeel.config import Settings
from halopeel.errors import warn
from halopeel.providers.caller import CALLER
from halopeel.providers.protocols import Completion, Request, Vectors, usual_finish
from halopeel.providers.reasoning import FIELDS, reasoning_in
from halopeel.providers.store import Entry, Key, Store, StoreError, cache_folder, digest, digests

Source = Mapping[str, str]
"""Who answered: `endpoint`, `model` and, for a model file, its `fingerprint`."""

_STORED_FIELDS = ("text", "finish_reason", "refusal", "prompt_tokens", "completion_tokens")
_PACKED_FIELDS = ("tool_calls", "first_token", "reasoning", "is_replayed")
_PACKED = "packed_tool_calls"

T = TypeVar("T")
_KeyOf = Callable[[Source, T], Key]


class Cache:
    """The cache as a run sees it: off the event loop, and never the cause of a lost answer.

    `recorded` entries are consulted before the disk. With `keep`, `used` fills as it runs.
    """

    def __init__(
        self, settings: Settings, recorded: Iterable[Entry] = (), *, keep: bool = False
    ) -> None:
        self._settings = settings
        self._recorded = {digest(entry.key): entry for entry in recorded}
        # A replay has only the cache, however old that is.
        limits = () if settings.offline else (settings.cache_max_size, settings.cache_max_age)
        self._store = Store(cache_folder(settings.cache_dir), *limits)
        self._thread = ThreadPoolExecutor(1, "halopeel-cache")
        self._keep = keep
        self._refreshed: set[str] = set()
        self._warned = False
        self.used: dict[str, Entry] = {}

    @property
    def place(self) -> str:
        return ("the recording or " if self._recorded else "") + f"the cache ({self._store.folder})"

    @property
    def is_read(self) -> bool:
        return self._settings.cache and (CALLER.get().reads_cache or self._settings.offline)

    async def get(self, keys: Sequence[Key]) -> list[Any]:
        """The value of each key, or None."""
        if not (self.is_read or self._recorded):
            return [None] * len(keys)
        values = await self._on_disk(self._look_up, keys, self.is_read)
        return list(values or [None] * len(keys))

    async def put(self, entries: Sequence[Entry]) -> None:
        if self._keep:
            self.used |= {digest(entry.key): entry for entry in entries}
        if self._settings.refresh:
            self._refreshed.update(digest(entry.key) for entry in entries)
        if self._settings.cache and CALLER.get().writes_cache:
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
        plainer = list(map(_as_once_cached, requests)) if None in values else requests
        if list(plainer) != list(requests):
            earlier = await self.find(source, completion_key, plainer)
            values = [value or other for value, other in zip(values, earlier, strict=True)]
        return [decode_completion(value) if value else None for value in values]

    async def close(self) -> None:
        await self._on_disk(self._store.close)
        self._thread.shutdown(wait=False)

    def _look_up(self, keys: Sequence[Key], reads_disk: bool) -> list[Any]:
        names = digests(keys)
        found = {name: self._recorded[name].value for name in names if name in self._recorded}
        wanted = [name for name in names if name not in found]
        if self._settings.refresh:
            wanted = [name for name in wanted if name in self._refreshed]
        if wanted and reads_disk:
            found |= self._store.get(wanted)
        if self._keep:
            pairs = zip(names, keys, strict=True)
            self.used |= {name: Entry(key, found[name]) for name, key in pairs if name in found}
        return [found.get(name) for name in names]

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


def completion_key(source: Source, request: Request) -> Key:
    return {"kind": "completion", **source, **vars(request)}


def failure_key(source: Source, request: Request) -> Key:
    """Marks a sample that a run went without, so that the run can be replayed."""
    return {**completion_key(source, request), "kind": "failure"}


def embedding_key(source: Source, text: str) -> Key:
    return {"kind": "embedding", **source, "text": text}


def model_file_key(name: str) -> Key:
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


def _as_once_cached(request: Request) -> Request:
    """Earlier releases dropped `store`, and the reasoning in a message object."""
    options = {name: value for name, value in request.options.items() if name != "store"}
    if not any(map(reasoning_in, request.messages)):
        return replace(request, options=options)
    messages = [{k: v for k, v in m.items() if k not in FIELDS} for m in request.messages]
    return replace(request, messages=messages, options=options)
