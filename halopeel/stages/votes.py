"""Which samples may vote, and the answer that their votes give."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from halopeel.config import Settings
from halopeel.consensus.choice import choose
from halopeel.errors import InputError, NoAnswerError, ProviderError
from halopeel.providers.protocols import Completion
from halopeel.reading.replies import canonical, strip_reasoning
from halopeel.results import Answer, Sample

Key = Callable[[str], object]

_ASK_AGAIN = "Reword the prompt, or draw new samples with --refresh."
_REMEDIES = {
    "refused": _ASK_AGAIN,
    "filtered": "The provider's content filter stopped them: reword the prompt.",
    "no key": "Check the key function against a real reply.",
}


@dataclass(frozen=True)
class Ballots:
    samples: tuple[Sample, ...]
    voters: tuple[int, ...]
    votes: tuple[str, ...]
    """What is compared, for each voter."""
    keyed: bool = False
    key_error: str = ""

    @property
    def contested(self) -> bool:
        """Whether there is anything to compare, and so anything to embed."""
        return len(set(self.votes)) > 1


def check_key(key: object) -> None:
    if key is not None and not callable(key):
        raise InputError("key must be a function from a reply to the part of it that counts.")


def collect_votes(
    replies: Sequence[str | Completion | ProviderError | None], key: Key | None = None
) -> Ballots:
    check_key(key)
    samples, votes, key_error = [], {}, ""
    for index, reply in enumerate(replies):
        sample = _as_sample(reply)
        if sample.left_out is None:
            try:
                vote = _vote(key(sample.text) if key else sample.text)
            except (ValueError, LookupError, AttributeError, TypeError) as error:
                # As when json.loads or re.search(...).group() meets a reply of another shape.
                vote, key_error = "", f" It raised {error!r}."
            if vote:
                votes[index] = vote
            else:
                sample = replace(sample, left_out="no key")
        samples.append(sample)
    return Ballots(tuple(samples), tuple(votes), tuple(votes.values()), key is not None, key_error)


def decide(
    ballots: Ballots, vectors: ArrayLike | None, question: str, settings: Settings
) -> Answer:
    """`vectors` has a row for each vote. Unanimous votes need none."""
    if not ballots.votes:
        raise NoAnswerError(_why_none(ballots.samples) + ballots.key_error)
    choice = choose(
        ballots.votes,
        np.ones((len(ballots.votes), 1)) if vectors is None else vectors,
        question,
        method=settings.method,
        keyed=ballots.keyed,
        truncated=[ballots.samples[index].truncated for index in ballots.voters],
    )
    samples = list(ballots.samples)
    for vote, index in enumerate(ballots.voters):
        samples[index] = replace(
            samples[index],
            depth=float(choice.depth[vote]),
            layer=int(choice.layer[vote]),
            innermost=bool(choice.innermost[vote]),
            agreement=float(choice.agreement[vote]),
        )
    best = ballots.voters[choice.index]
    abstained = choice.confidence < (settings.min_confidence or 0)
    return Answer(
        text=settings.refusal if abstained else samples[best].text,
        index=best,
        confidence=choice.confidence,
        abstained=abstained,
        certified=choice.certified,
        samples=tuple(samples),
        _distances=choice.distances,
        _settled=choice.settled,
    )


def _as_sample(reply: str | Completion | ProviderError | None) -> Sample:
    if isinstance(reply, ProviderError):
        return Sample("", left_out="failed")
    reply = reply if isinstance(reply, Completion) else Completion(reply or "")
    text, reason = strip_reasoning(reply.text), None
    if reply.refusal:
        text, reason = reply.refusal, "refused"
    elif reply.finish_reason == "content_filter":
        reason = "filtered"
    elif not text.strip().strip("\u200b\ufeff"):
        reason = "only reasoning" if text != reply.text else "blank"
    return Sample(text, truncated=reply.finish_reason == "length", left_out=reason)


def _vote(part: object) -> str:
    if isinstance(part, set | frozenset):
        part = sorted(map(str, part))
    if isinstance(part, dict | list | tuple):
        part = json.dumps(part, default=str)
    return "" if part is None else canonical(str(part))


def _why_none(samples: Sequence[Sample]) -> str:
    reasons = Counter(str(sample.left_out) for sample in samples).most_common()
    remedy = _REMEDIES.get(reasons[0][0], _ASK_AGAIN)
    if any(sample.truncated for sample in samples) and reasons[0][0] not in _REMEDIES:
        remedy = "The model ran out of tokens before it answered: raise --max-tokens."
    counts = ", ".join(f"{count} {reason}" for reason, count in reasons)
    return f"No sample is usable ({counts}). {remedy}"
