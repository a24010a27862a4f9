"""Finds the JSON in a reply, whether it is bare, fenced or amid prose."""

import itertools
import json
import re
from dataclasses import dataclass
from typing import Any

from halopeel.reading.values import read_or

_MAX_DEPTH = 40
_MAX_ATTEMPTS = 24  # each failed parse may read to the end of the reply
_MAX_REPAIRED_CHARS = 10_000

_FENCED = re.compile(r"```(?:json[c5l]?)?[ \t]*\n\s*(?=[\[{])", re.IGNORECASE)
# Amid prose only {"a": ..., [{... and ["a" count, so that a citation such as [1] does not.
_AMID_PROSE = re.compile(r"""(?:\[\s*)?\{\s*["']|\[\s*"[^"\n]{0,200}"\s*,""")
_FIRST_KEY = re.compile(r"""(?:\[\s*)?\{\s*+(?://.*+\s*+)?["']?[\w -]{1,60}["']?\s*:""")


@dataclass(frozen=True)
class FoundJson:
    value: Any
    start: int
    end: int


def find_json(text: str) -> FoundJson | None:
    """The object or array that `text` gives. Slips such as a trailing comma are repaired."""
    opening = len(text) - len(text.lstrip())
    if text.startswith(("{", "["), opening):
        found = _parse_at(text, opening)
        if found and (_holds_text(found.value) or not text[found.end :].strip()):
            return found
    for pattern in (_FENCED, _AMID_PROSE):
        candidates = _parse_matches(text, pattern)
        if candidates:
            return max(reversed(candidates), key=lambda found: found.end - found.start)
    return None


def _parse_matches(text: str, pattern: re.Pattern[str]) -> list[FoundJson]:
    found, position = [], 0
    for _ in range(_MAX_ATTEMPTS):
        match = pattern.search(text, position)
        if match is None:
            break
        parsed = _parse_at(text, match.end() if pattern is _FENCED else match.start())
        position = parsed.end if parsed else match.end()
        if parsed:
            found.append(parsed)
    return found


def _parse_at(text: str, start: int) -> FoundJson | None:
    try:
        value, end = json.JSONDecoder(strict=False).raw_decode(text, start)
    except RecursionError:
        return None
    except ValueError:
        value, end = _repaired(text, start)
    if not isinstance(value, dict | list) or _is_too_deep(value):
        return None
    return FoundJson(value, start, end)


def _repaired(text: str, start: int) -> tuple[Any, int]:
    block = text[start : start + _MAX_REPAIRED_CHARS + 1].partition("```")[0]
    if len(block) > _MAX_REPAIRED_CHARS or not _FIRST_KEY.match(block):
        return None, start
    block = block[: max(block.rfind("}"), block.rfind("]")) + 1]

    if _nesting(block) > _MAX_DEPTH:  # the repairer's work grows much faster than that
        return None, start

    import json_repair

    return read_or(None, lambda: json_repair.loads(block)) or None, start + len(block)


def _nesting(text: str) -> int:
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", text))
    return max(itertools.accumulate(steps, lambda depth, step: max(depth + step, 0)), default=0)


def _is_too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(_MAX_DEPTH):
        children: list[Any] = []
        for part in level:
            if isinstance(part, dict | list):
                children.extend(part.values() if isinstance(part, dict) else part)
        if not children:
            return False
        level = children
    return True


def _holds_text(value: Any) -> bool:
    return isinstance(value, dict) or any(isinstance(item, str | dict) for item in value)
