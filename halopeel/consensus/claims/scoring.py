"""Scores each claim of a reply against the other samples and the prompt."""

import math
from collections.abc import Sequence

from halopeel.consensus.claims.blocks import read_blocks
from halopeel.consensus.claims.claim import Claim
from halopeel.consensus.claims.results import Claims
from halopeel.consensus.claims.signals import Evidence
from halopeel.consensus.claims.sources import read_claim


def score_claims(reply: str | Sequence[str], samples: Sequence[str], context: str = "") -> Claims:
    """`reply` is a text to split, or a list of claims, which are scored one for one.

    `samples` are the other replies to the same prompt. `context` is the text of the prompt and of
    earlier messages, with any document that they hold.
    """
    if isinstance(reply, str):
        spans = [span for block in read_blocks(reply) for span in block.claims]
        texts = [reply[start:end] for start, end in spans]
    else:
        texts = list(reply)
        spans = [(0, len(text)) for text in texts]
    evidence = Evidence(samples, context)
    claims = []
    for text, span in zip(texts, spans, strict=True):
        s, rivals = evidence.weigh(read_claim(text), len(texts) == 1)
        support = min(math.exp(-(0.5 * s.terms + 0.3 * s.pairs + 0.5 * s.detail)), 1 - s.disputed)
        claims.append(Claim(text, *span, support, rivals))
    return Claims(tuple(claims), reply if isinstance(reply, str) else None)
