"""Cuts a source into facts: sentences, the cells of tables and the values in JSON."""

import html
import json
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from halopeel.reading.sentences import sentence_spans, stripped
from halopeel.reading.values import Span
from halopeel.reading.words import word_set

_LONGEST_FACT = 1000  # characters
_LONGEST_NAME = 60
_NAMING_VALUES = 3
_DEEPEST = 3  # JSON in a string in JSON, and so on

_STRUCTURE = re.compile(
    r"""(?P<json>(?:\[\s{0,40})?\{\s{0,200}(?:"[^"\n]{1,200}"|'[^'\n]{1,200}')\s?:)"""
    r"|(?P<html><table\b)|^(?=(?P<row>[^\n,;|\t]{0,60}+(?P<mark>[,;|\t])[^\n]{1,2000}+)\n)",
    re.MULTILINE | re.IGNORECASE,
)
_JSON_TOKEN = re.compile(
    r"""\s*+(?:(?P<mark>[][{},:])|(?P<value>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|[\w.+-]++))"""
)
_ESCAPE = re.compile(r"""(?:\\u[0-9a-fA-F]{4}){1,2}|\\["'\\/bfnrt]""")
_KEY_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])|[_.]")
_HTML_PIECE = re.compile(r"<(/?)(table|tr|td|th)\b[^<>]{0,500}>", re.IGNORECASE)
_TAG = re.compile(r"</?[a-zA-Z][^<>]{0,200}>")
_PARAGRAPH = re.compile(r"\S(?:[^\n]|\n(?![ \t\r]*\n))*+")
_WRAPPED_LINE = re.compile(r"\r?\n(?=[a-z])(?![^\n]{0,30}: )")
_GLUED_STOP = re.compile(
    r"(?:(?<=[a-z]{3})|(?<=\)))\.(?=(?:\d+|[A-Z][a-z]+) )"
)  # as in scraped text
_HEADING = re.compile(r"#{1,6} .{1,100}|.{1,100}:|\*\*.{1,100}\*\*")
_PIECE = re.compile(rf"(?s:\S.{{0,{_LONGEST_FACT}}})(?=\s|\Z)|\S{{1,{_LONGEST_FACT}}}")

_HOURS = re.compile(r"\d\d?:\d\d? ?- ?\d\d?:\d\d?")  # a program may write 9:0 for 9:00
_FLAG = " ☑"

_ERROR = re.compile(r"(?i)(?:\w*error|failed|failure|exception|could not|unable to)\b")
_OUTCOMES = word_set("success successful succeeded ok status result outcome")
_FAILURES = word_set("false error failed failure denied rejected")
_NOTHING = word_set("null none nan")


class Fact(NamedTuple):
    start: int
    end: int
    """Of the passage to show, which for a cell is its row."""
    text: str
    """What it says, with a cell's heading or a value's key."""
    topic: str
    """What it is about, which it need not repeat: its row's name, its record's or its heading."""
    group: int
    """Where its paragraph, row or record starts."""
    introduced_at: int = -1
    """Where its heading, its table or its record starts."""
    is_failure: bool = False
    """It reports that an action failed, and `topic` says which."""

    @property
    def is_flag(self) -> bool:
        """A cell or a key whose value is yes or no."""
        return self.text.endswith(_FLAG)


class Unescaped:
    """A text with its JSON escapes decoded, which knows where each character came from."""

    def __init__(self, written: str, *, decodes: bool = True) -> None:
        pieces, position, length = [], 0, 0
        self._ends, self._origins = [0], [0]
        for escape in _ESCAPE.finditer(written if decodes else ""):
            decoded = "'" if escape[0] == "\\'" else json.loads(f'"{escape[0]}"')
            pieces += [written[position : escape.start()], decoded]
            length += escape.start() - position + len(decoded)
            position = escape.end()
            self._ends.append(length)
            self._origins.append(position)
            if len(decoded) == 2:  # two escapes that are no surrogate pair
                self._ends.insert(-1, length - 1)
                self._origins.insert(-1, position - len("\\u0000"))
        self.text = "".join([*pieces, written[position:]])

    def origin(self, position: int) -> int:
        before = bisect_right(self._ends, position) - 1
        return self._origins[before] + position - self._ends[before]


