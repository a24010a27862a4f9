"""JSON and other records in a reply, and the fields that make its answer."""

import json
import re
from collections.abc import Iterator, Set
from dataclasses import dataclass
from typing import Any

from halopeel.reading.cues import ANSWER_WORD
from halopeel.reading.words import FUNCTION_WORDS, normalize

Path = tuple[str | int, ...]

_MAX_DEPTH = 40
_MAX_ATTEMPTS = 24  # each failed parse may read to the end of the reply
_MAX_REPAIRED_CHARS = 10_000

_FENCED = re.compile(r"```(?:json[c5l]?)?[ \t]*\n\s*(?=[\[{])", re.IGNORECASE)
# Amid prose only {"a": ..., [{... and ["a" count, so that a citation such as [1] does not.
_AMID_PROSE = re.compile(r"""(?:\[\s*)?\{\s*["']|\[\s*"[^"\n]{0,200}"\s*,""")
_FIRST_KEY = re.compile(r"""(?:\[\s*)?\{\s*(?://.*\s*)?["']?[\w -]{1,60}["']?\s*:""")
_COMMENTARY = re.compile(
    r"reason(?:s|ing)?$|rationale|expla|justif|thought|thinking|analysis|confidence|^why$"
    r"|begründung|raison|raz[oó]n|理由",
    re.IGNORECASE,
)
_SENTENCE_WORDS = 6
_RANKED = re.compile(r"rank|order$|sort|step|sequence|route|path|top|arg[sv]$|command", re.I)
# A code such as 007 or 1.2.3, an operator such as >=, or a file's path.
_VERBATIM = re.compile(r"0\d[\d -]*|\d+(?:\.\d+){2,}|[^\w\s]+|[/~]\S+|[\w./-]+/[\w-]+\.[a-z]\w*")


@dataclass(frozen=True)
class FoundJson:
    value: Any
    start: int
    end: int


@dataclass(frozen=True)
class Record:
    """One differing field makes another answer."""

    content: object

    def matches(self, other: object) -> bool:
        return self == other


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


def fields(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """The path and value of each leaf, in order."""
    if isinstance(value, dict):
        for name, child in value.items():
            yield from fields(child, (*path, name))
    elif isinstance(value, list):
        for position, child in enumerate(value):
            yield from fields(child, (*path, position))
    else:
        yield path, value


def field_name(path: Path) -> str:
    """The path without its list positions, which is the same for every item of a list."""
    return ".".join(step.casefold() for step in path if isinstance(step, str))


def is_free_text(path: Path, leaf: Any) -> bool:
    """Whether a field is commentary or a sentence, whose wording is free to vary."""
    if _COMMENTARY.search(field_name(path).rpartition(".")[2]):
        return True
    words = leaf.split() if isinstance(leaf, str) else []
    joining = sum(word in FUNCTION_WORDS for word in words)
    return len(words) >= 2 * _SENTENCE_WORDS or (len(words) >= _SENTENCE_WORDS and joining >= 2)


def as_record(value: Any, ignored: Set[str], *, ordered: bool) -> Record | None:
    """`value` without its `ignored` fields, or None if they were all that it had."""
    content = _comparable(value, (), ignored, ordered)
    return None if content is None and ignored else Record(content)


def _comparable(value: Any, path: Path, ignored: Set[str], ordered: bool) -> object:
    """None stands for a field that is absent, null, empty or ignored."""
    if isinstance(value, dict):
        pairs = [
            (name.casefold(), _comparable(child, (*path, name), ignored, ordered))
            for name, child in value.items()
        ]
        return tuple(sorted((pair for pair in pairs if pair[1] is not None), key=repr)) or None
    if isinstance(value, list):
        items = [_comparable(child, path, ignored, ordered) for child in value]
        items = [item for item in items if item is not None]
        if not (ordered or keeps_order(value, path)):
            items.sort(key=repr)
        return tuple(items) or None
    if value is None or field_name(path) in ignored:
        return None
    return comparable_leaf(value, path) or None


def keeps_order(items: list[Any], path: Path) -> bool:
    # In a record, a list of numbers is more likely a point or a box than a set.
    numeric = bool(path) and all(isinstance(item, int | float | list) for item in items)
    return numeric or bool(_RANKED.search(field_name(path)))


def comparable_leaf(leaf: Any, path: Path = ()) -> str:
    """One spelling for 1480, 1480.0 and "1,480", or for false and "False"."""
    text = str(leaf).strip()
    is_code = _VERBATIM.fullmatch(text) or "version" in field_name(path)
    is_symbol = len(text) == 2 and text.isalpha() and text.casefold() != "no"  # Co is not CO
    return text if is_code or is_symbol else normalize(text)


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

    import json_repair

    try:
        return json_repair.loads(block) or None, start + len(block)
    except (ValueError, RecursionError):
        return None, start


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


_LINE = re.compile(r"[\s*•-]*(\w[\w ]{0,30}?)\**: *\**(.*\S)\s*")
_MAX_CHARS = 4000


def form_fields(text: str) -> dict[str, str] | None:
    """None unless it has several fields, of which none is marked as the answer."""
    if len(text) > _MAX_CHARS:
        return None
    found = {}
    for line in filter(str.strip, text.splitlines()):
        match = _LINE.fullmatch(line)
        if match is None or len(match[1]) == 1 or ANSWER_WORD.search(match[1]):
            return None
        found[match[1].casefold()] = match[2].strip("* ")
    return found if len(found) > 1 else None
