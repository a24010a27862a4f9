"""Keeps lists well formed when some of their lines are gone."""

import re
from collections import Counter

from halopeel.consensus.claims.blocks import Block, Container

_NUMBER = re.compile(r"\d+")


class Markers:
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
