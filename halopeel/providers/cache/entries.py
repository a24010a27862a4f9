"""The key and value of each kind of entry in the cache, and recordings, their portable copies."""

import base64
import gzip
import itertools
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from halopeel.errors import InputError
from halopeel.files.records import json_lines
from halopeel.files.text import decoded, open_bytes
from halopeel.files.writing import replacing
from halopeel.providers.cache.store import Entry
from halopeel.providers.protocols import Completion, Request, usual_finish
from halopeel.providers.vectors import Vectors

Key = Mapping[str, Any]
Source = Mapping[str, str]
"""Who answered: `endpoint`, `model` and, for a model file, its `fingerprint`."""

_STORED_FIELDS = ("text", "finish_reason", "refusal", "prompt_tokens", "completion_tokens")
_PACKED = "packed_tool_calls"
_COMPLETION = TypeAdapter(Completion)


def completion_key(source: Source, request: Request) -> Key:
    return {"kind": "completion", **source, **asdict(request)}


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

    So a reply with calls is packed into `text`, as JSON, and marked by its finish reason.
    """
    value = {name: getattr(reply, name) for name in _STORED_FIELDS}
    if not reply.tool_calls:
        return value
    packed = {name: getattr(reply, name) for name in ("text", "finish_reason", "tool_calls")}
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


def is_well_formed(entry: Entry) -> bool:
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
