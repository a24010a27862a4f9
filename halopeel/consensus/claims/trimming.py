"""Cuts weak claims out of a reply, with the headings and markers that they would leave behind."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from halopeel.consensus.claims.blocks import Block, Container, read_blocks
from halopeel.consensus.claims.claim import Claim
from halopeel.consensus.claims.markers import Markers
from halopeel.consensus.claims.sentences import Span

_LABEL = re.compile(r"(\*\*|__)[^*_]{1,80}(?:[:：]\1|\1[:：])\s*")  # "**Early life:** "


def split_by_support(
    claims: Iterable[Claim], min_support: float
) -> tuple[list[Claim], list[Claim]]:
    """The weak claims, and the others."""
    if not 0 <= min_support <= 1:
        raise ValueError(f"min_support must be from 0 to 1, such as 0.5, not {min_support!r}")
    weak: list[Claim] = []
    strong: list[Claim] = []
    for claim in claims:
        (weak if claim.support < min_support else strong).append(claim)
    return weak, strong


def trim(text: str, claims: Iterable[Claim], min_support: float = 0.5) -> str:
    """`text` without its claims under `min_support`, or "" if none is left. JSON is never cut."""
    weak, strong = split_by_support(claims, min_support)
    if not weak or any(claim.path is not None for claim in weak):
        return text
    blocks = read_blocks(text)
    known = {span for block in blocks for span in block.claims}
    cut = {(claim.start or 0, claim.end or 0) for claim in weak}
    if not cut <= known:
        raise ValueError("these claims are not from this text: pass the text that was scored")
    if not strong:
        return ""
    nested = _under_lost_items(blocks, cut)
    cut.update(span for i in nested for span in blocks[i].sentences)
    dropped = _drop_orphans(blocks, cut, nested)
    if known <= cut:
        return ""
    return _join(text, blocks, cut, dropped)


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

    markers = Markers(text, blocks, dropped)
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
