"""The rows of a data frame that was saved as one JSON object, in any of pandas' layouts."""

from collections.abc import Callable, Iterable
from typing import Any


def frame_rows(value: Any, is_wanted: Callable[[str], bool]) -> list[Any] | None:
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
