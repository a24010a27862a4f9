"""The one place where a user's bytes become text."""

import codecs
import io
import re
import shutil
import sys
import tempfile
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from halopeel.errors import InputError, warn
from halopeel.files import sheets

MAX_LINE_CHARS = 16_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV",
    b"PAR1\x15": "a Parquet file, and plain text is needed here",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF-": "a PDF. Save it as plain text",
    b"{\\rtf": "rich text. Save it as plain text",
    b"\x93NUMPY": "a NumPy array. Only `halopeel peel` reads those, under a .npy name",
}
_DOCUMENT_SUFFIXES = (".docx", ".doc", ".odt", ".pptx", ".ppt", ".odp", ".epub", ".pages")
_SAVE_AS_UTF8 = "Save it as UTF-8, or name a data file's code page with --encoding, such as cp1251"

# What other code pages turn into when read as Windows-1252.
_FOREIGN = re.compile(
    r"[À-ÖØ-öø-ÿ]{4}|[^\x00-\x7f]{5}"
    r"|[A-Za-z][¡-¬¯-³¶¸-¿‚„†‡‰‹›ˆ˜ƒ][a-z]"
    r"|[a-z][À-ÖØ-ÞŠŒŽŸ]"
    r"|[A-Za-z][‚ƒ]|[ðþýÐÞÝ]"
)

StrPath = str | PathLike[str]

_MAX_DOCUMENT_CHARS = 256_000_000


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
            if whole.tell() > _MAX_DOCUMENT_CHARS:
                raise InputError(
                    f"{self.name} is over {_MAX_DOCUMENT_CHARS:,} characters, too large to read "
                    "whole. Use JSON Lines or CSV, which are streamed."
                )
        return whole.getvalue()


@contextmanager
def open_text(path: StrPath, encoding: str | None = None) -> Iterator[TextFile]:
    """Open a file of data, or standard input for "-". A workbook or Parquet becomes text."""
    with open_seekable(path) as (source, name), as_text_file(source, name, encoding) as file:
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
def as_text_file(source: BinaryIO, name: str, encoding: str | None) -> Iterator[TextFile]:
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
    return TextFile(name, _settle_encoding(source, name, encoding), source)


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


def _settle_encoding(source: BinaryIO, name: str, declared: str | None) -> str:
    source.seek(0)
    head = source.read(4096)
    if head.startswith((b"PK", b"\xd0\xcf")) and name.lower().endswith(_DOCUMENT_SUFFIXES):
        raise InputError(f"{name} is a document or slides. Save it as plain text or HTML.")
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {what}.")
    marked = next((codec for mark, codec in _MARKS if head.startswith(mark)), None)
    encoding = marked or declared or _unmarked_utf16(head) or "utf-8"
    try:
        b"a".decode(encoding, "ignore")
    except LookupError:
        raise InputError(f"Unknown encoding '{encoding}'. Try utf-8 or cp1252.") from None
    line = _first_undecodable_line(source, encoding)
    if line is None:
        return encoding
    if encoding == "utf-8" and not (marked or declared) and _reads_as_western(source):
        warn(f"{name} is not UTF-8, so it was read as Windows-1252. Not right? {_SAVE_AS_UTF8}.")
        return "cp1252"
    raise InputError(
        f"{name}, line {line}: a NUL or a byte that is not {encoding}. {_SAVE_AS_UTF8}."
    )


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 16:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_undecodable_line(source: BinaryIO, encoding: str) -> int | None:
    source.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    while True:
        chunk = source.read(1 << 16)
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            return line + chunk[: getattr(error, "start", 0)].count(b"\n")
        if "\0" in text:
            return line + text[: text.index("\0")].count("\n")
        if not chunk:
            return None
        line += text.count("\n")


def _reads_as_western(source: BinaryIO) -> bool:
    """Whether Windows-1252 gives text that a Western European language could have produced.

    Almost any bytes decode in it, so look for what other code pages turn into: runs of accented
    letters (Cyrillic, Greek, CJK), symbols inside words (Central European), and misplaced quotes
    or capitals (Mac Roman, DOS). A line of real UTF-8 means that the file mixes encodings.
    """
    source.seek(0)
    while raw := source.readline(MAX_LINE_CHARS):
        if b"\0" in raw:
            return False
        if raw.isascii():
            continue
        try:
            text = raw.decode("cp1252")
        except UnicodeDecodeError:
            return False
        if not raw.decode("utf-8", "ignore").isascii() or _FOREIGN.search(text):
            return False
        if any(unicodedata.category(c) == "Cc" and not c.isspace() for c in text):
            return False
    return True
