"""Recordings: portable copies of the cache's entries, as JSON Lines that may be gzipped."""

import gzip
import itertools
import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from halopeel.errors import InputError
from halopeel.files.records import json_lines
from halopeel.files.text import decoded, open_bytes
from halopeel.files.writing import replacing
from halopeel.providers.cache import decode_completion, decode_vector
from halopeel.providers.protocols import Completion
from halopeel.providers.store import Entry

_HEADER = {"format": "halopeel-recording", "version": 1}
_COMPLETION = TypeAdapter(Completion)


def write_recording(path: Path, entries: Iterable[Entry]) -> int:
    count = 0
    with replacing(path) as file, ExitStack() as stack:
        write = file.write
        if path.suffix == ".gz":
            # No name or time in the header, so that the same entries give the same bytes.
            write = stack.enter_context(gzip.GzipFile("", "wb", fileobj=file, mtime=0)).write
        write(json.dumps(_HEADER).encode() + b"\n")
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
                if not (shaped and _is_well_formed(Entry(**record))):
                    raise InputError(f"{path}, line {number}: a damaged entry. Export it again.")
                yield Entry(**record)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError(f"{path} is cut short or damaged. Copy it again.") from None


def _check_header(path: Path, first: list[object]) -> None:
    header = first[0] if first and isinstance(first[0], dict) else {}
    if header.get("format") != _HEADER["format"]:
        raise InputError(f"{path} is not a recording. Make one with `halopeel cache export`.")
    if header.get("version") != _HEADER["version"]:
        raise InputError(f"{path} is in a recording format that is too new. Upgrade halopeel.")


def _is_well_formed(entry: Entry) -> bool:
    try:
        if not all(isinstance(entry.key[name], str) for name in ("kind", "endpoint", "model")):
            return False
        if entry.key["kind"] == "completion":
            reply = decode_completion(entry.value)
            return _COMPLETION.validate_python(asdict(reply)) == reply
        if entry.key["kind"] == "embedding":
            vector = decode_vector(entry.value)
            return bool(np.isfinite(vector).all() and vector.any())
    except (AttributeError, KeyError, TypeError, ValueError):
        return False
    return entry.key["kind"] in ("failure", "model-file") and isinstance(entry.value, str)
