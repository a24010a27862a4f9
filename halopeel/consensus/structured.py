"""Reads replies as records or as code, when that is what most of them are."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from halopeel.consensus.slots import share
from halopeel.reading.code import Snippet, find_code, inline_code, read_code
from halopeel.reading.declines import disclaims
from halopeel.reading.question import Question
from halopeel.reading.records import (
    as_record,
    comparable_leaf,
    field_name,
    fields,
    find_json,
    form_fields,
    is_free_text,
)
from halopeel.reading.values import Reading, Value


def read_structured(
    texts: Sequence[str], counts: Sequence[int], question: Question
) -> list[Reading | None] | None:
    """None if the replies are prose. So is the odd reply among records or code that has none."""
    snippets = [find_code(text, question) for text in texts]
    values = [_json_outside_code(text, code) for text, code in zip(texts, snippets, strict=True)]
    if share([value is not None for value in values], counts) >= 0.5:
        return _read_records(values, question)
    is_worked = share(["\\boxed" in text for text in texts], counts) >= 0.5
    is_answer = [
        code and _is_the_point(code, text, question)
        for code, text in zip(snippets, texts, strict=True)
    ]
    if share(is_answer, counts) >= 0.5 and not is_worked:
        return _read_code([code or inline_code(t) for code, t in zip(snippets, texts, strict=True)])
    forms = [form_fields(text) for text in texts]
    if all(forms) and len({frozenset(form or ()) for form in forms}) == 1:
        return _read_records(forms, question)
    return None


def answer_fields(texts: Sequence[str]) -> list[str]:
    """Each reply, or its answer where that is a sentence inside JSON."""
    return [
        _answer_field(found.value) or text if (found := find_json(text)) else text for text in texts
    ]


def _answer_field(value: Any) -> str | None:
    stated = [leaf for path, leaf in fields(value) if field_name(path).endswith("answer")]
    return str(stated[0]) if len(stated) == 1 else None


def _is_the_point(code: Snippet, text: str, question: Question) -> bool:
    """A line of code in a long piece of writing is only an illustration."""
    return 5 * len(code.source) > len(text) or not question.open_ended or question.asks_code


def _json_outside_code(text: str, code: Snippet | None) -> Any:
    found = find_json(text)
    if found is None:
        return None
    written = text[found.start : found.end]
    is_inside = code is not None and written in code.source and written != code.source.strip()
    return None if is_inside else found.value


def _read_records(values: Sequence[Any], question: Question) -> list[Reading | None] | None:
    leaves = [dict(fields(value)) if value is not None else {} for value in values]
    ignored = {field_name(path) for own in leaves for path in own if is_free_text(path, own[path])}
    stated = [_answer_field(value) or "" for value in values]
    declines = any(disclaims(answer, question) for answer in stated)
    if declines or any(name.endswith("answer") for name in ignored):
        return None  # the answers are prose, and are read as that
    records = [
        None if value is None else as_record(value, ignored, ordered=question.ordered)
        for value in values
    ]
    if not any(records):
        return None
    lines = [
        {
            (field_name(path), comparable_leaf(leaf, path)): _field_label(path, leaf)
            for path, leaf in own.items()
            if field_name(path) not in ignored
        }
        for own in leaves
    ]
    return _labelled(records, lines, ", ")


def _field_label(path: Sequence[str | int], leaf: Any) -> str:
    names = [step for step in path if isinstance(step, str)]
    written = leaf if isinstance(leaf, str) else json.dumps(leaf)
    return f"{names[-1]}: {written}" if names else written


def _read_code(snippets: Sequence[Snippet | None]) -> list[Reading | None]:
    named = Counter(snippet.language for snippet in snippets if snippet and snippet.language)
    language = max(named, key=named.__getitem__, default="")
    codes = [read_code(snippet, language) if snippet else None for snippet in snippets]
    lines = [{line: line for line in snippet.lines} if snippet else {} for snippet in snippets]
    return _labelled(codes, lines, " ")


def _labelled(
    values: Sequence[Value | None], parts: Sequence[dict[Any, str]], joiner: str
) -> list[Reading | None]:
    """Labels each value with those of its fields or lines that not every reply has."""
    shared = set.intersection(*(set(own) for own in parts if own)) if any(parts) else set()
    is_unanimous = len(set(filter(None, values))) == 1
    readings: list[Reading | None] = []
    for value, own in zip(values, parts, strict=True):
        telling = [text for key, text in own.items() if is_unanimous or key not in shared]
        label = joiner.join((telling or list(own.values()))[:12])
        readings.append(Reading(value, label or "empty") if value else None)
    return readings
