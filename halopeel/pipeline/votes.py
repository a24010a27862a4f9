"""Which samples may vote, and the text that each votes with."""

import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from halopeel.errors import InputError, NoAnswerError, ProviderError, warn
from halopeel.pipeline.schema import Schema, json_part
from halopeel.providers.protocols import Completion
from halopeel.reading.replies import canonical, parse_json, strip_reasoning, without_blocks
from halopeel.reading.tool_calls import calls_text, check_arguments
from halopeel.results import Sample

if TYPE_CHECKING:
    from halopeel.pipeline.tools import Tools

Key = Callable[[str], object]
Reply = str | Completion | ProviderError | None

_ASK_AGAIN = "Reword the prompt, or draw new samples with --refresh."
_REMEDIES = {
    "refused": _ASK_AGAIN,
    "filtered": "The provider's content filter stopped them: reword the prompt.",
    "no key": "Check the key function against a real reply.",
}
_OUT_OF_TOKENS = "The model ran out of tokens before it answered: raise --max-tokens."
_INVALID = "Loosen the schema, describe it in the prompt, or use a stronger model."


_OPENING = re.compile(r"(?<![`'\"])<think(?:ing)?>", re.IGNORECASE)
_CLOSING = re.compile(r"</think(?:ing)?>(?![`'])", re.IGNORECASE)


@dataclass(frozen=True)
class Votes:
    replies: Sequence[Reply]
    samples: tuple[Sample, ...]
    voters: tuple[int, ...]
    texts: tuple[str, ...]
    """What is compared, for each voter."""
    keyed: bool = False
    problem: str = ""
    """What went wrong with the last sample that a key or a schema could not read."""

    @property
    def contested(self) -> bool:
        """Whether there is anything to compare, and so anything to embed."""
        return len(set(self.texts)) > 1

    @property
    def prose(self) -> tuple[str, ...]:
        """The texts of the votes that call no tool."""
        votes = zip(self.voters, self.texts, strict=True)
        return tuple(text for voter, text in votes if not self.samples[voter].tool_calls)

    def require_some(self) -> None:
        if self.voters:
            return
        reasons = Counter(str(sample.left_out) for sample in self.samples).most_common()
        remedy = _INVALID if reasons[0][0] == "invalid" else _ASK_AGAIN
        if any(sample.truncated for sample in self.samples):
            remedy = _OUT_OF_TOKENS
        counts = ", ".join(f"{count} {reason}" for reason, count in reasons)
        remedy = _REMEDIES.get(reasons[0][0], remedy)
        raise NoAnswerError(f"No sample is usable ({counts}). {remedy}{self.problem}")

    def misfits(self) -> list[int]:
        """The whole replies that fail the schema, from each model that gave none that fits."""
        able = {sample.model for sample in self.samples if not sample.left_out}
        return [
            index
            for index, sample in enumerate(self.samples)
            if sample.left_out == "invalid"
            and not (sample.model in able or sample.truncated or sample.tool_calls)
        ]


def check_key(key: object) -> None:
    if key is not None and not callable(key):
        raise InputError("key must be a function from a reply to the part of it that counts.")


def collect_votes(
    replies: Sequence[Reply],
    key: Key | None = None,
    schema: Schema | None = None,
    tools: "Tools | None" = None,
) -> Votes:
    samples, texts, problem, copies = [], {}, "", _copies_among(replies)
    for index, reply in enumerate(replies):
        sample = _as_sample(reply)
        if index in copies:
            sample = replace(sample, left_out="copy")
        if sample.left_out is None:
            sample, problem = _validated(sample, schema, tools, problem)
        if sample.left_out is None:
            text, problem = _vote(sample, key, problem)
            if text:
                texts[index] = text
            else:
                sample = replace(sample, left_out="no key")
        samples.append(sample)
    return Votes(replies, tuple(samples), tuple(texts), tuple(texts.values()), bool(key), problem)


def _copies_among(replies: Sequence[Reply]) -> set[int]:
    """Those that a gateway's cache repeated, and whose agreement therefore means nothing."""
    completions = [(i, reply) for i, reply in enumerate(replies) if isinstance(reply, Completion)]
    copies, seen = set(), set()
    for index, reply in sorted(completions, key=lambda pair: pair[1].is_replayed):
        said = reply.text, str(reply.tool_calls)
        if reply.is_replayed and said in seen:
            copies.add(index)
        seen.add(said)
    if copies:
        warn(
            "The service repeated one reply from its response cache, so the copies do not count. "
            "Turn that cache off, or give a --seed, and draw again with --refresh."
        )
    return copies


def _as_sample(reply: Reply) -> Sample:
    if isinstance(reply, ProviderError):
        return Sample("", left_out="failed", model=reply.model)
    reply = reply if isinstance(reply, Completion) else Completion(reply or "")
    text, reason = strip_reasoning(reply.text), None
    if reply.refusal:
        text, reason = reply.refusal, "refused"
    elif reply.finish_reason == "content_filter":
        reason = "filtered"
    elif not (text.strip().strip("\u200b\ufeff") or reply.tool_calls):
        reason = "only reasoning" if text != reply.text else "blank"
    truncated, calls = reply.finish_reason == "length", list(reply.tool_calls)
    return Sample(text, truncated=truncated, left_out=reason, model=reply.model, tool_calls=calls)


def _validated(
    sample: Sample, schema: Schema | None, tools: "Tools | None", problem: str
) -> tuple[Sample, str]:
    try:
        if sample.tool_calls:
            check_arguments(sample.tool_calls)
            if tools:
                tools.check(sample.tool_calls)
        elif schema and schema.applies_to(sample):
            text = json_part(sample.text)
            schema.parse(text)
            return replace(sample, text=text), problem
    except InputError:
        raise
    except ValueError as error:
        return replace(sample, left_out="invalid"), f" One failed with: {error}"
    return sample, problem


def _vote(sample: Sample, key: Key | None, problem: str) -> tuple[str, str]:
    if sample.tool_calls:
        return calls_text(sample.tool_calls), problem
    try:
        part = key(sample.text) if key else sample.text
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        # As when json.loads or re.search(...).group() meets a reply of another shape.
        return "", f" It raised {error!r}."
    if isinstance(part, set | frozenset):
        part = sorted(map(str, part))
    if isinstance(part, dict | list | tuple):
        part = json.dumps(part, default=str)
    return "" if part is None else canonical(str(part)), problem


def as_first_embedded(votes: Votes) -> tuple[str, ...]:
    """Release 0.1 removed only <think> blocks, and embedded other reasoning with the reply."""
    if votes.keyed:
        return votes.texts
    replies = [votes.replies[index] for index in votes.voters]
    texts = [reply.text if isinstance(reply, Completion) else str(reply) for reply in replies]
    return tuple(canonical(_without_thinking(text)) for text in texts)


def _without_thinking(text: str) -> str:
    return text if parse_json(text) is not None else without_blocks(text, _OPENING, _CLOSING)
