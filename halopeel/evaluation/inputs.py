"""Reads what `evaluate` and `calibrate` take: labelled samples, questions, or a batch's output."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from halopeel.errors import InputError, suggestion, warn
from halopeel.evaluation.gold import (
    AS_WRITTEN,
    Spelling,
    known_conventions,
    stand_ins,
    with_plain_gold,
)
from halopeel.evaluation.grading import accepted_answers
from halopeel.evaluation.labelled import SHAPE, Cost, Labelled, as_labelled, field
from halopeel.evaluation.saved_labels import is_sample_row, records_of_rows
from halopeel.files.context import context_in
from halopeel.files.prompts import is_json, prompt_names, read_prompts
from halopeel.files.records import field_named, json_records, same_name
from halopeel.files.tables import find_header
from halopeel.files.text import StrPath, TextFile, open_text

MAX_PROMPTS = 100_000

Data = StrPath | Iterable[Mapping[str, Any]]
_Placed = tuple[str, Any]
"""A record, after the words that tell a user where it is."""

_BATCH_CELL = re.compile(r"v\d+ [0-9a-f]{12} [0-9a-f]{12}")


@dataclass(frozen=True)
class Layout:
    """Where things are in the input. With a `grade` function, the gold column is optional."""

    gold: str | None = None
    column: str | None = None
    form: str | None = None
    encoding: str | None = None
    has_grader: bool = False
    decimal: str | None = None
    dates: str | None = None

    @property
    def grades(self) -> bool:
        return self.has_grader or self.gold is not None


def read_input(data: Data, layout: Layout) -> list[Labelled]:
    known = known_conventions(layout.decimal, layout.dates)
    spelling = Spelling(known, layout.gold or "")
    if isinstance(data, str | os.PathLike):
        with open_text(data, layout.encoding) as file:
            spelling = replace(
                spelling,
                delimiter=_delimiter(file, layout),
                is_workbook=file.made_from == "workbook",
            )
            return _items(_file_records(file, layout), layout, file.name, spelling)
    if hasattr(data, "iloc") and hasattr(data, "to_dict"):  # a pandas DataFrame
        data = data.to_dict("records")
    if isinstance(data, Mapping) or not isinstance(data, Iterable):
        raise InputError(f"Give the path of a file, or a list of records such as {SHAPE}.")
    records = ((f"Record {i}", _with_prompt(record, layout)) for i, record in enumerate(data, 1))
    return _items(records, layout, "The list", spelling)


def _delimiter(file: TextFile, layout: Layout) -> str | None:
    found = layout.gold and not is_json(file, layout.form) and find_header(file, layout.gold)
    return found[0] if found else None


def _items(
    records: Iterable[_Placed], layout: Layout, source: str, spelling: Spelling
) -> list[Labelled]:
    placed = list(itertools.islice(records, 100 * MAX_PROMPTS + 1))
    if placed and is_sample_row(placed[0][1]) and not same_name(layout.gold or "", "correct"):
        placed = records_of_rows(placed)
    if len(placed) > MAX_PROMPTS:
        raise InputError(f"{source} has over {MAX_PROMPTS:,} prompts. Use a random part of it.")
    if layout.gold and placed:
        _require_gold_column([record for _, record in placed], layout.gold, source)
    # A user's function gets the cell as it is, and saved labels were respelled before.
    is_saved = all(field(record, "labels_version") for _, record in placed)
    name = None if layout.has_grader or is_saved else layout.gold
    errors = stand_ins([name and _gold(record, name) for _, record in placed])
    items, skipped, unanswered = [], [], []
    for (where, record), error in zip(placed, errors, strict=True):
        if reason := _reason_to_skip(record, layout):
            skipped.append(f"{where} {reason}.")
        elif error:
            unanswered.append(
                f"{where} has {error} under '{name}', which is no answer. {AS_WRITTEN}"
            )
        else:
            items.append((where, _item(record, where, layout)))
    if not items:
        reason = [*skipped, *unanswered, "Give at least a few dozen."][0]
        raise InputError(f"{source} has no labelled prompts. {reason}")
    for reasons in filter(None, (skipped, unanswered)):
        warn(f"Left out {len(reasons):,} of {len(placed):,} prompts. {reasons[0]}")
    _warn_if_adaptive([record for _, record in placed])
    return with_plain_gold(items, spelling) if name else [item for _, item in items]


def _warn_if_adaptive(records: list[Any]) -> None:
    sizes = {len(r["samples"]) for r in records if _is_from_batch(r) and "samples" in r}
    if len(sizes) > 1:
        warn(
            "This batch sampled adaptively, so the results do not hold for a fixed n. Give its "
            "input instead: the samples that it drew are in the cache."
        )


def _item(record: Any, where: str, layout: Layout) -> Labelled:
    if _is_from_batch(record) and record.get("escalated") is True and "samples" in record:
        raise InputError(
            f"{where} was escalated, so it lacks the first model's samples. Give the batch's "
            "input instead, with the same settings: its samples are in the cache."
        )
    if not layout.grades:
        return as_labelled(record, where)
    gold = _gold(record, layout.gold) if layout.gold else record
    if not isinstance(field(record, "samples"), list):
        return Labelled(field(record, "prompt"), gold=gold, context=context_in(record))
    cost = _cost_in_batch(record.get("usage")) if _is_from_batch(record) else None
    return replace(as_labelled(record, where, needs_labels=False), gold=gold, cost=cost)


def _cost_in_batch(usage: Any) -> Cost | None:
    """From a row's usage, which leaves out the samples that were cached."""
    if not isinstance(usage, Mapping) or usage.get("cache_hits") or not usage.get("prompt_tokens"):
        return None
    dollars = usage.get("cost")
    tokens = usage["prompt_tokens"] + usage.get("completion_tokens", 0)
    return Cost(tokens, math.nan if dollars is None else dollars, counts_judge=True)


