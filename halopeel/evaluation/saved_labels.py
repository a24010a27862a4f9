"""Graded samples, saved for a person to correct and feed back.

Every row stands alone, so the table can be sorted. `positions` says which of its prompt's samples
have that text, so that copies are corrected once and still keep their order.
"""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from halopeel.config import MAX_SAMPLES
from halopeel.errors import InputError, warn
from halopeel.evaluation.grading import accepted_answers
from halopeel.evaluation.labelled import FORMAT_VERSION, Labelled, LabelledSample, as_label, field
from halopeel.files.records import field_named
from halopeel.files.writing import write_text, writing
from halopeel.pipeline.context import as_chunks

_COLUMNS = ("id", "prompt", "gold", "text", "correct", "positions", "model")
_DETAILS = ("role", "truncated", "left_out", "tool_calls", "claims", "context", "labels_version")
# What a spreadsheet would run, or save in another spelling: =A1, 3.10, 05/01/2021, May 5, TRUE.
_FRAGILE = re.compile(
    r"\s*['=+\-@＝＋－＠]|[\s$€£(.]*\d[^\n]{0,30}$|\w{3,9}[ -]\d[\d, ]*$|(?:true|false)$", re.I
)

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
    records = [_saved_record(item, number) for number, item in enumerate(items, 1)]
    if delimiter := _DELIMITERS.get(path.suffix.lower()):
        text = _as_table(records, delimiter)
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


def is_sample_row(record: Any) -> bool:
    def has(name: str) -> bool:
        return isinstance(record, Mapping) and field_named(record, name) is not None

    return has("text") and (has("correct") or has("positions")) and not has("samples")


def records_of_rows(rows: Sequence[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Joins the rows of each prompt. Each comes after the words that say where it is."""
    groups: dict[str, list[tuple[str, dict[str, Any]]]] = {}
    for where, cells in rows:
        if not is_sample_row(cells):
            raise InputError(f"{where}: it needs 'text' and 'correct', like the rows above it.")
        row = {name.strip().lower(): _from_cell(cell) for name, cell in cells.items()}
        key = json.dumps([row.get("id"), row.get("prompt")], default=str)
        groups.setdefault(key, []).append((where, row))
    return [(group[0][0], _record(group)) for group in groups.values()]


def _saved_record(item: Labelled, number: int) -> dict[str, Any]:
    record = {"id": number, "prompt": item.prompt, "gold": item.gold}
    record["samples"] = list(map(_sample, item.samples))
    if item.context:
        record["context"] = [c.text for c in as_chunks(item.context)]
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


def _as_table(records: Sequence[Mapping[str, Any]], delimiter: str) -> str:
    rows = [row for record in records for row in _rows(record)]
    columns = [*_COLUMNS, *(name for name in _DETAILS if any(row.get(name) for row in rows))]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_as_cell(row.get(name)) for name in columns] for row in rows)
    return "\ufeff" + text.getvalue()  # without the mark, Excel reads it in the local code page


def _rows(record: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    shared = {name: record.get(name) for name in ("id", "prompt", "context", "labels_version")}
    accepted = accepted_answers(record["gold"])
    shared["gold"] = accepted[0] if len(accepted) == 1 else accepted or None
    for role, samples in ((None, record["samples"]), ("fallback", record.get("fallback", []))):
        copies: dict[str, list[int]] = {}
        for position, sample in enumerate(samples, 1):
            copies.setdefault(json.dumps(sample), []).append(position)
        for positions in copies.values():
            places = " ".join(f"#{position}" for position in positions)
            yield shared | samples[positions[0] - 1] | {"role": role, "positions": places}


def _as_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, list | tuple | Mapping):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and _FRAGILE.match(value) else value


def _record(group: Sequence[tuple[str, dict[str, Any]]]) -> dict[str, Any]:
    placed: dict[str, list[tuple[int, dict[str, Any]]]] = {"samples": [], "fallback": []}
    for where, row in group:
        sample = row | {
            "correct": as_label(row.get("correct"), where),
            "truncated": str(row.get("truncated")).strip().lower() in ("1", "1.0", "true"),
            "tool_calls": _listed(row.get("tool_calls")),
            "claims": _listed(row.get("claims")),
        }
        part = placed["fallback" if row.get("role") == "fallback" else "samples"]
        positions = re.findall(r"\d{1,9}", str(row.get("positions") or "")) or [MAX_SAMPLES]
        part += [(int(position), sample) for position in positions]
    record = {name: cell for name, cell in group[0][1].items() if name != "model"}
    messages = _listed(record.get("prompt"))
    if isinstance(messages, list) and messages and field(messages[0], "role"):
        record["prompt"] = messages
    for name, part in placed.items():
        record[name] = [sample for _, sample in sorted(part, key=lambda pair: pair[0])]
    return record


def _from_cell(cell: Any) -> Any:
    is_guarded = isinstance(cell, str) and cell.startswith("'") and _FRAGILE.match(cell[1:])
    return cell[1:] if is_guarded else cell


def _listed(cell: Any) -> Any:
    if isinstance(cell, str) and cell.startswith("["):
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    return cell
