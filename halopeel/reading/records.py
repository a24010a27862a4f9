"""Records: JSON, tables and lines of "key: value". Every field counts, unless it is commentary."""

import functools
import re
from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from typing import Any

from halopeel.reading.figures import find_figures
from halopeel.reading.lists import Items, with_ranges
from halopeel.reading.markup import plain
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import no_question
from halopeel.reading.sentences import asserts
from halopeel.reading.values import Exact, Mention, Value, same
from halopeel.reading.words import FUNCTION_WORDS, either, normalize

Path = tuple[str | int, ...]

AROUND = "(the text around it)"
"""The field of a table or form that holds whatever else the reply says."""

_REASONING = either(
    r"reason(?:s|ing)?$|rationale|expla|justif|thought|thinking|analysis|^why$|^step \d"
    r"|begründung|raison|raz[oó]n|理由"
)
_CONFIDENCE = either(r"(?:confidence|certainty)(?:[ _]?(?:level|score))?$")
_SENTENCE_WORDS = 6
_RANKED = either(r"rank|order$|sort|step|sequence|route|path|top|arg[sv]$|command")
_VERBATIM = re.compile(
    r"""0\d[\d -]* | \d+(?:\.\d+){2,} | [^\w\s]+   # 007, 1.2.3, >=
    | [/~]\S+ | [\w./-]+/[\w-]+\.[a-z]\w*          # a path
    | [a-z][^\n]{0,200}[ ]--?[A-Za-z][^\n]*         # a command
    | (?!No)[A-Za-z]{2} | \w{0,40}[a-z][A-Z]\w*    # Co is not CO, nor aB3x Ab3X""",
    re.VERBOSE,
)
_READ_CHARS = 2000

_FIELD = re.compile(
    r"[\s*•-]*+(?:\d\d?[.)] +)?\**([^\W\d][\w /()'-]{0,40}?)\**[:：](?!//|\d\d\b)(.*)"
)
_NEXT_FIELD = re.compile(r"[,;|] +(?=\**[^\W\d][\w ]{0,30}\**: )")
_RULE = re.compile(r"\|?(?: *:?-+:? *\|)+(?: *:?-+:? *)?")
_MAX_FORM_CHARS = 20_000


@dataclass(frozen=True)
class Record:
    """One differing field makes another answer."""

    fields: tuple[tuple[str, Value], ...]
    is_laid_out_freely: bool = field(default=False, compare=False)
    """As a table is, whose headings and words each reply chooses for itself."""

    def matches(self, other: object) -> bool:
        return isinstance(other, Record) and next(self.differences(other), None) is None

    def differences(self, other: "Record") -> Iterator[str]:
        ours, theirs, absent = dict(self.fields), dict(other.fields), Wording(())
        return (n for n in ours | theirs if not same(ours.get(n, absent), theirs.get(n, absent)))

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        """Kept, since the rows of a table are looked up for every pair of replies."""
        return hash(self.fields)


@dataclass(frozen=True)
class Wording:
    """A field in prose. Its words are free to vary, and its figures to be left out."""

    figures: tuple[Value, ...]

    def matches(self, other: object) -> bool:
        return isinstance(other, Wording) and all(
            any(same(ours, theirs) for theirs in other.figures) for ours in self.figures
        )


def find_form(text: str) -> dict[str, Any] | None:
    """The tables and "key: value" lines of a reply that holds little else, in JSON's shape."""
    if len(text) > _MAX_FORM_CHARS:
        return None
    rows, lines = _split_tables([line.strip() for line in text.splitlines()])
    form: dict[str, Any] = {"rows": rows} if rows else {}
    rest = []
    seen: Counter[str] = Counter()
    for line in filter(None, lines):
        parts = [_FIELD.fullmatch(part) for part in _NEXT_FIELD.split(line)]
        pairs = [(part[1].strip().casefold(), _bare(part[2])) for part in parts if part]
        if len(pairs) == len(parts) and all(value for _, value in pairs):
            for name, value in pairs:
                seen[name] += 1  # a field that comes again belongs to the next thing described
                form[name if seen[name] == 1 else f"{name} {seen[name]}"] = value
        elif asserts(line) and not line.rstrip("*").endswith(":") and not line.startswith("#"):
            rest.append(line)
    # In a report, with a heading and prose, a table is only the working.
    is_a_report = rest and any(line.startswith("#") for line in lines)
    if (len(form) < 2 and not rows) or is_a_report or 2 * sum(map(len, rest)) > len(text):
        return None
    return form | {AROUND: " ".join(rest)} if rest else form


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


