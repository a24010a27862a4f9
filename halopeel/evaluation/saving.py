"""Saves graded samples, for a person to correct and feed back."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from halopeel.errors import InputError, warn
from halopeel.evaluation.label_sheets import as_table
from halopeel.evaluation.labelled import FORMAT_VERSION, Labelled, LabelledSample
from halopeel.files.writing import write_text, writing

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_CELL_CHARS = 32_767


def check_destination(path: Path) -> None:
    """Before anything is bought."""
    if path.suffix.lower() not in (*_DELIMITERS, ".jsonl", ".ndjson"):
        raise InputError(f"Cannot save labels as {path}. End its name in .csv, .tsv or .jsonl.")
    with writing(path):
        path.parent.stat()


def save_labelled(items: Sequence[Labelled], path: Path) -> Path:
    """Returns where they went, since a file that may hold corrections is never written over."""
    records = [_record(item, number) for number, item in enumerate(items, 1)]
    if delimiter := _DELIMITERS.get(path.suffix.lower()):
        text = as_table(records, delimiter)
        if any(len(str(cell)) > _CELL_CHARS for i in items for cell in (i.prompt, *i.texts)):
            warn(f"{path} has cells too long for Excel. To edit those safely, save as .jsonl.")
    else:
        text = "".join(json.dumps(r, ensure_ascii=False, default=str) + "\n" for r in records)
    target, numbers = path, itertools.count(2)
    while target.is_file() and target.read_bytes() not in (b"", text.encode(errors="replace")):
        target = path.with_stem(f"{path.stem}-{next(numbers)}")
    if target != path:
        warn(f"{path} may hold your corrections, so the labels went to {target}.")
    write_text(target, text)
    return target


def _record(item: Labelled, number: int) -> dict[str, Any]:
    record = {"id": number, "prompt": item.prompt, "gold": item.gold}
    record["samples"] = list(map(_sample, item.samples))
    if item.fallback:
        record["fallback"] = list(map(_sample, item.fallback))
    return record | {"labels_version": FORMAT_VERSION}


def _sample(labelled: LabelledSample) -> dict[str, Any]:
    sample, label = labelled.sample, labelled.correct
    details = {
        "model": sample.model,
        "truncated": sample.truncated,
        "left_out": sample.left_out,
        "tool_calls": sample.tool_calls,
        "claims": [{"text": text, "correct": int(true)} for text, true in labelled.claims],
    }
    correct = int(label) if label in (0, 1) else label
    return {"text": sample.text, "correct": correct} | {k: v for k, v in details.items() if v}