def read_facts(text: str, span: Span, topic: str = "", depth: int = 0) -> Iterator[Fact]:
    prose_from, end = span
    position = prose_from
    while found := _STRUCTURE.search(text, position, end):
        if found["json"]:
            facts, reached = _json_facts(text, found.start(), end, topic, depth)
        elif found["html"]:
            facts, reached = _html_facts(text, found.start(), end)
        else:
            facts, reached = _table_facts(text, found.start(), end, found["mark"])
        if facts:
            yield from _prose_facts(text, prose_from, found.start(), topic)
            yield from facts
            prose_from = reached
        position = max(reached, found.start() + 1)
    yield from _prose_facts(text, prose_from, end, topic)


def _prose_facts(text: str, start: int, end: int, topic: str) -> Iterator[Fact]:
    heading, headed_at = "", start
    for paragraph in _PARAGRAPH.finditer(text, start, end):
        at = paragraph.start()
        unwrapped = _WRAPPED_LINE.sub(lambda gap: " " * len(gap[0]), paragraph[0])
        untagged = _TAG.sub(lambda tag: " " * len(tag[0]), unwrapped)
        for sentence in sentence_spans(_GLUED_STOP.sub("\n", untagged)):
            for piece in _PIECE.finditer(untagged, *sentence):
                span = at + piece.start(), at + piece.end()
                is_failure = at == start and bool(topic and _ERROR.match(piece[0]))
                yield Fact(*span, piece[0], f"{topic} {heading}", at, headed_at, is_failure)
            if _HEADING.fullmatch(untagged, *sentence):
                heading, headed_at = untagged[slice(*sentence)], at + sentence[0]


def _table_facts(text: str, start: int, end: int, mark: str) -> tuple[list[Fact], int]:
    """Markdown, or lines parted by `mark`, the first of which has headings."""
    rows: list[tuple[Span, list[str]]] = []
    position = start
    while position < end:
        stop = found if (found := text.find("\n", position, end)) >= 0 else end
        line = text[position:stop].strip()
        cells = re.split(rf'{re.escape(mark)}(?=(?:[^"]*"[^"]*")*[^"]*\Z)', line[:2000].strip("|"))
        cells = [cell.strip(' "') for cell in cells]
        is_prose = mark in ",;" and line.endswith((".", "!", "?")) and f"{mark} " in line
        if len(cells) < 2 or is_prose or (rows and len(cells) != len(rows[0][1])):
            break
        if not rows and (max(map(len, cells)) > _LONGEST_NAME or (mark in ",;" and ": " in line)):
            break
        if line.strip("|-:+= \t"):
            rows.append((stripped(text, position, stop), cells))
        position = stop + 1
    return (_cell_facts(rows), min(position, end)) if len(rows) > 1 else ([], start)


def _html_facts(text: str, start: int, end: int) -> tuple[list[Fact], int]:
    rows: list[tuple[Span, list[str]]] = []
    cells: list[str] = []
    row_start = cell_start = reached = start
    for tag in _HTML_PIECE.finditer(text, start, end):
        closes, name, reached = tag[1], tag[2].lower(), tag.end()
        if name == "tr" and closes and cells:
            rows.append(((row_start, tag.end()), cells))
        if name == "tr":
            row_start, cells = tag.start(), []
        elif name != "table" and closes:
            cells.append(html.unescape(_TAG.sub(" ", text[cell_start : tag.start()])).strip())
        elif closes:
            break
        cell_start = tag.end()
    return _cell_facts(rows) if len(rows) > 1 else [], reached


