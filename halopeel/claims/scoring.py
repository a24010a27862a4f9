"""Scores each claim of a reply against the other samples and the prompt.

Words alone cannot tell that "Sure, they are safe" and "Yes" agree. The camps can, so the sentence
that states the answer gets the support of the samples that share it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from halopeel.claims.fields import score_fields
from halopeel.claims.reader import Reader
from halopeel.claims.results import Claim, Claims, disputed_if, without_strays
from halopeel.claims.statements import NOT, Statement, Term
from halopeel.claims.support import Evidence, Weights, reply_doubt, support
from halopeel.consensus.camps import group_samples
from halopeel.reading.blocks import read_blocks
from halopeel.reading.json_text import FoundJson, find_json
from halopeel.reading.replies import canonical
from halopeel.reading.values import Span
from halopeel.reading.words import empty_words

CALCULATES = re.compile(r"[=×÷]|\d [-+*/] \d")  # its steps are its own, and no invention
_POLAR = ("yes", "no")
_SAMPLES_GROUPED = 64  # enough to estimate a share
_EVEN = 0.5


_LONGEST_ANSWER = 1500  # characters; seeking the camps of longer replies costs more than scoring
_MOST_REMARKS = 2  # sentences around a short piece of JSON; with more, it is an example in prose


class Backing(NamedTuple):
    answer: str  # the label of the reply's camp
    share: float  # of the other samples, those in that camp
    is_reworded: bool = False  # a judge wrote the label, perhaps in none of the reply's words


def score_claims(
    reply: str | Sequence[str],
    samples: Sequence[str],
    context: str = "",
    *,
    premises: str = "",
    backing: Backing | Literal["find"] | None = "find",
) -> Claims:
    """`reply` is a text to split, or a list of claims, which are scored one for one.

    `samples` are the other replies to the same prompt. `context` is the text of the prompt and of
    earlier messages, with any document that they hold. `premises` is the part of that which only
    asks. `backing` is from the reply's camp, if the caller has formed camps already.
    """
    if isinstance(samples, str):
        raise TypeError("samples must be a list of texts: put a single sample in a list")
    if not isinstance(reply, str):
        if isinstance(reply, dict) or not all(isinstance(text, str) for text in reply):
            raise TypeError("reply must be a text or a list of texts: give JSON as its text")
        reader = Reader(reply, samples)
        return Claims(
            _score(split_claims(reply), reader, Evidence(reader, samples, context, premises))
        )
    if record := _record_in(reply):
        return Claims(_score_record(record, samples, context).claims, reply)
    sentences = split_claims(reply)
    if not sentences:
        return sentences
    reader = Reader([claim.text for claim in sentences], samples)
    evidence = Evidence(reader, samples, context, premises)
    claims = _score(sentences, reader, evidence)
    if backing == "find":
        is_short = len(reply) <= _LONGEST_ANSWER
        backing = (
            _find_backing(reply, list(filter(str.strip, samples)), context) if is_short else None
        )
    return Claims(_with_backing(claims, backing, reader, evidence) if backing else claims, reply)


def split_claims(reply: str | Sequence[str]) -> Claims:
    """As `score_claims` divides it, but with no support yet."""
    if not isinstance(reply, str):
        return Claims(tuple(Claim(text, 0, len(text), 0.0) for text in reply))
    if record := _record_in(reply):
        return Claims(score_fields(record.value, []).claims, reply)
    return Claims(tuple(Claim(reply[a:b], a, b, 0.0) for a, b in _claim_spans(reply)), reply)


def _score(sentences: Claims, reader: Reader, evidence: Evidence) -> tuple[Claim, ...]:
    if not sentences:
        return ()
    statements = reader.claims
    weighed = [evidence.weigh(statement, len(sentences) == 1) for statement in statements]
    signals = np.array([row for row, _ in weighed])
    supports = support(signals, reply_doubt(signals), Weights()).tolist()
    stated = {detail.text for statement in statements for detail in statement.details}
    scored = []
    for claim, value, (row, rivals) in zip(sentences, supports, weighed, strict=True):
        rivals, is_disputed = without_strays(rivals, stated), row.disputed >= _EVEN
        scored.append(replace(claim, support=value, rivals=rivals, _kind=disputed_if(is_disputed)))
    return tuple(scored)


def _score_record(record: FoundJson, samples: Sequence[str], context: str) -> Claims:
    others = [found.value for found in map(find_json, samples) if found]
    if not others:  # samples in prose can still hold its values, as a document would
        context = "\n".join([context, *samples])
    return score_fields(record.value, others, context)


def _record_in(reply: str) -> FoundJson | None:
    """The JSON that is its answer, and no mere example."""
    record = find_json(reply)
    around = f"{reply[: record.start]}\n{reply[record.end :]}" if record else ""
    is_mostly = 2 * len(around) <= len(reply) or len(_claim_spans(around)) <= _MOST_REMARKS
    return record if is_mostly else None


def _claim_spans(text: str) -> list[Span]:
    return [span for block in read_blocks(text) for span in block.claims]


def _find_backing(reply: str, samples: Sequence[str], question: str) -> Backing | None:
    """None for an essay, which has no one answer."""
    texts = [canonical(text) for text in (reply, *samples[:_SAMPLES_GROUPED])]
    grouping = group_samples(texts, question)
    if grouping.camp is None or grouping.declines[0] or not samples:
        return None
    ours, *theirs = grouping.camp
    return Backing(grouping.labels[0], theirs.count(ours) / len(theirs))


def _with_backing(
    claims: Sequence[Claim], backing: Backing, reader: Reader, evidence: Evidence
) -> tuple[Claim, ...]:
    statements, backed = reader.claims, list(claims)
    answer = reader.text(backing.answer).terms
    stating = _stating(answer, backing.answer in _POLAR, statements, evidence.prompt.terms)
    for i in stating or ({0} if backing.is_reworded else ()):
        # Not as a whole reply, since that takes an ally's other words for another answer.
        signals, rivals = evidence.weigh(statements[i], is_whole_reply=False)
        # "Canberra, founded in 1850" is still weak if the samples give another year, or none.
        if _adds_unseen_detail(statements[i], answer, evidence):
            continue
        disputed = signals.disputed
        if rivals and not {r.instead_of for r in rivals} & {d.text for d in statements[i].details}:
            # "Rose", "grew" and "climbed" are synonyms. A true rival is one that samples share.
            disputed *= rivals[0].count / sum(rival.count for rival in rivals)
        support = min(backing.share, 1 - disputed)
        if support > _EVEN:  # what else it says ranks it, but cannot make it weak
            support = _EVEN + (support - _EVEN) * (1 + claims[i].support) / 2
        if support > claims[i].support:
            kept = rivals if backing.share == 1 else claims[i].rivals
            backed[i] = replace(claims[i], support=support, rivals=kept)
    return tuple(backed)


def _adds_unseen_detail(statement: Statement, answer: frozenset[Term], evidence: Evidence) -> bool:
    """A name or number, besides the answer, that is in no sample and not in the prompt."""
    if CALCULATES.search(statement.text):
        return False
    # The first word has its capital whatever it is.
    keys = {key for detail in statement.details for key in detail.value} - set(statement.keys[:1])
    return any(map(evidence.lacks, (keys & statement.terms) - answer))


def _stating(
    terms: frozenset[Term], is_polar: bool, statements: Sequence[Statement], asked: frozenset[Term]
) -> set[int]:
    """The one that gives the answer, and those that only repeat it. Others merely mention it."""
    held = [len(terms & statement.terms) for statement in statements]
    most = max(held)
    if is_polar:  # it comes first, often in other words
        return {0} | {i for i, s in enumerate(statements) if held[i] and _adds_nothing(s, terms)}
    if not most:
        return {0} if len(statements) == 1 else set()
    holders = [i for i, count in enumerate(held) if count == most]
    is_result = not all(isinstance(term, str) for term in terms)  # which ends the working
    repeating = {i for i, s in enumerate(statements) if held[i] and _adds_nothing(s, terms | asked)}
    return {holders[-1] if is_result else holders[0], *repeating}


def _adds_nothing(statement: Statement, known: frozenset[Term]) -> bool:
    """As in "So the correct option is B"."""
    added = statement.terms - known
    words = (statement.text[word.start : word.end] for word in statement.words if word.key in added)
    framing = empty_words("en")
    is_framed = added <= set(statement.keys) and all(word.lower() in framing for word in words)
    return is_framed and NOT not in added
