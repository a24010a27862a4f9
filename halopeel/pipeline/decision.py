"""From votes to an answer: their vectors, their camps, and the erosion of both."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from halopeel.consensus.camps import Grouping, Verdict, group_samples, regroup
from halopeel.consensus.choice import Choice, choose, choose_with_calls
from halopeel.consensus.confidence import AGREES
from halopeel.consensus.doubt import surely_answers
from halopeel.errors import OfflineMissError, warn
from halopeel.files.display import one_line
from halopeel.pipeline.task import Task
from halopeel.pipeline.votes import Votes, as_first_embedded
from halopeel.pipeline.workers import compute
from halopeel.providers.protocols import Completion
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, Usage
from halopeel.reading.arguments import read_calls
from halopeel.reading.declines import asserts_nothing
from halopeel.reading.values import read_or
from halopeel.results import Answer, Camp, Sample
from halopeel.tracing import span

_LABEL_CHARS = 60


@dataclass(frozen=True, eq=False)
class Decision:
    votes: Votes
    vectors: ArrayLike
    grouping: Grouping
    choice: Choice
    embedder: str | None = None
    asserts_nothing: bool = False
    """The chosen reply is mere talk, such as a greeting, so it cannot be wrong."""
    verdict: Verdict | None = None
    judge_replies: tuple[Completion, ...] = ()


def decide(
    votes: Votes,
    vectors: ArrayLike | None,
    task: Task,
    verdict: Verdict | None = None,
    chosen: int | None = None,
) -> Decision:
    """`vectors` has a row for each vote. Unanimous votes need none.

    `verdict` counts only where the rules are unsure, and may be about more replies than these.
    """
    votes.require_some()
    vectors = np.ones((len(votes.texts), 1)) if vectors is None else vectors
    voters = [votes.samples[index] for index in votes.voters]
    question, method = task.question, task.settings.method

    def group_prose() -> Grouping:
        cut = [sample.truncated for sample in voters if not sample.tool_calls]
        found = group_samples(votes.prose, question, task.system, keyed=votes.keyed, truncated=cut)
        if verdict is None or not verdict.covers(votes.prose):
            return found
        counts = found.read_by == "guess" or (verdict.always_counts and verdict.groups)
        return regroup(found, votes.prose, verdict) if counts else found

    if made := [sample.tool_calls for sample in voters if sample.tool_calls]:
        read = iter(read_calls(made, task.offered))
        calls = [next(read) if sample.tool_calls else None for sample in voters]
        truncated = [sample.truncated for sample in voters]
        grouping, choice = choose_with_calls(
            votes.texts, vectors, calls, truncated, group_prose, question, method, chosen
        )
    else:
        grouping = group_prose()
        choice = choose(votes.texts, vectors, grouping, question, method=method, chosen=chosen)
    is_talk = _is_talk(voters[choice.index], choice.index, grouping, question)
    applied = verdict if grouping.read_by == "judge" else None
    return Decision(votes, vectors, grouping, choice, asserts_nothing=is_talk, verdict=applied)


def with_verdict(decision: Decision, verdict: Verdict, task: Task) -> Decision:
    judged = decide(decision.votes, decision.vectors, task, verdict)
    return replace(judged, embedder=decision.embedder)


def with_chosen(decision: Decision, vote: int, task: Task) -> Decision:
    """As if erosion had chosen this vote."""
    votes, grouping, method = decision.votes, decision.grouping, task.settings.method
    if vote == decision.choice.index:
        return decision
    if votes.prose != votes.texts:  # the texts among tool calls may not have been read yet
        again = decide(votes, decision.vectors, task, decision.verdict, vote)
        return replace(again, embedder=decision.embedder)
    choice = choose(
        votes.texts, decision.vectors, grouping, task.question, method=method, chosen=vote
    )
    is_talk = _is_talk(votes.samples[votes.voters[vote]], vote, grouping, task.question)
    return replace(decision, choice=choice, asserts_nothing=is_talk)


def _is_talk(sample: Sample, vote: int, grouping: Grouping, question: str) -> bool:
    if sample.tool_calls or surely_answers(grouping.readings[vote]):
        return False
    is_judged_so = vote in grouping.asserts_nothing
    return is_judged_so or read_or(False, lambda: asserts_nothing(sample.text, question))


async def embed_and_decide(session: Session, task: Task, votes: Votes, meter: Meter) -> Decision:
    vectors = await _embed(session, votes, meter) if votes.contested else None
    with span("choose"):
        decision = await compute(task, votes.texts, decide, votes, vectors)
    return replace(decision, embedder=session.embedder if votes.contested else None)


async def _embed(session: Session, votes: Votes, meter: Meter) -> ArrayLike:
    try:
        return await session.embed(votes.texts, meter)
    except OfflineMissError:
        earlier = as_first_embedded(votes)
        if earlier == votes.texts:
            raise
        return await session.embed(earlier, meter)


def as_answer(decision: Decision, task: Task) -> Answer:
    votes, choice, settings = decision.votes, decision.choice, task.settings
    kept = _kept(decision)
    samples = _samples(decision, kept)
    index = votes.voters[choice.index]
    best = samples[index]
    declined = decision.grouping.declines[choice.index] and not decision.asserts_nothing
    if len(samples) > 1 and all(samples[voter].truncated for voter in votes.voters):
        warn("Every sample was cut off at the token limit. Raise --max-tokens.")
    answer: Answer = Answer(
        text=best.text,
        index=index,
        confidence=choice.confidence,
        abstained=False,
        certified=choice.certified,
        samples=samples,
        embedder=decision.embedder,
        camps=_camps(decision, kept),
        declined=declined,
        read_by=decision.grouping.read_by,
        parsed=task.schema.parse(best.text)
        if task.schema and task.schema.applies_to(best)
        else None,
        tool_calls=best.tool_calls,
        _distances=choice.distances[np.ix_(kept, kept)],
        _refusal=settings.refusal,
        _readings=_readings(decision),
        _doubt=decision.grouping.doubt,
        _asserts_nothing=decision.asserts_nothing,
        _reasoning=getattr(votes.replies[index], "reasoning", {}),
    )
    threshold = settings.min_confidence
    falls_short = threshold is not None and (declined or choice.confidence < threshold)
    return withheld(answer) if falls_short else answer


def withheld(answer: Answer) -> Answer:
    """A reply that asserts nothing is let through, since there is nothing in it to doubt."""
    if answer._asserts_nothing:
        return answer
    return replace(
        answer, text=answer._refusal, abstained=True, parsed=None, tool_calls=[], _reasoning={}
    )


def with_usage(answer: Answer, session: Session, meter: Meter) -> Answer:
    model = session.fallback_model if answer.escalated else session.model
    return replace(answer, usage=Usage(**meter), model=model)


def _readings(decision: Decision) -> dict[int, str]:
    """For each sample that voted, what the rules read in it and why."""
    described = {}
    for voter, reading in zip(decision.votes.voters, decision.grouping.readings, strict=True):
        described[voter] = "took it for an essay, which has no one answer"
        if reading:
            verb = "read" if reading.is_sure or not decision.votes.contested else "guessed"
            described[voter] = f'{verb} "{_shortened(reading.label)}": {reading.reason}'
    return described


def _shortened(label: str) -> str:
    return one_line(label[:1000], _LABEL_CHARS)


def _kept(decision: Decision) -> list[int]:
    """The votes that stand. A fragment may back the answer of whole replies, but is no rival."""
    grouping, choice = decision.grouping, decision.choice
    return [
        vote
        for vote, has_vote in enumerate(grouping.has_vote)
        if has_vote or grouping.camp is None or choice.agreement[vote] >= AGREES
    ]


def _samples(decision: Decision, kept: list[int]) -> tuple[Sample, ...]:
    votes, choice = decision.votes, decision.choice
    samples = list(votes.samples)
    for vote in set(range(len(votes.voters))) - set(kept):
        samples[votes.voters[vote]] = replace(samples[votes.voters[vote]], left_out="cut off")
    for vote in kept:
        index = votes.voters[vote]
        samples[index] = replace(
            votes.samples[index],
            depth=float(choice.depth[vote]),
            layer=int(choice.layer[vote]),
            innermost=bool(choice.innermost[vote]),
            agreement=float(choice.agreement[vote]),
        )
    return tuple(samples)


def _camps(decision: Decision, kept: list[int]) -> tuple[Camp, ...]:
    grouping, voters = decision.grouping, decision.votes.voters
    if grouping.camp is None:
        return ()
    members = defaultdict(list)
    for vote in kept:
        members[grouping.camp[vote]].append(vote)
    winner = grouping.camp[decision.choice.index]
    order = sorted(members, key=lambda camp: (-len(members[camp]), camp != winner, camp))
    return tuple(
        Camp(
            label=_shortened(grouping.labels[members[camp][0]]),
            indices=tuple(voters[vote] for vote in members[camp]),
            share=len(members[camp]) / len(voters),
        )
        for camp in order
    )
