"""Views of a whole reply: its embedding, and the numbers and word order that an embedding blurs.

Each view gives a text a unit vector. Weighted and joined end to end, those still lie on a sphere,
so the angle between them is of negative type and the peel's certificate holds. The joined vectors
are never built: their cosine is the weighted mean of the views' cosines.
"""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass

import numpy as np

from halopeel.geometry import distances
from halopeel.geometry.numerics import Floats
from halopeel.reading.words import FUNCTION_WORDS, tokenize

_DENSE_CELLS = 50_000  # under this, a sparse matrix costs more than it saves


WEIGHTS: Mapping[str, float] = {"meaning": 1.0, "quantities": 0.5, "wording": 0.1}

_CAMP_SHARE = 0.6  # of the joined vector, so that camps stand nearly equally far apart


@dataclass(frozen=True, eq=False)
class Comparison:
    """Distinct texts, compared pair by pair."""

    unlikeness: Floats
    """1 - cosine between their joined vectors."""
    meaning: Floats
    """The cosine between their embeddings."""
    overlap: Floats
    """The cosine between their sets of content words."""


def compare(
    texts: Sequence[str], vectors: Floats, prompt: str, weights: Mapping[str, float] = WEIGHTS
) -> Comparison:
    tokens = [tokenize(text) for text in texts]
    views = {
        "meaning": 2 * np.sin(distances(vectors, metric="geodesic") / 2) ** 2,
        "quantities": 1 - _cosines(_new_quantities(tokens, prompt)),
        "wording": 1 - _cosines(map(_words_and_pairs, tokens)),
    }
    unlikeness = np.average([views[name] for name in weights], 0, list(weights.values()))
    words = (set(own) - FUNCTION_WORDS or set(own) or {str(i)} for i, own in enumerate(tokens))
    return Comparison(unlikeness, 1 - views["meaning"], _cosines(words))


def with_camps(unlikeness: Floats, camp: Sequence[int]) -> Floats:
    """Adds a view in which each camp has a direction of its own."""
    differ = np.not_equal.outer(camp, camp)
    return np.asarray(_CAMP_SHARE * differ + (1 - _CAMP_SHARE) * unlikeness)


def between_centres(unlikeness: Floats, members: Floats) -> Floats:
    """Between the mean directions of groups. Each row of `members` weighs one group's texts."""
    products = members @ (1 - unlikeness) @ members.T
    lengths = np.sqrt(np.maximum(products.diagonal(), 1e-12))
    between = 1 - (products + products.T) / (2 * np.outer(lengths, lengths))
    np.fill_diagonal(between, 0)
    return np.asarray(np.maximum(between, 0))


def angles(unlikeness: Floats) -> Floats:
    return np.asarray(2 * np.arcsin(np.sqrt(np.minimum(unlikeness / 2, 1))))


def _cosines(features: Iterable[Set[Hashable]]) -> Floats:
    """Between sets. The arithmetic is in whole numbers, so equal sets give exactly 1."""
    # Only hashes are kept, so that the sets of long texts need not all be in memory at once.
    hashes = [np.fromiter(map(hash, found), np.int64, len(found)) for found in features]
    distinct, columns = np.unique(np.concatenate(hashes), return_inverse=True)
    rows = np.repeat(np.arange(len(hashes)), [len(own) for own in hashes])
    if len(hashes) * len(distinct) < _DENSE_CELLS:
        table = np.zeros((len(hashes), len(distinct)))
        table[rows, columns] = 1
        products = table @ table.T
    else:
        from scipy.sparse import csr_array

        sparse = csr_array((np.ones(len(columns)), (rows, columns)))
        products = (sparse @ sparse.T).toarray()
    result: Floats = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return result


def _new_quantities(tokens: Sequence[list[str]], prompt: str) -> list[set[str]]:
    """Those that the prompt does not give. Texts that add none agree with one another."""
    found = [{token for token in own if token[-1].isdigit()} for own in tokens]
    given = set(tokenize(prompt)) if any(found) else set()
    return [own - given or {""} for own in found]


def _words_and_pairs(tokens: list[str]) -> set[object]:
    """Pairs of words keep "Alice beat Bob" from "Bob beat Alice"."""
    return {*tokens, *itertools.pairwise(["", *tokens, ""])}
