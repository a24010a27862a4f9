"""What the cache and recordings hold: the key and value of each kind of entry."""

import base64
import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from halopeel.providers.cache.store import Entry
from halopeel.providers.drawing.finishes import usual_finish
from halopeel.providers.protocols import Completion, Request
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
