"""Scores each claim of a reply against the other samples and the prompt."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from halopeel.consensus.claims.backing import Backing, find_backing, with_backing
from halopeel.consensus.claims.blocks import read_blocks
from halopeel.consensus.claims.claim import Claim, without_strays
from halopeel.consensus.claims.fields import score_fields
from halopeel.consensus.claims.results import Claims
from halopeel.consensus.claims.sentences import Span
from halopeel.consensus.claims.signals import Evidence
from halopeel.consensus.claims.sources import read_claim
from halopeel.consensus.claims.support import Weights, reply_doubt, support
from halopeel.reading.kinds.records import FoundJson, find_json

_LONGEST_ANSWER = 1500  # characters; seeking the camps of longer replies costs more than scoring
_MOST_REMARKS = 2  # sentences around a short piece of JSON; with more, it is an example in prose


def score_claims(
    reply: str | Sequence[str],
    samples: Sequence[str],
    context: str = "",
    *,
    backing: Backing | Literal["find"] | None = "find",
) -> Claims:
    """`reply` is a text to split, or a list of claims, which are scored one for one.

    `samples` are the other replies to the same prompt. `context` is the text of the prompt and of
    earlier messages, with any document that they hold. `backing` is from the reply's camp, if the
    caller has formed camps already.
    """
    if isinstance(samples, str):
        raise TypeError("samples must be a list of texts: put a single sample in a list")
    if not isinstance(reply, str):
        if isinstance(reply, dict) or not all(isinstance(text, str) for text in reply):
            raise TypeError("reply must be a text or a list of texts: give JSON as its text")
        given = [(text, (0, len(text))) for text in reply]
        return Claims(_score(given, Evidence.read(samples, context)))
    record = find_json(reply)
    if record and _is_the_answer(record, reply):
        return Claims(_score_record(record, samples, context).claims, reply)
    sentences = [(reply[start:end], (start, end)) for start, end in _claim_spans(reply)]
    if not sentences:
        return Claims((), reply)
    evidence = Evidence.read(samples, context)
    claims = _score(sentences, evidence)
    if backing == "find":
        is_short = len(reply) <= _LONGEST_ANSWER
        backing = (
            find_backing(reply, list(filter(str.strip, samples)), context) if is_short else None
        )
    return Claims(with_backing(claims, backing, evidence) if backing else claims, reply)


def _score(sentences: list[tuple[str, Span]], evidence: Evidence) -> tuple[Claim, ...]:
    if not sentences:
        return ()
    statements = [read_claim(text) for text, _ in sentences]
    weighed = [evidence.weigh(statement, len(sentences) == 1) for statement in statements]
    signals = np.array([row for row, _ in weighed])
    supports = support(signals, reply_doubt(signals), Weights()).tolist()
    stated = {detail.text for statement in statements for detail in statement.details}
    return tuple(
        Claim(text, *span, value, without_strays(rivals, stated))
        for (text, span), value, (_, rivals) in zip(sentences, supports, weighed, strict=True)
    )


def _score_record(record: FoundJson, samples: Sequence[str], context: str) -> Claims:
    others = [found.value for found in map(find_json, samples) if found]
    if not others:  # samples in prose can still hold its values, as a document would
        context = "\n".join([context, *samples])
    return score_fields(record.value, others, context)


def _is_the_answer(record: FoundJson, reply: str) -> bool:
    around = f"{reply[: record.start]}\n{reply[record.end :]}"
    return 2 * len(around) <= len(reply) or len(_claim_spans(around)) <= _MOST_REMARKS


def _claim_spans(text: str) -> list[Span]:
    return [span for block in read_blocks(text) for span in block.claims]
