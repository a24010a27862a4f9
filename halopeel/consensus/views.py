"""Views of a text that see what an embedding blurs: a number, a name, a "not", a verdict.

Each view gives a text a unit vector. Weighted and joined end to end, those still lie on a sphere,
so the angle between them is of negative type and the peel's certificate holds. The joined vectors
are never built: their cosine is the weighted mean of the views' cosines.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from halopeel.consensus.conflicts import denies, different_facts, near_copies
from halopeel.consensus.sets import Pairs, cosines, disjoint
from halopeel.geometry import distances
from halopeel.geometry.numerics import Floats
from halopeel.reading.final_answer import SHORT, final_answer, last_result
from halopeel.reading.tokens import (
    FUNCTION_WORDS,
    SENTENCE_END,
    is_quantity,
    tokenize,
    with_years,
)

WEIGHTS: Mapping[str, float] = {
    "meaning": 1.0,
    "quantities": 0.5,
    "negation": 0.5,
    "wording": 0.1,
    "verdict": 2.0,
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Distinct texts, compared pair by pair."""

    unlikeness: Mapping[str, Floats]
    """1 - cosine in each view that applies to these texts."""
    overlap: Floats
    """The cosine between their sets of content words."""
    conflict: Pairs
    """Whether they plainly say different things."""
    doubt: Pairs
    """Whether they are so alike that the one thing in which they differ may be the answer."""

    def angles(self, weights: Mapping[str, float]) -> Floats:
        used = [name for name in weights if name in self.unlikeness]
        mean = np.average([self.unlikeness[v] for v in used], 0, [weights[v] for v in used])
        angles: Floats = 2 * np.arcsin(np.sqrt(np.minimum(mean / 2, 1)))
        return angles


def compare(
    texts: Sequence[str], vectors: Floats, counts: Floats, prompt: str, *, keyed: bool = False
) -> Comparison:
    """`counts` says how many samples stand behind each text. `keyed` texts are the user's keys."""

    def most(flags: Sequence[object]) -> bool:
        return bool(counts @ np.array(list(map(bool, flags))) > counts.sum() / 2)

    asked = with_years(tokenize(prompt))
    tokens = [tokenize(text) for text in texts]
    added = [with_years(text) - asked - FUNCTION_WORDS for text in tokens]
    views = {
        "meaning": 2 * np.sin(distances(vectors, metric="geodesic") / 2) ** 2,
        # Texts that add no number agree with one another.
        "quantities": 1 - cosines([[*filter(is_quantity, new)] or [""] for new in added]),
        # Pairs of words keep "Alice beat Bob" from "Bob beat Alice".
        "wording": 1 - cosines([{*text, *itertools.pairwise(["", *text, ""])} for text in tokens]),
    }
    conflict, doubt = np.zeros((len(texts), len(texts)), dtype=bool), near_copies(texts)

    # In a statement, one "not", name or number turns the answer round. In an essay it does not.
    if most([len(SENTENCE_END.findall(text[:-1])) < 2 for text in texts]):
        views["negation"] = 1 - cosines([[denies(text)] for text in texts])
        conflict = (views["negation"] == 1) | different_facts(texts, added)

    verdicts = [
        frozenset([text]) if keyed and len(text) <= SHORT else final_answer(text, own, asked)
        for text, own in zip(texts, tokens, strict=True)
    ]
    if most(verdicts):
        verdicts = [v or last_result(text, asked) for v, text in zip(verdicts, texts, strict=True)]
        # Texts that reach no verdict do not agree with one another.
        views["verdict"] = 1 - cosines([verdict or [i] for i, verdict in enumerate(verdicts)])
        conflict = disjoint(verdicts) | (conflict & (views["verdict"] == 1))
        # Where the verdicts match, only a difference in the closing words can still matter.
        doubt &= near_copies([" ".join(text.split()[-2:]) for text in texts])

    words = [with_years(t) - FUNCTION_WORDS or set(t) or {f"#{i}"} for i, t in enumerate(tokens)]
    return Comparison(views, cosines(words), conflict, doubt)
