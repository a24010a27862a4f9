"""Cuts weak claims out of a reply, with the headings and markers that they would leave behind."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from halopeel.reading.blocks import Block, Container, read_blocks
from halopeel.reading.values import Span

_NUMBER = re.compile(r"\d+")


_LABEL = re.compile(r"(\*\*|__)[^*_]{1,80}(?:[:：]\1|\1[:：])\s*")  # "**Early life:** "


def without_claims(text: str, weak: Iterable[Span]) -> str:
    """`text` without the claims at these places, or "" if none is left."""
    blocks = read_blocks(text)
    known = {span for block in blocks for span in block.claims}
    cut = set(weak)
    if not cut <= known:
        raise ValueError("these claims are not from this text: pass the text that was scored")
    nested = _under_lost_items(blocks, cut)
    cut.update(span for i in nested for span in blocks[i].sentences)
    dropped = _drop_orphans(blocks, cut, nested)
    if known <= cut:
        return ""
    return _join(text, blocks, cut, dropped)


class _Markers:
    """Gives each block that is kept, in order, the indent and list marker that it now needs."""

    def __init__(self, text: str, blocks: list[Block], dropped: set[int]) -> None:
        self._text = text
        self._lost: dict[Container, str] = {}  # the prefix of each item whose first line is gone
        self._numbers: dict[Container, list[str]] = {}  # of each list's items, as they were
        self._used: Counter[Container] = Counter()
        self._raised: set[Container] = set()
        for i, block in enumerate(blocks):
            if block.item and block.item.start == block.start:
                prefix = text[block.start : block.body]
                if i in dropped:
                    self._lost[block.item] = prefix
                if number := _NUMBER.search(prefix):
                    self._numbers.setdefault(_list_of(block), []).append(number[0])

    def mark(self, block: Block, body: str) -> str:
        prefix = self._text[block.start : block.body]
        item = block.item
        opens_item = item is not None and item.start == block.start
        if item and item in self._lost and item not in self._raised and block.kind == "prose":
            prefix, opens_item = self._lost.pop(item), True
        if opens_item and _NUMBER.search(prefix):
            prefix = _NUMBER.sub(self._next_number(_list_of(block)), prefix, count=1)
        marked = prefix + body
        # What was nested under a lost line moves up to that line's place.
        for lost in filter(self._lost.__contains__, block.containers):
            self._raised.add(lost)
            indent = len(self._lost[lost].lstrip(" >"))
            marked = re.sub(rf"(?m)^((?:> ?)*?)(?: {{2,{max(indent, 2)}}}|\t)", r"\1", marked)
        return marked

    def _next_number(self, numbered: Container) -> str:
        self._used[numbered] += 1
        return self._numbers[numbered][self._used[numbered] - 1]


def _list_of(block: Block) -> Container:
    return next(c for c in reversed(block.containers) if c.kind.endswith("_list"))


def _under_lost_items(blocks: list[Block], cut: set[Span]) -> set[int]:
    """A sub-list is about its item. Left behind, it would seem to be about the one before."""
    prose = [block for block in blocks if block.item and block.kind == "prose"]
    speaking = {block.item for block in prose if not cut.issuperset(block.sentences)}
    lost = {block.item for block in prose} - speaking
    return {
        i
        for i, block in enumerate(blocks)
        if any(outer in lost and outer != block.item for outer in block.containers)
    }


def _drop_orphans(blocks: list[Block], cut: set[Span], gone: set[int]) -> set[int]:
    """The blocks that go whole. Lead-ins to nothing are added to `cut`."""
    dropped = set(gone)
    code = {block.start for i, block in enumerate(blocks) if block.kind == "code" and i not in gone}
    for i, block in reversed(list(enumerate(blocks))):
        scope = list(_scope(blocks, i))
        claims = [span for other in scope for span in other.claims]
        if claims and cut.issuperset(claims) and code.isdisjoint(other.start for other in scope):
            if block.leads_in:
                cut.add(block.sentences[-1])
            else:
                dropped.add(i)
        if block.sentences and cut.issuperset(block.sentences):
            dropped.add(i)
    return dropped


def _scope(blocks: list[Block], i: int) -> Iterator[Block]:
    """The blocks that a heading, a table's header or a lead-in introduces."""
    block = blocks[i]
    if i + 1 == len(blocks) or not (block.leads_in or block.kind in ("heading", "header")):
        return
    first = blocks[i + 1]
    opened = [container for container in first.containers if container not in block.containers]
    bound: Container | None = None
    if block.kind == "header":
        bound = block.containers[-1]
    elif block.item and first.start < block.item.end:
        bound = block.item
    elif block.leads_in and opened and not block.item:
        bound = opened[0]
    for j in range(i + 1, len(blocks)):
        other = blocks[j]
        if bound:
            is_past = other.start >= bound.end
        elif block.leads_in:
            is_new_section = other.kind == "heading" and first.kind != "heading"
            is_past = is_new_section or (other.leads_in and not first.leads_in)
        else:
            is_past = other.kind == "heading" and other.level <= block.level
        if is_past:
            return
        yield other


def _join(text: str, blocks: list[Block], cut: set[Span], dropped: set[int]) -> str:
    kept: list[int] = []
    for i, block in enumerate(blocks):
        divides_nothing = block.kind == "rule" and (not kept or blocks[kept[-1]].kind == "rule")
        if i not in dropped and not divides_nothing:
            kept.append(i)
    if blocks[kept[-1]].kind == "rule":
        kept.pop()

    markers = _Markers(text, blocks, dropped)
    gaps = [text[before.end : after.start] for before, after in pairwise(blocks)]
    pieces: list[str] = []
    for last, i in pairwise([-1, *kept]):
        if pieces:  # the widest gap, so that paragraphs stay apart
            pieces.append(max(gaps[last:i], key=lambda gap: (gap.count("\n"), -len(gap))))
        pieces.append(markers.mark(blocks[i], _kept_sentences(text, blocks[i], cut)))
    return "".join(pieces)


def _kept_sentences(text: str, block: Block, cut: set[Span]) -> str:
    if cut.isdisjoint(block.sentences):
        return text[block.body : block.end]
    pieces = []
    if block.sentences[0] in cut and (label := _LABEL.match(text, *block.sentences[0])):
        pieces.append(label[0])
    for (start, end), (following, _) in pairwise([*block.sentences, (block.end, block.end)]):
        if (start, end) not in cut:
            pieces.append(text[start:following])
    return "".join(pieces).rstrip()
