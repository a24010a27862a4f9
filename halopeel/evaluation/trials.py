"""A labelled prompt, embedded once, on which halopeel or any other rule can be tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from halopeel.errors import OfflineMissError
from halopeel.evaluation.labelled import LabelledSample
from halopeel.geometry.numerics import Floats
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors
from halopeel.stages.decision import Decision, decide
from halopeel.stages.escalation import has_majority
from halopeel.stages.old_caches import as_first_embedded
from halopeel.stages.outcome import as_answer
from halopeel.stages.rounds import round_ends
from halopeel.stages.task import Task
from halopeel.stages.votes import Votes, collect_votes

NEVER_ANSWERED = -1.0


@dataclass(frozen=True)
class Outcome:
    """What halopeel's answer scored. With no usable sample it is wrong, and declines."""

    samples: int
    correct: float = 0.0
    confidence: float = 0.0
    length: float = 0.0
    declined: bool = True
    settled: bool = False
    has_majority: bool = False
    has_camps: bool = False
    false_dissent: tuple[bool, ...] = ()
    """If the answer is right: for each other right sample, whether it fails to agree."""
    false_agreement: tuple[bool, ...] = ()
    """If the answer is right: for each wrong sample, whether it agrees."""

    @property
    def score(self) -> float:
        """What a threshold is held against. A declined answer abstains under any, even 0."""
        return NEVER_ANSWERED if self.declined else self.confidence


@dataclass(frozen=True, eq=False)
class Trial:
    """`labels` has an entry for each sample, and `vectors` a row for each vote."""

    task: Task
    votes: Votes
    labels: Floats
    vectors: Vectors

    @cached_property
    def outcome(self) -> Outcome:
        """By the rules, without a judge."""
        if not self.votes.texts:
            return Outcome(len(self.labels))
        return self.outcome_of(self.decision)

    @cached_property
    def decision(self) -> Decision:
        return decide(self.votes, self.vectors, self.task)

    @property
    def lengths(self) -> Floats:
        return np.array([len(sample.text) for sample in self.votes.samples], dtype=float)

    def subset(self, samples: Sequence[int]) -> "Trial":
        if len(samples) >= len(self.labels):
            return self
        places = {sample: place for place, sample in enumerate(sorted(samples))}
        kept = [vote for vote, voter in enumerate(self.votes.voters) if voter in places]
        votes = replace(
            self.votes,
            replies=[self.votes.replies[sample] for sample in places],
            samples=tuple(self.votes.samples[sample] for sample in places),
            voters=tuple(places[self.votes.voters[vote]] for vote in kept),
            texts=tuple(self.votes.texts[vote] for vote in kept),
        )
        return Trial(self.task, votes, self.labels[list(places)], self.vectors[kept])

    def outcome_of(self, decision: Decision) -> Outcome:
        answer, votes = as_answer(decision, self.task), self.votes
        chosen = votes.texts[decision.choice.index]
        # Copies of one text can carry different labels, and their order must not matter.
        copies = [i for i, text in zip(votes.voters, votes.texts, strict=True) if text == chosen]
        others = [
            (label > 0, not (sample.left_out or sample.dissents))
            for i, (label, sample) in enumerate(zip(self.labels, answer.samples, strict=True))
            if self.labels[answer.index] == 1 and i != answer.index and sample.left_out != "blank"
        ]
        return Outcome(
            samples=len(self.labels),
            correct=float(self.labels[copies].mean()),
            confidence=answer.confidence,
            length=float(self.lengths[copies].mean()),
            declined=answer.declined,
            settled=decision.choice.settled,
            has_majority=has_majority(answer),
            has_camps=bool(answer.camps),
            false_dissent=tuple(not agrees for is_right, agrees in others if is_right),
            false_agreement=tuple(agrees for is_right, agrees in others if not is_right),
        )


async def embed_trials(
    session: Session, prompts: Sequence[tuple[Task, Sequence[LabelledSample]]]
) -> list[Trial]:
    """All in one call, so that a hosted embedder gets few requests."""
    ballots = [
        collect_votes([sample.reply for sample in samples], task.key, task.schema)
        for task, samples in prompts
    ]
    contested = [votes for votes in ballots if votes.contested]
    vectors: Any = None
    try:
        if contested:
            vectors = await session.embed([t for votes in contested for t in votes.texts], Meter())
    except OfflineMissError:
        texts = [text for votes in contested for text in as_first_embedded(votes)]
        vectors = await session.embed(texts, Meter())
    trials = []
    for (task, samples), votes in zip(prompts, ballots, strict=True):
        rows: Any = np.ones((len(votes.texts), 1))
        if votes.contested:
            rows, vectors = vectors[: len(rows)], vectors[len(rows) :]
        labels = np.array([sample.correct or 0.0 for sample in samples])
        trials.append(Trial(task, votes, labels, rows))
    return trials


def adaptive_outcome(trial: Trial) -> Outcome:
    """Replays adaptive sampling, with the samples arriving in their order."""
    members = len({sample.model for sample in trial.votes.samples})
    for end in round_ends(len(trial.labels), adaptive=True, members=members):
        result = trial.subset(range(end)).outcome
        if result.settled:
            break
    return result


def column(outcomes: Sequence[Outcome], name: str) -> Floats:
    return np.array([getattr(outcome, name) for outcome in outcomes], dtype=float)
