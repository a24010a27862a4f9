"""Lays a Markdown reply out as a flat list of blocks, each with the spans of its claims."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import zip_longest
from typing import TYPE_CHECKING, Literal

from halopeel.reading.sentences import asserts, sentence_spans, stripped
from halopeel.reading.values import Span

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_BOLD_LEVEL = 7  # a line in bold is a heading below "######"
_BOLD_LINE = re.compile(r"(\*\*|__)[^*_:：]{1,80}(?<![.!。]):?\1:?")
_LEADS_IN = re.compile(r"[:：][*_]{0,3}$")
_SHORT_LABEL = re.compile(r"[\w&-]{1,20}(?: [\w&-]{1,20}){0,2}")
_BULLET = re.compile(r"(?:[•・◦▪]|\[[ xX]\] |\d{1,2}[、）])\s*")
_UNFENCED_CODE = re.compile(
    r"(?:async )?def \w+\(|class \w+[(:]|import [\w.]+$|from [\w.]+ import |#include\b"
    r"|function \w+\(|(?:const|let|var) \w+ =|SELECT .*(?:\bFROM\b|$)|.*(?:\) ?\{|\);)$"
    r"""|\{\s*["']|\[\s*[{"]""",  # JSON
    re.MULTILINE,
)
_OPENING_NUMBER = re.compile(r"\s*(\d+)\.(?!\S)")
_LATER_ITEM = re.compile(r"\n *\d+\.\s")
# Cutting inside one of these would leave half of its marks behind.
_MARKED = re.compile(
    r"(\*{1,3}|(?<!\w)_{1,3}|~~)(?=[^\s*_]).{1,600}?(?<=[^\s*_])\1"  # **emphasis**
    r"|`[^`]{1,600}`|\[[^\[\]]{1,600}\]\([^()\s]{0,600}\)"  # `code`, [a link](url)
    r"|\$\$.{1,600}?\$\$|\\\[.{1,600}?\\\]|<(\w{1,20})>.{1,600}?</\2>",  # formulas, <b>tags</b>
    re.DOTALL,
)
_WRAPPED = 60  # characters; a shorter line that stops mid-sentence was broken on purpose


@dataclass
class Block:
    """A heading, a line of prose, a table row or a piece of code."""

    kind: Literal["prose", "heading", "header", "row", "code", "rule"]
    start: int  # of its first line, with any list marker
    body: int  # after the markers
    end: int
    level: int = 0  # of a heading
    sentences: list[Span] = field(default_factory=list)
    claims: list[Span] = field(default_factory=list)
    leads_in: bool = False  # its last sentence is nothing without what follows
    containers: tuple["Container", ...] = ()  # the outermost first

    @property
    def item(self) -> "Container | None":
        """The innermost list item that holds it."""
        return next((c for c in reversed(self.containers) if c.kind == "list_item"), None)


@dataclass(frozen=True)
class Container:
    kind: str  # bullet_list, ordered_list, list_item, blockquote or table
    start: int
    end: int


def read_blocks(text: str) -> list[Block]:
    text = text.replace("\0", "\ufffd")  # as the parser does
    lines = [0, *(match.end() for match in re.finditer(r"\r\n?|\n", text)), len(text)]
    text = _without_false_list(text)
    tokens = _parser().parse(text)
    blocks: list[Block] = []
    containers: list[Container] = []
    for i, token in enumerate(tokens):
        kind = token.type.removesuffix("_open").removesuffix("_close")
        start, end = (lines[line] for line in token.map or (0, 0))
        if kind not in ("bullet_list", "ordered_list", "list_item", "blockquote", "table"):
            for block in _blocks_of(text, tokens[i : i + 2], start, end):
                block.containers = tuple(containers)
                blocks.append(block)
        elif token.nesting > 0:
            containers.append(Container(kind, start, end))
        else:
            containers.pop()
    for block, following in zip_longest(blocks, blocks[1:]):
        _find_claims(text, block, following)
    return blocks


def _without_false_list(text: str) -> str:
    """In "1912. It sank in April." Markdown sees a list. Another kind of full stop hides it."""
    opening = _OPENING_NUMBER.match(text)
    if not opening or _LATER_ITEM.search(text, opening.end()):
        return text
    if opening[1] == "1" and text[opening.end() :].strip():
        return text
    return text[: opening.end() - 1] + "。" + text[opening.end() :]


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"html": False})
    return parser.enable("table").disable(["inline", "reference"])


def _blocks_of(text: str, tokens: list["Token"], start: int, end: int) -> Iterator[Block]:
    token = tokens[0]
    body, end = stripped(text, start, end)
    if token.type == "paragraph_open" and not _UNFENCED_CODE.match(tokens[1].content):
        yield from _lines(text, tokens[1].content, start, end)
    elif token.type in ("fence", "code_block", "paragraph_open"):
        yield Block("code", start, body, end)
    elif token.type == "heading_open":
        yield Block("heading", start, body, end, level=int(token.tag[1]))
    elif token.type == "hr":
        yield Block("rule", start, body, end)
    elif token.type == "tr_open" and tokens[1].type == "th_open":
        with_dashes = re.compile(r"\s*[^\r\n]*").match(text, end)
        yield Block("header", start, body, with_dashes.end() if with_dashes else end)
    elif token.type == "tr_open":
        yield Block("row", start, body, end, sentences=[(body, end)])


def _lines(text: str, paragraph: str, start: int, end: int) -> list[Block]:
    """A block for each line, except that wrapped prose and a displayed formula stay whole."""
    spans = []
    for line in filter(None, map(str.strip, reversed(paragraph.split("\n")))):
        end = text.rfind(line, start, end)  # from the right, where no list marker can match
        spans.append((end, end + len(line)))
    blocks: list[Block] = []
    last, in_formula = "", False
    for body, end in reversed(spans):
        line = text[body:end]
        is_unfinished = len(last) >= _WRAPPED and _stops_midway(last)
        is_formula = line.startswith(("$$", "\\[")) and _stops_midway(last)
        is_wrapped = line[0].islower() or is_unfinished or is_formula
        bullet = _BULLET.match(line)
        is_entry = bullet or re.match(r"[^.:]{1,30}: ", line)
        if blocks and (in_formula or (is_wrapped and not is_entry)):
            blocks[-1].end = end
        else:
            line_start = max(start, *(text.rfind(mark, start, body) + 1 for mark in "\r\n"))
            blocks.append(Block("prose", line_start, body + (bullet.end() if bullet else 0), end))
        in_formula ^= (line.count("$$") + line.count("\\[") + line.count("\\]")) % 2 == 1
        last = line
    return blocks


def _stops_midway(line: str) -> bool:
    return line[-1:].isalnum() or line.endswith(",")


def _find_claims(text: str, block: Block, following: Block | None) -> None:
    line = text[block.body : block.end]
    is_bold = bool(following and _BOLD_LINE.fullmatch(line))
    if block.kind == "prose" and is_bold and not block.item:
        block.kind, block.level = "heading", _BOLD_LEVEL
    if block.kind == "prose":
        block.sentences = [(block.body + a, block.body + b) for a, b in _sentences_of(line)]
    stated = block.sentences
    if block.kind == "prose" and following and stated:
        has_children = bool(block.item and following.start < block.item.end)
        is_label = has_children and (is_bold or bool(_SHORT_LABEL.fullmatch(line)))
        has_colon = bool(_LEADS_IN.search(line))
        block.leads_in = is_label or has_colon
        # "Founded in 1901, it has two sites:" leads in, but it also claims a year.
        if (has_colon or (is_label and is_bold)) and not re.search(
            r"\d{3}", text[slice(*stated[-1])]
        ):
            stated = stated[:-1]
    block.claims = [(start, end) for start, end in stated if asserts(text[start:end])]


def _sentences_of(line: str) -> list[Span]:
    """The line may be wrapped, and may hold emphasis that spans sentences."""
    marked: set[int] = set()
    for match in _MARKED.finditer(line):
        marked.update(range(match.start() + 1, match.end()))
    spans: list[Span] = []
    for start, end in sentence_spans(re.sub(r"[\r\n]", " ", line)):
        if spans and (start in marked or not any(map(str.isalnum, line[start:end]))):
            start = spans.pop()[0]
        spans.append((start, end))
    return spans
