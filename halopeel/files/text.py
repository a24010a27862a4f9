"""The one place where a user's bytes become text."""

import io
import re
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from halopeel.errors import InputError
from halopeel.files import sheets
from halopeel.files.encodings import MAX_LINE_CHARS, settle_encoding

StrPath = str | PathLike[str]

MAX_DOCUMENT_CHARS = 256_000_000


@dataclass(frozen=True)
class TextFile:
    """A file whose encoding is known to hold from end to end. It can be read many times."""

    name: str
    encoding: str
    _bytes: BinaryIO
    made_from: sheets.Kind | None = None
    """A workbook reads as CSV, and Parquet as JSON Lines."""

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    def lines(self) -> Iterator[str]:
        """Each line, with any line ending turned into a newline."""
        self._bytes.seek(0)
        reader = io.TextIOWrapper(self._bytes, self.encoding)
        try:
            while line := reader.readline(MAX_LINE_CHARS):
                if len(line) == MAX_LINE_CHARS:
                    raise InputError(
                        f"{self.name} has a line of over {MAX_LINE_CHARS:,} characters. "
                        "Write one record per line."
                    )
                # Joined files carry a byte-order mark at each seam; DOS tools end with Ctrl-Z.
                yield line.lstrip("\ufeff").removesuffix("\x1a")
        finally:
            if not self._bytes.closed:
                reader.detach()

    def first_line(self) -> str:
        """The first line that is not blank, trimmed."""
        return next(filter(None, map(str.strip, self.lines())), "")

    def read(self) -> str:
        whole = io.StringIO()
        for line in self.lines():
            whole.write(line)
            if whole.tell() > MAX_DOCUMENT_CHARS:
                raise InputError(
                    f"{self.name} is over {MAX_DOCUMENT_CHARS:,} characters, too large to read "
                    "whole. Use JSON Lines or CSV, which are streamed."
                )
        return whole.getvalue()


@contextmanager
def open_text(path: StrPath, encoding: str | None = None) -> Iterator[TextFile]:
    """Open a file of data, or standard input for "-". A workbook or Parquet becomes text."""
    with open_seekable(path) as (source, name), text_of(source, name, encoding) as file:
        yield file


@contextmanager
def open_seekable(path: StrPath) -> Iterator[tuple[BinaryIO, str]]:
    """The bytes of a file, a pipe or standard input, and what to call them in a message."""
    name = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        source = sys.stdin.buffer if str(path) == "-" else stack.enter_context(open_bytes(path))
        if str(path) == "-" or not source.seekable():
            spooled = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, spooled)
            source = spooled
        yield source, name


@contextmanager
def text_of(source: BinaryIO, name: str, encoding: str | None) -> Iterator[TextFile]:
    kind = sheets.kind_of(source, name)
    if kind is None:
        yield decoded(source, name, encoding)
        return
    read = sheets.parquet_as_json if kind == "parquet" else sheets.workbook_as_csv
    with tempfile.TemporaryFile() as text:
        text.writelines(line.encode(errors="replace") for line in read(source, name))
        yield TextFile(name, "utf-8", text, made_from=kind)


def decoded(source: Any, name: str, encoding: str | None = None) -> TextFile:
    """The text of a seekable binary stream."""
    return TextFile(name, settle_encoding(source, name, encoding), source)


def open_bytes(path: StrPath) -> BinaryIO:
    try:
        return Path(path).expanduser().open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: StrPath, encoding: str | None = None) -> str:
    with open_seekable(path) as (source, name):
        return decoded(source, name, encoding).read()


def read_toml(path: StrPath) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {syntax_remedy(text)}") from None


def syntax_remedy(text: str) -> str:
    """The likeliest fix for TOML or JSON that does not parse."""
    if re.search(r"[=:\[{,]\s*[“”‘’]", text):
        return "Replace the curly quotes with straight ones."
    if text.lstrip().startswith("```"):
        return "Remove the ``` lines around it."
    if "\u00a0" in text:
        return "Replace the non-breaking spaces with plain ones."
    if re.search(r'"[A-Za-z]:\\\w', text):
        return "Write Windows paths with forward slashes."
    return "Look there for a stray comma, a comment or a missing quote."
