"""A labelled prompt, embedded once, on which any rule can be tried."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from halopeel.config import Settings
from halopeel.consensus.choice import choose
from halopeel.consensus.grouping import group_samples
from halopeel.consensus.views import WEIGHTS
from halopeel.evaluation.labelled import Labelled
from halopeel.geometry.numerics import Floats, Indices
from halopeel.providers.protocols import Embedder
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors
from halopeel.stages.rounds import round_ends
from halopeel.stages.votes import Key, collect_votes

RIGHT = 0.5
"""Where a yes or no is needed, a label of at least this counts as right."""


@dataclass(frozen=True, eq=False)
class Trial:
    """`labels` and `lengths` cover every sample; `votes` and `vectors` cover the `voters`."""

    prompt: str
    labels: Floats
    lengths: Floats
    voters: Indices
    votes: Sequence[str]
    vectors: Vectors
    keyed: bool = False

    def subset(self, samples: Indices) -> "Trial":
        kept = np.flatnonzero(np.isin(self.voters, samples))
        samples = np.sort(samples)
        voters = np.searchsorted(samples, self.voters[kept])
        votes = [self.votes[i] for i in kept.tolist()]
        return Trial(
            self.prompt,
            self.labels[samples],
            self.lengths[samples],
            voters,
            votes,
            self.vectors[kept],
            self.keyed,
        )


@dataclass(frozen=True)
class Outcome:
    """What halopeel's answer scored. With no usable sample it is wrong, at no confidence."""

    correct: float
    confidence: float
    length: float
    samples: int
    settled: bool = False


async def prepare(
    labelled: Sequence[Labelled],
    settings: Settings,
    embedder: Embedder | None = None,
    key: Key | None = None,
) -> tuple[list[Trial], str | None]:
    """The trials, and the name of the embedder behind them."""
    ballots = [collect_votes(item.texts, key) for item in labelled]
    async with Session(settings, None, embedder, samples=False) as session:
        vectors = await session.embed([vote for b in ballots for vote in b.texts], Meter())
    parts = np.split(vectors, np.cumsum([len(b.texts) for b in ballots]))
    trials = [
        Trial(
            item.prompt,
            np.array(item.correct),
            np.array([len(sample.text) for sample in b.samples], dtype=float),
            np.array(b.voters, dtype=np.intp),
            b.texts,
            part,
            b.keyed,
        )
        for item, b, part in zip(labelled, ballots, parts, strict=False)
    ]
    return trials, session.embedder


def outcome(
    trial: Trial, method: str = "erosion", weights: Mapping[str, float] = WEIGHTS
) -> Outcome:
    if not trial.votes:
        return Outcome(0.0, 0.0, 0.0, len(trial.labels))
    grouping = group_samples(trial.votes, trial.prompt, keyed=trial.keyed)
    choice = choose(
        trial.votes, trial.vectors, grouping, trial.prompt, method=method, weights=weights
    )
    # Copies of one text can carry different labels, and their order must not matter.
    copies = trial.voters[[vote == trial.votes[choice.index] for vote in trial.votes]]
    correct, length = float(trial.labels[copies].mean()), float(trial.lengths[copies].mean())
    return Outcome(correct, choice.confidence, length, len(trial.labels), choice.settled)


def adaptive_outcome(trial: Trial, method: str = "erosion") -> Outcome:
    """Replays adaptive sampling, with the samples arriving in the order of the file."""
    for end in round_ends(len(trial.labels), adaptive=True):
        result = outcome(trial.subset(np.arange(end)), method)
        if result.settled:
            break
    return result
