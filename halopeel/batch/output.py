"""A batch's output file, which is also all that is needed to resume it.

Row i answers prompt i, and rows are appended whole and in order. So the file is always the start
of the full result, plus at most one torn row. Samples bought for later rows wait in the cache.
"""

import csv
import itertools
from collections.abc import Awaitable, Callable, Collection, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from halopeel.batch.answers import in_order, or_error
from halopeel.batch.rows import (
    FORMAT_VERSION,
    Form,
    JsonRows,
    SavedRow,
    SheetRows,
)
from halopeel.config import Settings
from halopeel.errors import HalopeelError, InputError, warn
from halopeel.files.prompts import PromptRow
from halopeel.files.text import open_bytes
from halopeel.files.writing import locked_file, locked_name, replacing, writing

Rows = Callable[[], Iterator[PromptRow]]

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_FOREIGN = "is not a row of this batch's output"


@dataclass
class Tally:
    """The rows now in the file."""

    answered: int = 0
    failed: int = 0


@dataclass(frozen=True)
class Job:
    """What is done with each row of the input."""

    run: Callable[[PromptRow], Awaitable[dict[str, Any]]]
    form: Form
    models: Collection[str | None]
    """Those that a result may name."""


class BatchFile:
    """`rows` reads the input from its start each time it is called."""

    def __init__(
        self, path: Path, rows: Rows, job: Job, settings: Settings, on_row: Callable[[], None]
    ) -> None:
        self._path, self._rows, self._job, self._on_row = path, rows, job, on_row
        self._settings = settings
        self._layout: JsonRows | SheetRows = JsonRows(job.form)
        self.tally = Tally()

    def results(self) -> Iterator[dict[str, Any]]:
        """Once it is complete. A spreadsheet gives each as text."""
        with open_bytes(self._path) as file:
            file.seek(len(self._layout.header))
            yield from (self._layout.result(line) for line, _ in self._layout.split(file))

    async def complete(self) -> None:
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{self._path} is not a regular file. Give --out a file name.")
        with writing(self._path), locked_name(self._path):
            with locked_file(self._path) as file:
                self._choose_layout(file)
                self._begin(file)
                if not self._verify(file):
                    await self._append(file)
                    return
                await self._rewrite(file)
            with locked_file(self._path) as file:
                await self._append(file)

    def _choose_layout(self, file: BinaryIO) -> None:
        suffix = self._path.suffix.lower()
        file.seek(0)
        if suffix in _DELIMITERS and file.read(1) != b"{":
            self._layout = SheetRows(self._job.form, self._rows(), _DELIMITERS[suffix])
        elif suffix in (*_DELIMITERS, ".xlsx", ".parquet"):
            warn(f"{self._path} holds JSON Lines. For a spreadsheet, give --out a new .csv file.")

    def _begin(self, file: BinaryIO) -> None:
        """Writes the header, unless the file has it."""
        header = self._layout.header
        file.seek(0)
        start = file.read(len(header))
        if start == header:
            return
        if not header.startswith(start.rstrip(b"\0")) or file.read().strip(b"\0"):
            raise self._refusal("line 1", "is not the header that this input and settings give")
        file.truncate(0)
        file.write(header)
        file.flush()

    def _verify(self, file: BinaryIO) -> bool:
        """Checks that every row belongs to this input, and only then cuts off a torn one.

        Returns whether any row must be written again.
        """
        rows, end = self._rows(), len(self._layout.header)
        unit, first = ("row", 2) if self._layout.header else ("line", 1)
        renamed, from_version_1 = False, 0
        file.seek(end)
        for number, (line, whole) in enumerate(self._layout.split(file), first):
            row = next(rows, None)
            if not whole and row and self._is_torn(line, row):
                file.truncate(end)
                break
            saved = self._check(line, whole, row, f"{unit} {number}")
            self._count(saved.failed)
            if not saved.failed:
                self._on_row()
                from_version_1 += saved.version == 1
            renamed = renamed or saved.renamed is not None
            end += len(line)
        if from_version_1:
            warn(
                f"{self._path}: {from_version_1:,} rows of format version 1 are kept. Their "
                "confidence is on an earlier scale, and they have no camps or claims. To score "
                "them anew from the cache, choose another --out."
            )
        if renamed:
            warn(f"{self._path}: columns named like a new result field now begin with input_.")
        return renamed or self.tally.failed > 0

    def _is_torn(self, line: bytes, row: PromptRow) -> bool:
        line = line.rstrip(b"\0")  # a power cut can leave zeros in place of unwritten data
        openings = self._layout.openings(row)
        return any(start.startswith(line) or line.startswith(start) for start in openings)

    def _check(self, line: bytes, whole: bool, row: PromptRow | None, where: str) -> SavedRow:
        try:
            saved = self._layout.read(line, row or PromptRow(None, {}))
        except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
            raise self._refusal(where, _FOREIGN) from None
        if saved.version > FORMAT_VERSION:
            raise self._refusal(where, "was written by a newer halopeel")
        if row is None or not saved.same_input:
            raise self._refusal(where, "holds results from a different input")
        if not saved.failed and saved.settings == self._job.form.without_context:
            warn(f"{self._path}: rows that were answered without their context are kept.")
        elif not saved.failed and saved.settings != self._job.form.settings:
            raise self._refusal(where, "was answered under different settings")
        if not saved.failed and saved.model not in self._job.models:
            raise self._refusal(where, f"was answered by another model, {saved.model}")
        if not whole:
            raise self._refusal(where, _FOREIGN)
        return saved

    def _refusal(self, where: str, problem: str) -> InputError:
        return InputError(
            f"{self._path}, {where}, {problem}, so nothing was changed. "
            "Choose another --out, or delete that file."
        )

    async def _rewrite(self, old: BinaryIO) -> None:
        """Retries failures and renames columns in a copy, so that a kill leaves the file whole."""

        async def mended(pair: tuple[bytes, PromptRow]) -> bytes:
            saved = self._layout.read(*pair)
            line, row = pair
            if not saved.failed:
                return saved.renamed or line
            line, failed = await self._answer(row)
            mends.append(not failed)
            self._on_row()
            return line

        mends: list[bool] = []
        old.seek(len(self._layout.header))
        pairs = zip((line for line, _ in self._layout.split(old)), self._rows(), strict=False)
        with replacing(self._path) as new, old:  # Windows cannot replace a file that is open
            new.write(self._layout.header)
            async with aclosing(in_order(mended, pairs, self._settings)) as lines:
                async for line in lines:
                    new.write(line)
        self.tally = Tally(self.tally.answered + sum(mends), self.tally.failed - sum(mends))

    async def _append(self, file: BinaryIO) -> None:
        left = itertools.islice(self._rows(), self.tally.answered + self.tally.failed, None)
        async with aclosing(in_order(self._answer, left, self._settings)) as results:
            async for line, failed in results:
                file.write(line)
                file.flush()
                self._count(failed)
                self._on_row()

    async def _answer(self, row: PromptRow) -> tuple[bytes, bool]:
        """The prompt's row, and whether it records a failure."""

        async def line() -> bytes:
            return self._layout.encode(row, await self._job.run(row))

        result = await or_error(line())
        if isinstance(result, HalopeelError):
            return self._layout.encode(row, {"error": str(result)}), True
        return result, False

    def _count(self, failed: bool) -> None:
        self.tally.failed += failed
        self.tally.answered += not failed
