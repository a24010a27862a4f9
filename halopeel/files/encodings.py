"""Finds the encoding of a file, or says why it is not text."""

import codecs
import re
import unicodedata
from typing import BinaryIO

from halopeel.errors import InputError, warn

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
_SAVE_AS_UTF8 = "Save it as UTF-8, or name a data file's code page with --encoding, such as cp1251"


def settle_encoding(source: BinaryIO, name: str, declared: str | None) -> str:
    source.seek(0)
    head = source.read(4096)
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


_FOREIGN = re.compile(
    r"[À-ÖØ-öø-ÿ]{4}|[^\x00-\x7f]{5}"
    r"|[A-Za-z][¡-¬¯-³¶¸-¿‚„†‡‰‹›ˆ˜ƒ][a-z]"
    r"|[a-z][À-ÖØ-ÞŠŒŽŸ]"
    r"|[A-Za-z][‚ƒ]|[ðþýÐÞÝ]"
)
