"""Records from JSON and JSON Lines, each with the line on which it starts."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from halopeel.errors import InputError
from halopeel.files.frames import frame_rows
from halopeel.files.text import TextFile, syntax_remedy

_BETWEEN = re.compile(r"[\s,]*")


def json_records(file: TextFile, keys: Sequence[str] = ("prompt",)) -> Iterator[tuple[int, Any]]:
    """JSON Lines, a JSON array, objects printed one after another, or a data frame.

    Each record is expected to hold one of `keys`, which tells a frame's rows from its columns.
    """
    if file.made_from == "workbook":
        raise InputError(f"{file.name} is a workbook, and JSON or Parquet is needed here.")
    values = _json_values(file)
    opening = list(itertools.islice(values, 2))
    if len(opening) == 1 and not file.made_from:
        line, only = opening[0]
        rows = frame_rows(only, lambda name: any(same_name(name, key) for key in keys))
        opening = opening if rows is None else [(line, row) for row in rows]
    yield from itertools.chain(opening, values)


def _json_values(file: TextFile) -> Iterator[tuple[int, Any]]:
    first = file.first_line()
    try:
        one_per_line = isinstance(_DECODER.decode(first), dict | str)
    except (ValueError, RecursionError):
        one_per_line = file.suffix != ".json" and len(first) > 1 and not first.startswith("[")
    return json_lines(file) if one_per_line else _json_document(file)


def json_lines(file: TextFile) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(file.lines(), 1):
        if text := line.strip():
            record, end = _parse(file, text, 0, number)
            if text[end:].strip(" ,"):
                raise InputError(f"{file.name}, line {number}: write one JSON record per line.")
            yield number, record


def field_named(record: Mapping[str, Any], name: str) -> str | None:
    """The key that is `name`, whatever its letter case and padding."""
    if name in record:
        return name
    return next((key for key in record if same_name(key, name)), None)


def same_name(one: str, other: str) -> bool:
    return one.strip().casefold() == other.strip().casefold()


def _json_document(file: TextFile) -> Iterator[tuple[int, Any]]:
    text = file.read()
    in_array = text.lstrip().startswith("[")
    position, counted, line = text.index("[") + 1 if in_array else 0, 0, 1
    while True:
        position = _BETWEEN.match(text, position).end()  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, position), position
        if text[position : position + 1] == "]" and in_array and not text[position + 1 :].strip():
            return
        if position == len(text) and not in_array:
            return
        record, position = _parse(file, text, position, line)
        yield line, record


def _parse(file: TextFile, text: str, start: int, line: int) -> tuple[Any, int]:
    try:
        return _DECODER.raw_decode(text, start)
    except json.JSONDecodeError as error:
        line += text.count("\n", start, error.pos)
        problem = f"not valid JSON ({error.msg}, column {error.colno}). {syntax_remedy(text)}"
    except ValueError as error:
        problem = f"{error}."
    except RecursionError:
        problem = "the JSON is nested too deeply. Flatten it."
    raise InputError(f"{file.name}, line {line}: {problem}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key '{max(record, key=keys.count)}' appears twice. Keep one")
    return record


# Python and pandas write NaN for a missing value.
_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=lambda _: None)
