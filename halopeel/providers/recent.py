"""What a process remembers of its last replies."""

import json
import threading
from collections import OrderedDict
from typing import Any


class Recent:
    """The last JSON values by id, within a count and a size. Each is kept as text, to weigh it."""

    def __init__(self, max_count: int = 2000, max_size: int = 64_000_000) -> None:
        self._max_count, self._max_size = max_count, max_size
        self._texts: OrderedDict[str, str] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._texts)

    def get(self, name: object) -> Any:
        text = self._texts.get(name) if isinstance(name, str) else None
        return None if text is None else json.loads(text)

    def put(self, name: str, value: Any) -> None:
        text = json.dumps(value)
        with self._lock:
            self._size += len(text) - len(self._texts.pop(name, ""))
            self._texts[name] = text
            while len(self._texts) > self._max_count or self._size > self._max_size:
                self._size -= len(self._texts.popitem(last=False)[1])

    def clear(self) -> None:
        with self._lock:
            self._texts.clear()
            self._size = 0
