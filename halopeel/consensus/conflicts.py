"""Pairs of short replies that look alike, to an embedder too, but say different things."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from halopeel.consensus.sets import Pairs, disjoint
from halopeel.reading.tokens import (
    FUNCTION_WORDS,
    SENTENCE_END,
    UNSPACED,
    is_date,
    is_quantity,
    normalize,
    tokenize,
)

_NEGATION = re.compile(
    r"\b(?:not|no|never|none|neither|nor|nobody|nothing|cannot"
    r"|nicht|keine?[mnrs]?|nein|pas|jamais|non(?!-)|não|nunca|niet|не|нет|नहीं"
    r"|و?(?:لا|لم|لن|ليس|ليست|غير))(?!\w)|n['’]t\b|ない|ません|なかった|[不没沒]|않|아니",
    re.IGNORECASE,
)
_CLAIM_WORDS = 15  # a "not" any later is more likely an aside than the answer

# Words, numbers and operators. Hiragana is left out, since it is mostly grammar.
_PIECE = re.compile(
    rf"\d+(?:\.\d+)*|(?![ぁ-ゟ])[{UNSPACED}]|[^\W\d_{UNSPACED}]+|[-+<>=!/%^#]+(?![a-z])"
)
_LONGEST = 60  # pieces; in a longer text, one word is unlikely to be the answer
_NAME_CHARACTERS = 6


def denies(text: str) -> bool:
    claim = SENTENCE_END.split(text)[0].split()[:_CLAIM_WORDS]
    return bool(_NEGATION.search(" ".join(claim)))


def different_facts(texts: Sequence[str], added: Sequence[set[str]]) -> Pairs:
    """Each adds words, names, numbers or dates to the prompt, and they share none."""
    names = [_capitalised(text) & new for text, new in zip(texts, added, strict=True)]
    quantities, dates = ([list(filter(k, new)) for new in added] for k in (is_quantity, is_date))
    return np.asarray(np.any([disjoint(found) for found in (added, names, quantities, dates)], 0))


def near_copies(texts: Sequence[str]) -> Pairs:
    """The same but for one word or symbol, or with two in each other's place.

    The odd word may be a synonym, but it may as well be "unsafe", "Sydney" or "mg".
    """
    frames, bags = defaultdict(list), defaultdict(list)
    for i, text in enumerate(texts):
        if len(text) > 20 * _LONGEST:
            continue
        pieces = tuple(p for p in _PIECE.findall(normalize(text).rstrip("!")) if _carries(p))
        if 1 < len(pieces) <= _LONGEST:
            bags[tuple(sorted(pieces))].append((i, pieces))
            width = _NAME_CHARACTERS if re.search(f"[{UNSPACED}]", text) else 1
            for start in range(len(pieces)):
                for end in range(start + 1, min(start + width, len(pieces)) + 1):
                    frames[pieces[:start], pieces[end:]].append((i, pieces[start:end]))
    pairs = np.zeros((len(texts), len(texts)), dtype=bool)
    for members in frames.values():
        for (i, ours), (j, theirs) in itertools.combinations(members, 2):
            pairs[i, j] |= set(ours).isdisjoint(theirs)
    for members in bags.values():
        for (i, ours), (j, theirs) in itertools.combinations(members, 2):
            moved = [k for k, piece in enumerate(ours) if piece != theirs[k]]
            between = set(ours[moved[0] + 1 : moved[1]]) if len(moved) == 2 else set()
            pairs[i, j] |= bool(between - {"and", "or"})
    np.fill_diagonal(pairs, False)
    return pairs | pairs.T


def _carries(piece: str) -> bool:
    # "a" may be a grade and "am" a time, and "and" shows that order does not matter.
    return piece not in FUNCTION_WORDS or piece in ("a", "am", "and", "or")


def _capitalised(text: str) -> set[str]:
    return set(tokenize(" ".join(w for w in re.findall(r"\w+", text) if w[0].isupper())))
