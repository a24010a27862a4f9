"""A labelled prompt, embedded once: halopeel's answer to it, and the choices of simpler rules."""

import asyncio
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from halopeel.consensus.camps import Verdict
from halopeel.errors import OfflineMissError
from halopeel.evaluation.labelled import Cost, LabelledSample
from halopeel.geometry import distances, erode, peel_layers
from halopeel.geometry.numerics import Floats, Indices
from halopeel.pipeline.decision import Decision, as_answer, decide
from halopeel.pipeline.escalation import has_majority
from halopeel.pipeline.judge import judge_camps
from halopeel.pipeline.rounds import round_ends
from halopeel.pipeline.task import Task
from halopeel.pipeline.votes import Votes, as_first_embedded
from halopeel.providers.protocols import Vectors
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter

_NEVER_ANSWERED, _ALWAYS_ANSWERED = -1.0, 1.0
_FREE = Cost(0, 0)
BASELINES = ("exact vote", "final-token vote", "MBR cosine", "medoid")
"""The rules that use no peel. MBR is minimum Bayes risk: the reply most like all the others."""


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
    read_by: str = "rules"
    asserts_nothing: bool = False
    verdict: Verdict | None = None
    judging: Cost = _FREE
    false_dissent: tuple[bool, ...] = ()
    """If the answer is right: for each other right sample, whether it fails to agree."""
    false_agreement: tuple[bool, ...] = ()
    """If the answer is right: for each wrong sample, whether it agrees."""

    @property
    def score(self) -> float:
        """What a threshold is held against. A declined answer abstains under any, even 0."""
        if self.asserts_nothing:
            return _ALWAYS_ANSWERED
        return _NEVER_ANSWERED if self.declined else self.confidence


@dataclass(frozen=True, eq=False)
class Trial:
    """`labels` has an entry for each sample, and `vectors` a row for each vote."""

    task: Task
    votes: Votes
    labels: Floats
    vectors: Vectors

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


async def embed_trials(
    session: Session, prompts: Sequence[tuple[Task, Sequence[LabelledSample]]]
) -> list[Trial]:
    """All in one call, so that a hosted embedder gets few requests."""
    all_votes = [task.votes([sample.reply for sample in samples]) for task, samples in prompts]
    contested = [votes for votes in all_votes if votes.contested]
    vectors: Any = None
    try:
        if contested:
            vectors = await session.embed([t for votes in contested for t in votes.texts], Meter())
    except OfflineMissError:
        texts = [text for votes in contested for text in as_first_embedded(votes)]
        vectors = await session.embed(texts, Meter())
    trials = []
    for (task, samples), votes in zip(prompts, all_votes, strict=True):
        rows: Any = np.ones((len(votes.texts), 1))
        if votes.contested:
            rows, vectors = vectors[: len(rows)], vectors[len(rows) :]
        labels = np.array([sample.correct or 0.0 for sample in samples])
        trials.append(Trial(task, votes, labels, rows))
    return trials


async def run_trial(trial: Trial, session: Session) -> Outcome:
    if not trial.votes.texts:
        return Outcome(len(trial.labels))
    by_rules = await asyncio.to_thread(decide, trial.votes, trial.vectors, trial.task)
    decision = await judge_camps(session, trial.task, by_rules, Meter())
    outcome, replies = outcome_of(trial, decision), decision.judge_replies
    if not (replies and session.judge):
        return outcome
    tokens = sum(reply.prompt_tokens + reply.completion_tokens for reply in replies)
    return replace(outcome, judging=Cost(tokens, sum(map(session.judge.cost, replies))))


async def replay(part: Trial, whole: Outcome) -> Outcome:
    """Answers from some of a prompt's samples. The verdict on them all serves, at no request."""
    if len(part.labels) == whole.samples:
        return whole
    if not part.votes.texts:
        return Outcome(len(part.labels))
    decision = await asyncio.to_thread(decide, part.votes, part.vectors, part.task, whole.verdict)
    return outcome_of(part, decision)


async def replay_adaptively(trial: Trial, whole: Outcome) -> Outcome:
    """With the samples arriving in their order."""
    members = len({sample.model for sample in trial.votes.samples})
    for end in round_ends(len(trial.labels), adaptive=True, members=members):
        outcome = await replay(trial.subset(range(end)), whole)
        if outcome.settled:
            break
    return outcome


def outcome_of(trial: Trial, decision: Decision) -> Outcome:
    """Holds the answer against the labels."""
    votes, answer = trial.votes, as_answer(decision, trial.task)
    chosen = votes.texts[decision.choice.index]
    # Copies of one text can carry different labels, and their order must not matter.
    copies = [i for i, text in zip(votes.voters, votes.texts, strict=True) if text == chosen]
    others = [
        (label > 0, not (sample.left_out or sample.dissents))
        for i, (label, sample) in enumerate(zip(trial.labels, answer.samples, strict=True))
        if trial.labels[answer.index] == 1 and i != answer.index and sample.left_out != "blank"
    ]
    return Outcome(
        samples=len(trial.labels),
        correct=float(trial.labels[copies].mean()),
        confidence=answer.confidence,
        length=float(trial.lengths[copies].mean()),
        declined=answer.declined,
        settled=decision.choice.settled,
        has_majority=has_majority(answer) or decision.asserts_nothing,
        has_camps=bool(answer.camps),
        read_by=answer.read_by,
        asserts_nothing=decision.asserts_nothing,
        verdict=decision.verdict,
        false_dissent=tuple(not agrees for is_right, agrees in others if is_right),
        false_agreement=tuple(agrees for is_right, agrees in others if not is_right),
    )


def column(outcomes: Sequence[Outcome], name: str) -> Floats:
    return np.array([getattr(outcome, name) for outcome in outcomes], dtype=float)


def baseline_scores(trial: Trial, rules: Sequence[str] = ()) -> dict[str, float]:
    """The mean label of each rule's choice, from the embeddings alone. By default, of all."""
    rules = rules or tuple(_RULES)
    scores, texts = dict.fromkeys(rules, 0.0), trial.votes.texts
    if texts:
        labels = trial.labels[list(trial.votes.voters)]
        scores = dict.fromkeys(rules, float(labels[0]))
        if np.ptp(labels):
            d = distances(trial.vectors, metric="geodesic")
            scores = {name: float(labels[_RULES[name](texts, d)].mean()) for name in rules}
    return {"one sample": float(trial.labels.mean()), **scores}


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


_RULES: dict[str, Callable[[Sequence[str], Floats], Indices]] = {
    "exact vote": lambda votes, _: _vote([" ".join(_words(vote)) for vote in votes]),
    "final-token vote": lambda votes, _: _vote([_final_token(vote) for vote in votes]),
    "MBR cosine": lambda _, d: _best(np.cos(d).sum(axis=1)),
    "medoid": lambda _, d: _best(-d.sum(axis=1)),
    "plain layers": _innermost_layer,
    "plain erosion": lambda _, d: _best(-d.sum(axis=1), erode(d, check=False).innermost),
}
