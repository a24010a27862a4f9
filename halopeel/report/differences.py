"""Marks the words in which a sample differs from the chosen reply."""

import difflib
import re
from collections.abc import Sequence

from halopeel.reading.text.tokens import UNSPACED
from halopeel.report.text import escaped

# A character of a script without spaces, a number such as "1,200.5", a word, or what is between.
_PIECE = re.compile(rf"[{UNSPACED}]|\d+(?:[.,]\d+)*|[^\W{UNSPACED}]+|\s+|.", re.DOTALL)
_LONGEST_ALIGNED = 600  # words; alignment takes quadratic time
_MOST_DIFFERING = 0.5  # past this share of its words, marks would only say "it is worded anew"


def with_differences(text: str, chosen: str) -> str:
    pieces = _PIECE.findall(text)
    words = [i for i, piece in enumerate(pieces) if piece[0].isalnum()]
    ours = [pieces[i].casefold() for i in words]
    theirs = [piece.casefold() for piece in _PIECE.findall(chosen) if piece[0].isalnum()]
    differing = {words[i] for i in _unmatched(ours, theirs)}
    if len(differing) > _MOST_DIFFERING * len(words):
        return escaped(text)
    marked = "".join(
        f"<mark>{escaped(piece)}</mark>" if i in differing else escaped(piece)
        for i, piece in enumerate(pieces)
    )
    return re.sub(r"</mark>( ?)<mark>", r"\1", marked)


def _unmatched(ours: Sequence[str], theirs: Sequence[str]) -> set[int]:
    if max(len(ours), len(theirs)) > _LONGEST_ALIGNED:
        known = set(theirs)
        return {i for i, word in enumerate(ours) if word not in known}
    blocks = difflib.SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()
    return set(range(len(ours))) - {i for a, _, size in blocks for i in range(a, a + size)}
