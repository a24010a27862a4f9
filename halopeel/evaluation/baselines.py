"""The rules that halopeel is measured against. Each returns the votes that tie for its choice."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from halopeel.evaluation.trials import Trial
from halopeel.geometry import distances, erode, peel_layers
from halopeel.geometry.numerics import Floats, Indices


def _best(scores: Floats, among: Indices | None = None) -> Indices:
    among = np.arange(len(scores)) if among is None else among
    return among[np.flatnonzero(scores[among] >= scores[among].max() - 1e-9)]


def _vote(keys: Sequence[str]) -> Indices:
    counts = Counter(keys)
    return _best(np.array([counts[key] for key in keys], dtype=float))


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.casefold())


def _final_token(text: str) -> str:
    numbers = re.findall(r"\d+(?:[./]\d+)*", text.replace(",", ""))
    return str((numbers or _words(text) or [""])[-1])


def _innermost_layer(votes: Sequence[str], d: Floats) -> Indices:
    """One of each distinct text: a layer sees where samples are, not how many."""
    core = peel_layers(d, check=False)[-1].support
    return np.array(list({votes[i]: i for i in core}.values()))


RULES: dict[str, Callable[[Sequence[str], Floats], Indices]] = {
    "exact vote": lambda votes, _: _vote([" ".join(_words(vote)) for vote in votes]),
    "final-token vote": lambda votes, _: _vote([_final_token(vote) for vote in votes]),
    "MBR cosine": lambda _, d: _best(np.cos(d).sum(axis=1)),
    "medoid": lambda _, d: _best(-d.sum(axis=1)),
    "plain layers": _innermost_layer,
    "plain erosion": lambda _, d: _best(-d.sum(axis=1), erode(d, check=False).innermost),
}
RIVALS = ("exact vote", "final-token vote", "MBR cosine", "medoid")
"""The rules that use no peel. MBR is minimum Bayes risk: the reply most like all the others."""


def baseline_scores(trial: Trial, rules: Sequence[str] = tuple(RULES)) -> dict[str, float]:
    """The mean label of each rule's choice, from the embeddings alone."""
    scores, texts = dict.fromkeys(rules, 0.0), trial.votes.texts
    if texts:
        labels = trial.labels[list(trial.votes.voters)]
        scores = dict.fromkeys(rules, float(labels[0]))
        if np.ptp(labels):
            d = distances(trial.vectors, metric="geodesic")
            scores = {name: float(labels[RULES[name](texts, d)].mean()) for name in rules}
    return {"one sample": float(trial.labels.mean()), **scores}
