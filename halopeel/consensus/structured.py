"""Reads replies as records or as code, when that is what most of them are."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from halopeel.consensus.slots import share
from halopeel.reading.code import Snippet, find_code, inline_code, read_code
from halopeel.reading.declines import disclaims
from halopeel.reading.json_text import find_json
from halopeel.reading.question import Question
from halopeel.reading.records import (
    AROUND,
    Record,
    as_value,
    field_name,
    fields,
    find_form,
    is_confidence,
    is_prose,
    is_reasoning,
    leaf_value,
)
from halopeel.reading.values import Exact, Reading, Value
from halopeel.reading.words import normalize

_LABEL_PARTS = 12

Readings = list[Reading | None]


def read_structured(
    texts: Sequence[str], counts: Sequence[int], question: Question, *, labelled: bool
) -> Readings | None:
    """None if the replies are prose. So is the odd reply among records or code that has none.

    Where most are `labelled` with "Answer:", the code or lists before that are only working.
    """
    if question.asks_output:
        return None
    snippets = [find_code(text, question) for text in texts]
    values = [_json_outside_code(text, code) for text, code in zip(texts, snippets, strict=True)]
    if share([value is not None for value in values], counts) >= 0.5:
        return _read_records(values, counts, question, "JSON")
    if share(["\\boxed" in text for text in texts], counts) >= 0.5:
        return None
    is_answer = [
        code and _is_the_point(code, text, question)
        for code, text in zip(snippets, texts, strict=True)
    ]
    if share(is_answer, counts) >= 0.5 and not labelled:
        return _read_code(texts, snippets)
    forms = [find_form(text) for text in texts]
    if _are_one_form(forms, counts, labelled=labelled) and not question.options:
        return _read_records(forms, counts, question, "a table or form")
    return None


def answer_field(text: str) -> str | None:
    """The reply's answer, where that is one field of its JSON."""
    found = find_json(text)
    return _answer_in(found.value) if found else None


def _answer_in(value: Any) -> str | None:
    stated = [leaf for path, leaf in fields(value) if field_name(path).endswith("answer")]
    return str(stated[0]) if len(stated) == 1 else None


def _is_the_point(code: Snippet, text: str, question: Question) -> bool:
    """A line of code in a long piece of writing is only an illustration."""
    return 5 * len(code.source) > len(text) or not question.open_ended or question.asks_code


def _json_outside_code(text: str, code: Snippet | None) -> Any:
    """A list of bare numbers is left to be read as prose, where it may have no brackets."""
    found = find_json(text)
    if found is None or (
        found.value and all(isinstance(item, int | float) for item in found.value)
    ):
        return None
    written = text[found.start : found.end]
    is_inside = code is not None and written in code.source and written != code.source.strip()
    return None if is_inside else found.value


def _are_one_form(
    forms: Sequence[dict[str, Any] | None], counts: Sequence[int], *, labelled: bool
) -> bool:
    """Whether most have a table, or share fields. Beside an answer, all must share one."""
    names = {name for form in forms for name in form or () if name != AROUND}
    shares = {name: share([form and name in form for form in forms], counts) for name in names}
    if not labelled:
        return shares.get("rows", 0) > 0.5 or sum(each > 0.5 for each in shares.values()) > 1
    remarks = {
        name for form in forms for name in form or () if is_prose((name,), (form or {})[name])
    }
    return any(
        each == 1 and not (name.endswith(("answer", "source")) or is_reasoning(name))
        for name, each in shares.items()
        if name not in remarks
    )


def _read_records(
    values: Sequence[Any], counts: Sequence[int], question: Question, kind: str
) -> Readings | None:
    leaves = [dict(fields(value)) if value is not None else {} for value in values]
    prose = _prose_fields(leaves, counts)
    counted = {field_name(path) for own in leaves for path in own} - prose
    counted = {name for name in counted if not is_confidence(name)}
    stated = [_answer_in(value) or "" for value in values]
    declines = any(disclaims(answer, question) for answer in stated)
    if declines or any(name.endswith("answer") for name in prose) or (prose and not counted):
        return None  # the answers are prose, and are read as that
    only_comments = prose and all(is_reasoning(name) or name == AROUND for name in prose)
    if len(counted) == 1 and (any(stated) or (only_comments and kind != "JSON")):
        return None  # so that "B" is its option, and "Lima" is "Lima, Peru"
    is_set = question.several or question.mentions_json
    records = [
        None
        if value is None
        else as_value(
            value, prose, ordered=question.ordered or (isinstance(value, list) and not is_set)
        )
        or Exact("")
        for value in values
    ]
    if kind != "JSON":
        records = [
            replace(r, is_laid_out_freely=True) if isinstance(r, Record) else r for r in records
        ]
    parts = [
        {
            (field_name(path), leaf_value(leaf, path)): _field_label(path, leaf)
            for path, leaf in own.items()
            if field_name(path) in counted
        }
        for own in leaves
    ]
    # Words in other fields are not compared, so only a reader of language can say if they matter.
    wordings = {
        frozenset(
            normalize(str(leaf))
            for path, leaf in own.items()
            if field_name(path) in prose and not is_reasoning(field_name(path))
        )
        for own in leaves
    }
    reason = f"{kind}, in which every field counts"
    if prose:
        reason += f" but for the wording of {', '.join(sorted(prose)[:3])}"
    return _labelled(records, parts, ", ", reason, [len(wordings) == 1] * len(values))


def _prose_fields(leaves: Sequence[dict[Any, Any]], counts: Sequence[int]) -> set[str]:
    """Those that hold a sentence in at least half of the samples that fill them."""
    votes: Counter[str] = Counter()
    for own, count in zip(leaves, counts, strict=True):
        for path, leaf in own.items():
            if leaf not in (None, ""):
                votes[field_name(path)] += count if is_prose(path, leaf) else -count
    return {name for name, balance in votes.items() if balance >= 0}


def _field_label(path: Sequence[str | int], leaf: Any) -> str:
    names = [step for step in path if isinstance(step, str)]
    written = leaf if isinstance(leaf, str) else json.dumps(leaf)
    return f"{names[-1]}: {written}" if names else written


def _read_code(texts: Sequence[str], found: Sequence[Snippet | None]) -> Readings:
    snippets = [code or inline_code(text) for code, text in zip(found, texts, strict=True)]
    named = Counter(snippet.language for snippet in snippets if snippet and snippet.language)
    language = max(named, key=named.__getitem__, default="")
    codes = [read_code(snippet, language) if snippet else None for snippet in snippets]
    lines = [{line: line for line in snippet.lines} if snippet else {} for snippet in snippets]
    has_one_block = [text.count("```") <= 2 for text in texts]
    return _labelled(codes, lines, " ", "code, without its comments and layout", has_one_block)


def _labelled(
    values: Sequence[Value | None],
    parts: Sequence[dict[Any, str]],
    joiner: str,
    reason: str,
    sure: Sequence[bool],
) -> Readings:
    """Labels each value with those of its fields or lines that not every reply has."""
    shared = set.intersection(*(set(own) for own in parts if own)) if any(parts) else set()
    is_unanimous = len(set(filter(None, values))) == 1
    readings: Readings = []
    for value, own, is_sure in zip(values, parts, sure, strict=True):
        telling = [text for key, text in own.items() if is_unanimous or key not in shared]
        label = joiner.join((telling or list(own.values()))[:_LABEL_PARTS])
        readings.append(Reading(value, label or "empty", reason, is_sure) if value else None)
    return readings