def is_prose(path: Path, leaf: Any) -> bool:
    """Whether a field holds a sentence. Less will do in one that is named as a reason."""
    if not isinstance(leaf, str):
        return False
    words = leaf.split()
    joining = sum(word.lower() in FUNCTION_WORDS for word in words)
    if path == (AROUND,) or (len(words) >= _SENTENCE_WORDS and joining >= 2):
        return True
    is_long = len(words) >= 2 * _SENTENCE_WORDS or leaf.endswith("。")
    return is_long or (is_reasoning(field_name(path)) and (len(words) > 3 or leaf.endswith(".")))


def is_reasoning(name: str) -> bool:
    return bool(_REASONING.search(name.rpartition(".")[2]))


def is_confidence(name: str) -> bool:
    return bool(_CONFIDENCE.search(name))


def keeps_order(items: list[Any], path: Path) -> bool:
    # A list of numbers is more likely a point, a box or a sequence than a set.
    numeric = all(isinstance(item, int | float | list) for item in items)
    return numeric or bool(_RANKED.search(field_name(path)))


def as_value(value: Any, prose: Set[str], *, ordered: bool, path: Path = ()) -> Value | None:
    """`prose` names the fields that hold sentences. None stands for what is absent or empty."""
    if isinstance(value, dict):
        pairs = [
            (name.casefold(), as_value(child, prose, ordered=ordered, path=(*path, name)))
            for name, child in value.items()
        ]
        present = [(name, child) for name, child in pairs if child is not None]
        return Record(tuple(sorted(present, key=lambda pair: pair[0]))) if present else None
    if isinstance(value, list):
        children = (as_value(child, prose, ordered=ordered, path=path) for child in value)
        items = [child for child in children if child is not None]
        keeps = ordered or keeps_order(value, path)
        return Items(tuple(items if keeps else sorted(items, key=repr)), keeps) if items else None
    name = field_name(path)
    if is_confidence(name) or (name in prose and is_reasoning(name)):
        return None
    if name in prose and value:
        return wording_of(str(value))
    return leaf_value(value, path)


def wording_of(prose: str) -> Wording:
    return Wording(tuple(figure.value for figure in _figures(prose[:_READ_CHARS])))


def leaf_value(leaf: Any, path: Path = ()) -> Value | None:
    """The same for 1480, 1480.0 and "1,480", or for false and "False". None if it is empty."""
    text = "" if leaf is None else str(leaf).strip()
    if not text:
        return None
    is_code = len(text) <= _READ_CHARS and _VERBATIM.fullmatch(text)
    if is_code or "version" in field_name(path):
        return Exact(text)
    return _text_value(text) if len(text) <= _READ_CHARS else Exact(normalize(text))


@functools.lru_cache(maxsize=4096)
def _text_value(text: str) -> Value:
    text = plain(text).text.removesuffix(".")
    figures = _figures(text) if len(text) < 60 else []
    if len(figures) != 1 or figures[0].end - figures[0].start < len(text):
        return Exact(normalize(text))
    value = figures[0].value
    # A field holds a figure in full, so none is a rounding of another.
    return replace(value, step=0) if isinstance(value, Quantity) else value


def _figures(text: str) -> list[Mention]:
    found = find_figures(text, no_question("en"))
    return [figure for figure in with_ranges(text, found) if figure.cues.get("in words") != 1]


def _split_tables(lines: list[str]) -> tuple[list[dict[str, str]], list[str]]:
    """The rows of the Markdown tables, by their headings, and the other lines."""
    rows, rest = [], []
    names: list[str] = []
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        cells = [_bare(cell) for cell in line.strip("|").split("|")]
        if "|" not in line:
            names = []
            rest.append(line)
        elif _RULE.fullmatch(following):
            names = [
                name if cells.count(name) == 1 else f"{name} {i}" for i, name in enumerate(cells)
            ]
        elif not names:
            rest.append(line)
        elif not _RULE.fullmatch(line):
            rows.append({names[i] if i < len(names) else str(i): c for i, c in enumerate(cells)})
    return rows, rest


def _bare(cell: str) -> str:
    return cell.replace("**", "").strip().strip("`")
