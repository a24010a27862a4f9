"""Records from JSON, JSON Lines or a data frame's JSON, each with the line on which it starts."""

import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from halopeel.errors import InputError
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
        rows = _frame_rows(only, lambda name: any(same_name(name, key) for key in keys))
        opening = opening if rows is None else [(line, row) for row in rows]
    yield from itertools.chain(opening, values)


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


def _json_values(file: TextFile) -> Iterator[tuple[int, Any]]:
    first = file.first_line()
    try:
        one_per_line = isinstance(_DECODER.decode(first), dict | str)
    except (ValueError, RecursionError):
        one_per_line = file.suffix != ".json" and len(first) > 1 and not first.startswith("[")
    return json_lines(file) if one_per_line else _json_document(file)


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


def _frame_rows(value: Any, is_wanted: Callable[[str], bool]) -> list[Any] | None:
    """None if `value` is no frame. `is_wanted` knows the name of one of its columns."""
    if not isinstance(value, dict) or not value:
        return None
    wanted = next((value[name] for name in value if is_wanted(name)), None)
    if wanted is None and isinstance(value.get("data"), list):
        return _from_table(value) if value.keys() == {"schema", "data"} else _from_split(value)
    if all(isinstance(inner, dict) for inner in value.values()):
        return _from_nested(value, wanted, is_wanted)
    if isinstance(wanted, list):
        return _from_lists(value, wanted)
    if _are_numbers(value):  # a Series: {"0": "a", "1": "b"}
        return list(value.values())
    return None


def _from_table(frame: dict[str, Any]) -> list[Any]:
    """{"schema": {...}, "data": [{"index": 0, "prompt": "a"}]}"""
    rows: list[Any] = frame["data"]
    if all(isinstance(row, dict) and row.get("index") == i for i, row in enumerate(rows)):
        return [{name: cell for name, cell in row.items() if name != "index"} for row in rows]
    return rows


def _from_split(frame: dict[str, Any]) -> list[Any] | None:
    """{"columns": ["prompt"], "index": [0], "data": [["a"]]}, or a Series, which has a "name"."""
    names, index, data = frame.get("columns"), frame.get("index"), frame["data"]
    if "name" in frame and frame.keys() <= {"name", "index", "data"}:
        return list(data)
    if not isinstance(names, list) or len(set(map(str, names))) < len(names):
        return None
    if not all(isinstance(cells, list) and len(cells) == len(names) for cells in data):
        return None
    rows = [dict(zip(map(str, names), cells, strict=True)) for cells in data]
    return _with_index(rows, index) if isinstance(index, list) and len(index) == len(rows) else rows


def _from_nested(
    frame: dict[str, Any], wanted: dict[str, Any] | None, is_wanted: Callable[[str], bool]
) -> list[Any] | None:
    """By column, {"prompt": {"0": "a"}}, or by index, {"0": {"prompt": "a"}}."""
    if wanted is None:
        first = next(iter(frame.values()))
        by_index = any(map(is_wanted, first)) or (_are_numbers(frame) and not _are_numbers(first))
        return _with_index(list(frame.values()), list(frame)) if by_index else None
    if "role" in wanted:  # one message
        return None
    rows = [{name: column.get(label) for name, column in frame.items()} for label in wanted]
    return _with_index(rows, list(wanted))


def _from_lists(frame: dict[str, Any], wanted: list[Any]) -> list[Any] | None:
    """{"prompt": ["a", "b"], "topic": ["c", "d"]}"""
    is_conversation = any(isinstance(item, dict) for item in wanted)
    even = all(isinstance(cells, list) and len(cells) == len(wanted) for cells in frame.values())
    if is_conversation or not even:
        return None
    return [dict(zip(frame, cells, strict=True)) for cells in zip(*frame.values(), strict=True)]


def _with_index(rows: list[Any], index: list[Any]) -> list[Any]:
    """An index is kept as a column, unless it only counts the rows."""
    if list(map(str, index)) == list(map(str, range(len(rows)))):
        return rows
    return [{"index": label} | row for label, row in zip(index, rows, strict=True)]


def _are_numbers(names: Iterable[str]) -> bool:
    return all(name.isdecimal() for name in names)
