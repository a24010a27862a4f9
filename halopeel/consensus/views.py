"""Views of a text that see what an embedding blurs: a number, a name, a "not", a verdict.

Each view gives a text a unit vector. Weighted and joined end to end, those still lie on a sphere,
so the angle between them is of negative type and the peel's certificate holds. The joined vectors
are never built: their cosine is the weighted mean of the views' cosines.
"""

import itertools
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halopeel.consensus.final_answer import SENTENCE_END, final_answer, last_result
from halopeel.consensus.tokens import is_date, is_quantity, tokenize, with_years
from halopeel.geometry import distances
from halopeel.geometry.numerics import Floats

WEIGHTS: Mapping[str, float] = {
    "meaning": 1.0,
    "quantities": 0.5,
    "negation": 0.5,
    "wording": 0.1,
    "verdict": 2.0,
}

_NEGATION = re.compile(
    r"\b(?:not|no|never|none|neither|nor|nobody|nothing|cannot"
    r"|nicht|keine?[mnrs]?|nein|pas|jamais|non(?!-)|não|nunca|niet|не|нет|नहीं"
    r"|و?(?:لا|لم|لن|ليس|ليست|غير))(?!\w)|n['’]t\b|ない|ません|なかった|[不没沒]|않|아니",
    re.IGNORECASE,
)
_CLAIM_WORDS = 15  # a "not" any later is more likely an aside than the answer
_FUNCTION_WORDS = frozenset(
    """a an the of in on at to for from by with as and or but is are was were be been being am it
    its this that these those he she they his her their them him i you we my your our has have had
    do does did s t which who whom whose what when where there so than then also""".split()  # noqa: SIM905
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Distinct texts, compared pair by pair."""

    unlikeness: Mapping[str, Floats]
    """1 - cosine in each view that applies to these texts."""
    overlap: Floats
    """The cosine between their sets of content words."""
    conflict: NDArray[np.bool_]
    """Whether they plainly say different things."""

    def angles(self, weights: Mapping[str, float]) -> Floats:
        used = [name for name in weights if name in self.unlikeness]
        mean = np.average([self.unlikeness[v] for v in used], 0, [weights[v] for v in used])
        angles: Floats = 2 * np.arcsin(np.sqrt(np.minimum(mean / 2, 1)))
        return angles


def compare(texts: Sequence[str], vectors: Floats, counts: Floats, prompt: str) -> Comparison:
    """`counts` says how many samples stand behind each text."""

    def most(flags: Sequence[object]) -> bool:
        return bool(counts @ np.array(list(map(bool, flags))) > counts.sum() / 2)

    asked = with_years(tokenize(prompt))
    tokens = [tokenize(text) for text in texts]
    added = [with_years(text) - asked - _FUNCTION_WORDS for text in tokens]
    views = {
        "meaning": 2 * np.sin(distances(vectors, metric="geodesic") / 2) ** 2,
        # Texts that add no number agree with one another.
        "quantities": 1 - _cosines([_quantities(new) or {""} for new in added]),
        # Pairs of words keep "Alice beat Bob" from "Bob beat Alice".
        "wording": 1 - _cosines([{*text, *itertools.pairwise(["", *text, ""])} for text in tokens]),
    }
    conflict = np.zeros((len(texts), len(texts)), dtype=bool)

    # In a statement, one "not", name or number turns the answer round. In an essay it does not.
    if most([len(SENTENCE_END.findall(text[:-1])) < 2 for text in texts]):
        views["negation"] = 1 - _cosines([[_denies(text)] for text in texts])
        conflict = (views["negation"] == 1) | _different_facts(texts, tokens, added)

    verdicts = [final_answer(*pair, asked) for pair in zip(texts, tokens, strict=True)]
    if most(verdicts):
        # Texts that reach no verdict do not agree with one another.
        pairs = enumerate(zip(verdicts, texts, strict=True))
        found = [verdict or last_result(text, asked) or [i] for i, (verdict, text) in pairs]
        views["verdict"] = 1 - _cosines(found)
        conflict = views["verdict"] == 1

    words = [with_years(t) - _FUNCTION_WORDS or set(t) or {f"#{i}"} for i, t in enumerate(tokens)]
    return Comparison(views, _cosines(words), conflict)


def _denies(text: str) -> bool:
    claim = SENTENCE_END.split(text)[0].split()[:_CLAIM_WORDS]
    return bool(_NEGATION.search(" ".join(claim)))


def _different_facts(
    texts: Sequence[str], tokens: Sequence[list[str]], added: Sequence[set[str]]
) -> NDArray[np.bool_]:
    names = [_names(text) for text in texts]
    new_names = [own & new for own, new in zip(names, added, strict=True)]
    quantities = list(map(_quantities, added))
    dates = [list(filter(is_date, new)) for new in added]
    unshared = [_disjoint(found) for found in (added, new_names, quantities, dates)]
    return np.asarray(np.any([*unshared, _same_but_for_names(tokens, names)], axis=0))


def _quantities(words: set[str]) -> set[str]:
    return set(filter(is_quantity, words))


def _names(text: str) -> set[str]:
    capitalised = (word for word in re.findall(r"\w+", text) if word[0].isupper())
    return set(tokenize(" ".join(capitalised))) - _FUNCTION_WORDS


def _same_but_for_names(
    tokens: Sequence[list[str]], names: Sequence[set[str]]
) -> NDArray[np.bool_]:
    """One sentence with another name in it, or with two names in each other's place."""
    frames, fillings = [], []
    for text, own in zip(tokens, names, strict=True):
        frame = tuple("" if token in own else token for token in text)
        named = [token for token in text if token in own]
        is_list = "and" in frame or "or" in frame or not any(frame)
        frames.append([frame])
        fillings.append([tuple(sorted(named) if is_list else named)])
    return np.asarray((_cosines(frames) == 1) & _disjoint(fillings))


def _disjoint(features: Sequence[Collection[Hashable]]) -> NDArray[np.bool_]:
    """The pairs in which each has something to say, and none of it is shared."""
    present = np.array(list(map(bool, features)))
    unshared = _cosines([found or [None] for found in features]) == 0
    return np.asarray(np.outer(present, present) & unshared)


def _cosines(features: Sequence[Collection[Hashable]]) -> Floats:
    """Between sets. The arithmetic is in whole numbers, so equal sets give exactly 1."""
    from scipy.sparse import csr_array

    column: dict[Hashable, int] = {}
    columns = [column.setdefault(feature, len(column)) for found in features for feature in found]
    starts = np.cumsum([0, *map(len, features)])
    rows = csr_array((np.ones(len(columns)), columns, starts), shape=(len(features), len(column)))
    rows = rows.toarray() if len(features) * len(column) < 50_000 else rows
    products = rows @ rows.T
    products = products if isinstance(products, np.ndarray) else products.toarray()
    cosines: Floats = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return cosines
