"""A batch's output file, which is also all that is needed to resume it.

Row i answers prompt i, and rows are appended whole and in order. So the file is always the start
of the full result, plus at most one torn line. Samples bought for later rows wait in the cache.
"""

import itertools
import json
from collections.abc import Callable, Iterator
from contextlib import aclosing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from halopeel.batch.answers import answer_or_error, in_order
from halopeel.errors import HalopeelError, InputError
from halopeel.files.prompts import PromptRow
from halopeel.files.writing import replacing, writing
from halopeel.providers.cache.store import digest
from halopeel.providers.session import Session
from halopeel.results import ANSWER_FIELDS

FORMAT_VERSION = 1

_OWN_NAMES = {*ANSWER_FIELDS, "prompt", "error", "batch"}
# Fixed for this format version: a setting added later must not orphan a half-finished file.
_SHAPING_SETTINGS = {
    *("n", "model", "system", "temperature", "top_p", "max_tokens", "seed", "options"),
    *("embedder", "method", "min_confidence", "refusal", "adaptive"),
}

Rows = Callable[[], Iterator[PromptRow]]


@dataclass
class Tally:
    """The rows now in the file."""

    answered: int = 0
    failed: int = 0


class BatchFile:
    """`rows` reads the input from its start each time it is called."""

    def __init__(
        self, path: Path, rows: Rows, session: Session, on_row: Callable[[], None]
    ) -> None:
        self._path, self._rows, self._session, self._on_row = path, rows, session, on_row
        shaping = session.settings.model_dump(include=_SHAPING_SETTINGS)
        self._stamp = {"version": FORMAT_VERSION, "settings": digest(shaping)[:12]}
        self.tally = Tally()

    async def complete(self) -> None:
        with writing(self._path), self._locked():
            if self._path.exists():
                self._verify()
            if self.tally.failed:
                await self._retry_failures()
            done = self.tally.answered + self.tally.failed
            results = in_order(
                self._line, itertools.islice(self._rows(), done, None), self._session.settings
            )
            with self._path.open("ab") as file:
                async with aclosing(results):
                    async for line, failed in results:
                        file.write(line)
                        file.flush()
                        self._count(failed)
                        self._on_row()

    def _verify(self) -> None:
        """Checks that every row belongs to this input, and only then cuts off a torn one."""
        rows, end = self._rows(), 0
        with self._path.open("r+b") as file:
            for number, line in enumerate(file, 1):
                row = next(rows, None)
                if row and not line.endswith(b"\n") and self._is_torn(line, row):
                    file.truncate(end)
                    return
                failed = self._check(line, row, number)
                self._count(failed)
                if not failed:
                    self._on_row()
                end += len(line)

    def _is_torn(self, line: bytes, row: PromptRow) -> bool:
        start = _encode(_carried(row)).removesuffix(b"}\n")
        line = line.rstrip(b"\0")  # a power cut can leave zeros in place of unwritten data
        return start.startswith(line) or line.startswith(start + b",")

    def _check(self, line: bytes, row: PromptRow | None, number: int) -> bool:
        """Whether the row records a failure."""
        problem = "is not a row of this batch's output"
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            old = json.loads(line)
            carried = {k: v for k, v in old.items() if k == "prompt" or k not in _OWN_NAMES}
            if old["batch"]["version"] != FORMAT_VERSION:
                problem = "was written by a newer halopeel"
            elif row is None or carried != _carried(row):
                problem = "holds results from a different input"
            elif "error" not in old and old["batch"] != self._stamp:
                problem = "was answered under different settings"
            elif "error" not in old and old["model"] not in self._session.possible_models:
                problem = f"was answered by another model, {old['model']}"
            elif line.endswith(b"\n"):
                return "error" in old
        raise InputError(
            f"{self._path}, line {number}, {problem}, so nothing was changed. "
            "Choose another --out, or delete that file."
        )

    async def _retry_failures(self) -> None:
        """Rewrites the file beside itself, so that a kill leaves the old one whole."""

        async def mended(pair: tuple[bytes, PromptRow]) -> bytes:
            line, row = pair
            if "error" not in json.loads(line):
                return line
            line, failed = await self._line(row)
            mends.append(not failed)
            self._on_row()
            return line

        mends: list[bool] = []
        with replacing(self._path) as new, self._path.open("rb") as old:
            pairs = zip(old, self._rows(), strict=False)
            async with aclosing(in_order(mended, pairs, self._session.settings)) as lines:
                async for line in lines:
                    new.write(line)
        self.tally = Tally(self.tally.answered + sum(mends), self.tally.failed - sum(mends))

    async def _line(self, row: PromptRow) -> tuple[bytes, bool]:
        result = await answer_or_error(self._session, row.prompt)
        body = {"error": str(result)} if isinstance(result, HalopeelError) else result.to_dict()
        return _encode(_carried(row) | body | {"batch": self._stamp}), "error" in body

    def _count(self, failed: bool) -> None:
        self.tally.failed += failed
        self.tally.answered += not failed

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{self._path} is not a regular file. Give --out a file name.")
        name = self._path.with_name(f".{self._path.name}.lock")
        try:
            lock = FileLock(name, timeout=0).acquire()
        except Timeout:
            raise InputError(f"Another batch is writing {self._path}. Wait for it.") from None
        with lock:
            try:
                yield
            finally:
                with suppress(OSError):
                    name.unlink()


def _carried(row: PromptRow) -> dict[str, Any]:
    """The input's part of an output row. A column named like a result gains a prefix."""
    carried = {"prompt": row.prompt}
    for name, value in row.columns.items():
        free = name
        while free in _OWN_NAMES or free in carried or (free != name and free in row.columns):
            free = f"input_{free}"
        carried[free] = value
    return carried


def _encode(row: dict[str, Any]) -> bytes:
    return json.dumps(row).encode() + b"\n"
