"""A portable copy of cache entries: JSON Lines under a header, gzipped if named *.gz."""

import gzip
import itertools
import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from halopeel.errors import InputError
from halopeel.files.records import json_lines
from halopeel.files.text import decoded, open_bytes
from halopeel.files.writing import replacing
from halopeel.providers.cache.entries import is_well_formed
from halopeel.providers.cache.store import Entry

HEADER = {"format": "halopeel-recording", "version": 1}


def write_recording(path: Path, entries: Iterable[Entry]) -> int:
    count = 0
    with replacing(path) as file, ExitStack() as stack:
        write = file.write
        if path.suffix == ".gz":
            # No name or time in the header, so that the same entries give the same bytes.
            write = stack.enter_context(gzip.GzipFile("", "wb", fileobj=file, mtime=0)).write
        write(json.dumps(HEADER).encode() + b"\n")
        for entry in entries:
            write(entry.to_json().encode() + b"\n")
            count += 1
    return count


def read_recording(path: Path) -> Iterator[Entry]:
    with open_bytes(path) as raw:
        packed = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        try:
            lines = json_lines(decoded(gzip.GzipFile(fileobj=raw) if packed else raw, str(path)))
            _check_header(path, [record for _, record in itertools.islice(lines, 1)])
            for number, record in lines:
                shaped = isinstance(record, dict) and record.keys() == {"key", "value"}
                if not (shaped and is_well_formed(Entry(**record))):
                    raise InputError(f"{path}, line {number}: a damaged entry. Export it again.")
                yield Entry(**record)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError(f"{path} is cut short or damaged. Copy it again.") from None


def _check_header(path: Path, first: list[object]) -> None:
    header = first[0] if first and isinstance(first[0], dict) else {}
    if header.get("format") != HEADER["format"]:
        raise InputError(f"{path} is not a recording. Make one with `halopeel cache export`.")
    if header.get("version") != HEADER["version"]:
        raise InputError(f"{path} is in a recording format that is too new. Upgrade halopeel.")