def _reason_to_skip(record: Any, layout: Layout) -> str | None:
    if _is_from_batch(record) and record.get("error"):
        return "failed in the batch"
    if not layout.grades:
        return None
    if layout.gold and not accepted_answers(_gold(record, layout.gold)):
        return f"has nothing under '{layout.gold}'"
    is_blank = not str(field(record, "prompt") or "").strip()
    return "has no prompt" if is_blank and not field(record, "samples") else None


def _is_from_batch(record: Any) -> bool:
    stamp = record.get("batch") if isinstance(record, Mapping) else None
    if isinstance(stamp, str):
        return _BATCH_CELL.fullmatch(stamp) is not None
    return isinstance(stamp, Mapping) and "settings" in stamp


def _gold(record: Any, name: str) -> Any:
    # A batch renames the input's "answer" or "text", and puts its own under that name.
    if _is_from_batch(record) and field_named(record, f"input_{name}"):
        return field(record, f"input_{name}")
    if isinstance(record, Mapping) and field_named(record, name):
        return field(record, name)
    for step in name.split("."):
        record = field(record, step)
    return record


def _require_gold_column(records: list[Any], name: str, source: str) -> None:
    if all(_gold(record, name) is None for record in records):
        columns = list(records[0]) if isinstance(records[0], Mapping) else []
        others = [str(column) for column in columns if column not in ("prompt", name)]
        remedy = suggestion(name, others) if others else "Add a column of right answers."
        raise InputError(f"{source} has no '{name}' for --gold. {remedy}")


def _with_prompt(record: Any, layout: Layout) -> Any:
    for name in prompt_names(layout.column):
        if field(record, name) is not None:
            return {**record, "prompt": field(record, name)}
    return record


def _file_records(file: TextFile, layout: Layout) -> Iterator[_Placed]:
    opens_as_json = file.first_line().startswith(("{", "[")) and file.made_from != "workbook"
    if opens_as_json and not (layout.grades or layout.column or layout.form):
        yield from ((f"{file.name}, line {line}", record) for line, record in json_records(file))
        return
    rows = read_prompts(file, layout.column, layout.form, has_columns=bool(layout.gold))
    for number, row in enumerate(rows, 1):
        yield f"{file.name}, data row {number}", {**row.columns, "prompt": row.prompt}
