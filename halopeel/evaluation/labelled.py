"""A prompt with labelled samples, what they cost, and how one is read from a record.

A record is {"prompt": ..., "samples": [{"text": ..., "correct": 0 to 1}]}.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from halopeel.config import MAX_SAMPLES
from halopeel.errors import InputError
from halopeel.files.context import context_in
from halopeel.files.records import field_named, json_records
from halopeel.files.text import StrPath, open_text
from halopeel.providers.messages import Prompt
from halopeel.providers.protocols import Completion
from halopeel.results import Sample

FORMAT_VERSION = 1
RIGHT = 0.5
"""Where a yes or no is needed, a label of at least this counts as right."""

SHAPE = '{"prompt": "...", "samples": [{"text": "...", "correct": 1}]}'
_WORDS = {"true": 1, "yes": 1, "y": 1, "false": 0, "no": 0, "n": 0}


@dataclass(frozen=True)
class Cost:
    """Of all of one prompt's samples, even if they were cached. What is not known is NaN."""

    tokens: float
    dollars: float
    tokens_of_one_sample: float = math.nan
    counts_judge: bool = False


@dataclass(frozen=True)
class LabelledSample:
    sample: Sample
    correct: float | None = None
    claims: tuple[tuple[str, bool], ...] = ()
    """Each claim's text, and whether it is true."""
    graded_by: str | None = None
    """As `read_by` would say it, if halopeel worked out the label."""

    @property
    def reply(self) -> Completion:
        """As a model gave it. One that was left out comes back as a refusal, which has no vote."""
        sample = self.sample
        return Completion(
            sample.text,
            "length" if sample.truncated else "stop",
            None if sample.left_out in (None, "cut off") else sample.text,
            tool_calls=sample.tool_calls,
            model=sample.model,
        )


@dataclass(frozen=True)
class Labelled:
    """One prompt. Its samples may be yet to draw, and their labels yet to work out from `gold`."""

    prompt: Prompt
    samples: tuple[LabelledSample, ...] = ()
    fallback: tuple[LabelledSample, ...] = ()
    gold: Any = None
    cost: Cost | None = None
    context: Any = None
    respelled: tuple[tuple[str, str], ...] = ()
    """Each right answer that its column spelled another way, and how `gold` has it."""

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(labelled.sample.text for labelled in self.samples)

    @property
    def is_graded(self) -> bool:
        return all(sample.correct is not None for sample in self.samples)

    @property
    def has_claims(self) -> bool:
        return any(sample.claims for sample in self.samples)


def read_labelled(path: StrPath, encoding: str | None = None) -> list[Labelled]:
    with open_text(path, encoding) as file:
        records = json_records(file)
        return [as_labelled(record, f"{file.name}, line {line}") for line, record in records]


def as_labelled(record: Any, where: str, *, needs_labels: bool = True) -> Labelled:
    prompt, samples = _required(record, "prompt", where), _required(record, "samples", where)
    if not isinstance(prompt, str | list) or not isinstance(samples, list) or not samples:
        raise InputError(f"{where}: it needs a prompt and at least one sample, as in {SHAPE}.")
    if str(field(record, "labels_version") or FORMAT_VERSION) not in ("1", "1.0"):
        raise InputError(f"{where}: this release reads labels_version 1. Upgrade halopeel.")
    model = field(record, "model")
    item = Labelled(
        prompt,
        _samples(samples, model, f"{where}, sample"),
        _samples(_listed(record, "fallback"), None, f"{where}, fallback sample"),
        gold=field(record, "gold"),
        context=context_in(record) or None,
    )
    if not item.samples:
        raise InputError(f"{where}: every sample failed. Remove it.")
    labels = [sample.correct for sample in item.samples + item.fallback]
    if needs_labels and None in labels and not item.has_claims:
        raise InputError(
            f"{where}, sample {labels.index(None) + 1}: 'correct' is missing. Give it as 1 or 0, "
            "or name the column of right answers with --gold."
        )
    return item


def field(record: Any, name: str) -> Any:
    """Its value, whatever the letter case of its name, or None."""
    key = field_named(record, name) if isinstance(record, Mapping) else None
    return None if key is None else record[key]


def as_label(label: Any, where: str) -> float | None:
    if isinstance(label, str):
        label = label.strip().lower() or None
        with suppress(ValueError):
            label = _WORDS[label] if label in _WORDS else label and float(label.replace(",", "."))
    if label is not None and not (isinstance(label, int | float) and 0 <= label <= 1):
        raise InputError(f"{where}: 'correct' must be true, false or a number from 0 to 1.")
    return None if label is None else float(label)


def _samples(records: list[Any], model: Any, where: str) -> tuple[LabelledSample, ...]:
    if len(records) > MAX_SAMPLES:
        raise InputError(f"{where}s: keep at most {MAX_SAMPLES:,} for each prompt.")
    samples = [_sample(record, model, f"{where} {i}") for i, record in enumerate(records, 1)]
    # A request that failed says nothing about the model.
    return tuple(labelled for labelled in samples if labelled.sample.left_out != "failed")


def _sample(record: Any, model: Any, where: str) -> LabelledSample:
    record = {"text": record} if isinstance(record, str) else record
    model = field(record, "model") or model
    sample = Sample(
        _text(record, where),
        truncated=field(record, "truncated") is True,
        left_out=field(record, "left_out") or None,
        model=model if isinstance(model, str) else None,
        tool_calls=_listed(record, "tool_calls"),
    )
    claims = enumerate(_listed(record, "claims"), 1)
    return LabelledSample(
        sample,
        as_label(field(record, "correct"), where),
        tuple(_claim(claim, f"{where}, claim {number}") for number, claim in claims),
    )


def _claim(record: Any, where: str) -> tuple[str, bool]:
    label = as_label(field(record, "correct"), where)
    if label is None:
        raise InputError(f'{where}: write it as {{"text": "...", "correct": 1}}.')
    return _text(record, where), label >= RIGHT


def _text(record: Any, where: str) -> str:
    text = _required(record, "text", where)
    if not isinstance(text, str | None):
        raise InputError(f"{where}: 'text' must be a string. Put it in quotes.")
    return text or ""


def _listed(record: Any, name: str) -> list[Any]:
    value = field(record, name)
    return value if isinstance(value, list) else []


def _required(record: Any, name: str, where: str) -> Any:
    if not isinstance(record, Mapping) or field_named(record, name) is None:
        remedy = " For questions with right answers, name their column with --gold."
        raise InputError(
            f"{where}: '{name}' is missing. Each line should be {SHAPE}."
            + remedy * (name != "text")
        )
    return field(record, name)
