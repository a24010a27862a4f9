"""An embedder that needs no model: hashed counts of words and of character n-grams."""

import re
import unicodedata
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MODEL = "ngrams-v1-1024"

_DIMENSIONS = 1024
_GRAM_LENGTHS = (2, 3, 4)
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class NgramEmbedder:
    def embed(self, texts: Sequence[str]) -> NDArray[np.float32]:
        return np.array([_vector(text) for text in texts], dtype=np.float32)


def _vector(text: str) -> NDArray[np.float64]:
    """Words keep "1912" from "1921". N-grams join inflections, and serve scripts without spaces."""
    text = unicodedata.normalize("NFKC", text).casefold()
    words = re.findall(r"\w+", text) or text.split()
    vector = _counted(np.array([zlib.crc32(word.encode()) for word in words], dtype=np.uint64))
    vector += _counted(_gram_hashes(f" {' '.join(words)} "))
    vector[0] += 1e-3  # so that no text has a zero vector
    return vector


def _gram_hashes(text: str) -> NDArray[np.uint64]:
    characters = np.frombuffer(text.encode("utf-32-le"), dtype="<u4").astype(np.uint64)
    grams, found = characters, []
    for length in _GRAM_LENGTHS:
        grams = grams[:-1] * _MULTIPLIER + characters[length - 1 :]
        found.append(grams)
    return np.concatenate(found)


def _counted(hashes: NDArray[np.uint64]) -> NDArray[np.float64]:
    """A unit vector. Each feature has a sign, so that those which share a place tend to cancel."""
    features, counts = np.unique(hashes, return_counts=True)
    mixed = ((features * _MULTIPLIER) >> np.uint64(32)).astype(np.int64)
    weights = np.where(mixed >> 31, 1, -1) * (1 + np.log(counts))
    vector = np.bincount(mixed % _DIMENSIONS, weights, minlength=_DIMENSIONS)
    return np.asarray(vector / (np.linalg.norm(vector) or 1), dtype=np.float64)