def _cell_facts(rows: Sequence[tuple[Span, list[str]]]) -> list[Fact]:
    (header, headings), *body = rows
    headings = [_KEY_BREAK.sub(" ", heading) for heading in headings]
    # A table of names and values may have no headings, and then its first row is a fact too.
    facts = [Fact(*header, " ".join(headings), "", header[0])]
    for span, cells in body:
        names = [cell for cell in cells[1:] if _is_a_name(cell)][: _NAMING_VALUES - 1]
        topic = "; ".join([f"{headings[0]}: {cells[0]}"[:_LONGEST_FACT], *names])
        for column, cell in enumerate(cells):
            heading = headings[column] if column < len(headings) else ""
            facts.append(Fact(*span, _labelled(heading, cell), topic, span[0], header[0]))
    return facts


@dataclass
class _Record:
    """An object or array that is being read. An array shares its names with the object above."""

    start: int
    label: str
    names: list[str]
    is_object: bool
    parent: "_Record | None"
    key: str = ""
    key_start: int = 0
    values: list[tuple[Span, str, str]] = field(default_factory=list)


def _json_facts(text: str, start: int, end: int, topic: str, depth: int) -> tuple[list[Fact], int]:
    """As far as it is well formed, and with Python's quotes too. `json` would give no offsets."""
    records: list[_Record] = []
    record, position, wants_key = None, start, False
    while token := _JSON_TOKEN.match(text, position, end):
        mark, position = token["mark"], token.end()
        if mark in ("{", "["):
            label = (record.key or record.label) if record else ""
            names: list[str] = record.names if record and mark == "[" else []
            record = _Record(position - 1, label, names, mark == "{", record)
            records.append(record)
        elif record is None or (mark in ("}", "]") and (record := record.parent) is None):
            break
        elif token["value"] and wants_key:
            record.key = _KEY_BREAK.sub(" ", Unescaped(token["value"].strip("\"'")).text)
            record.key_start = token.start("value")
        elif token["value"]:
            begins = record.key_start if record.is_object else token.start("value")
            record.values.append(((begins, position), record.key, token["value"]))
            if _is_a_name(token["value"]) and len(record.names) < _NAMING_VALUES:
                record.names.append(Unescaped(token["value"].strip("\"'")).text)
        wants_key = record.is_object and mark in ("{", ",")
    facts = [fact for record in records for fact in _record_facts(record, topic, depth)]
    return sorted(facts), position


def _record_facts(record: _Record, topic: str, depth: int) -> Iterator[Fact]:
    above = record.parent.names if record.parent and not record.names else []
    about = "; ".join([topic, record.label, *record.names, *above])[:_LONGEST_FACT]
    for (start, end), key, written in record.values:
        is_text = written[0] in "\"'"
        decoded = Unescaped(written[1:-1] if is_text else written)
        value, key = decoded.text, key or record.label
        if _reports_failure(key.lower(), value.lower()):
            yield Fact(start, end, f"not {key}", about, record.start, is_failure=True)
        if is_text and len(value) > _LONGEST_NAME and depth < _DEEPEST:
            at = end - len(written) + 1
            for fact in read_facts(value, (0, len(value)), f"{about}; {key}", depth + 1):
                yield fact._replace(
                    start=at + decoded.origin(fact.start),
                    end=at + decoded.origin(fact.end),
                    group=at + fact.group,
                    introduced_at=record.start,
                )
        elif value and value.lower() not in _NOTHING:
            yield Fact(start, end, _labelled(key, value), about, record.start, record.start)


def _reports_failure(key: str, value: str) -> bool:
    is_error = key in ("error", "is error") and value not in ("", "false", "0", *_NOTHING)
    return is_error or (key in _OUTCOMES and value in _FAILURES)


def _labelled(label: str, value: str) -> str:
    if value.lower() in ("false", "no"):
        return f"not {label}{_FLAG}"
    if value.lower() in ("true", "yes"):
        return f"{label}{_FLAG}"
    if _HOURS.fullmatch(value):
        value = re.sub(r":(\d)\b", r":0\1", value)
    return f"{label}: {value}"[:_LONGEST_FACT]


def _is_a_name(value: str) -> bool:
    bare = value.strip("\"'")
    is_flag = bare.lower() in ("true", "false", "yes", "no", *_NOTHING)
    return len(bare) <= _LONGEST_NAME and bare[:1].isalpha() and not is_flag
