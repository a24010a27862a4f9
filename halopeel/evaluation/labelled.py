"""Labelled samples: {"prompt": ..., "samples": [{"text": ..., "correct": 0 to 1}]} per record."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from halopeel.config import MAX_SAMPLES
from halopeel.errors import InputError
from halopeel.files.records import field_named, json_records
from halopeel.files.text import StrPath, open_text

_SHAPE = '{"prompt": "...", "samples": [{"text": "...", "correct": 1}]}'


@dataclass(frozen=True)
class Labelled:
    prompt: str
    texts: tuple[str, ...]
    correct: tuple[float, ...]


def read_labelled(path: StrPath, encoding: str | None = None) -> list[Labelled]:
    with open_text(path, encoding) as file:
        records = json_records(file)
        found = [as_labelled(record, f"{file.name}, line {line}") for line, record in records]
    if not found:
        raise InputError(f"{file.name} is empty. Each line should be {_SHAPE}.")
    return found


def as_labelled(record: Any, where: str) -> Labelled:
    prompt, samples = _field(record, "prompt", where), _field(record, "samples", where)
    if not isinstance(prompt, str) or not isinstance(samples, list) or not samples:
        raise InputError(f"{where}: it needs a prompt and at least one sample, as in {_SHAPE}.")
    if len(samples) > MAX_SAMPLES:
        raise InputError(f"{where}: keep at most {MAX_SAMPLES:,} samples per prompt.")
    texts, labels = [], []
    for number, sample in enumerate(samples, 1):
        place = f"{where}, sample {number}"
        text, label = _field(sample, "text", place), _field(sample, "correct", place)
        if not isinstance(text, str | None):
            raise InputError(f"{place}: 'text' must be a string. Put it in quotes.")
        if isinstance(label, str):
            with suppress(ValueError):
                label = json.loads(label.lower())
        if not isinstance(label, int | float) or not 0 <= label <= 1:
            raise InputError(f"{place}: 'correct' must be true, false or a number from 0 to 1.")
        texts.append(text or "")
        labels.append(float(label))
    return Labelled(prompt, tuple(texts), tuple(labels))


def _field(record: Any, name: str, where: str) -> Any:
    key = field_named(record, name) if isinstance(record, dict) else None
    if key is None:
        raise InputError(f"{where}: '{name}' is missing. Each line should be {_SHAPE}.")
    return record[key]
