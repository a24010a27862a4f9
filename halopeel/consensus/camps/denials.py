"""Finds replies that say what another says, but with a "not"."""

from collections.abc import Sequence
from dataclasses import dataclass

from halopeel.reading.kinds.phrases.phrase import Phrase
from halopeel.reading.kinds.polarity import NEGATION, main_clause
from halopeel.reading.prompt.question import Question
from halopeel.reading.prose import Prose
from halopeel.reading.text.clauses import sentence_spans
from halopeel.reading.text.words import content_stems
from halopeel.reading.values import Reading, Value, same

_SAME_CLAIM = 0.6  # the share of their words that two claims have in common
_COMPARED = 64


@dataclass(frozen=True)
class Denied:
    value: Value

    def matches(self, other: object) -> bool:
        return isinstance(other, Denied) and same(self.value, other.value)


def with_denials(
    readings: Sequence[Reading | None], replies: Sequence[Prose], question: Question
) -> list[Reading | None]:
    """Else "The drug does not help" would agree with "The drug helps": both answer "drug"."""
    if not any(NEGATION.search(reply.text) for reply in replies):
        return list(readings)
    claims = [_opening_claim(reply.text, question) for reply in replies]
    denies = [bool(NEGATION.search(claim)) for claim in claims]
    stems = [content_stems(NEGATION.sub(" ", claim), question.language) for claim in claims]
    asserted = [i for i, denial in enumerate(denies) if not denial][:_COMPARED]
    marked = list(readings)
    for i, reading in enumerate(readings):
        if not (reading and denies[i] and isinstance(reading.value, Phrase)):
            continue
        if "not" in reading.value.stems:
            continue
        twins = [readings[j] for j in asserted if _overlap(stems[i], stems[j]) >= _SAME_CLAIM]
        if any(twin and same(twin.value, reading.value) for twin in twins):
            marked[i] = Reading(Denied(reading.value), claims[i])
    return marked


def _opening_claim(text: str, question: Question) -> str:
    sentences = sentence_spans(text[:400])
    return main_clause(text, sentences[0], question) if sentences else ""


def _overlap(ours: frozenset[str], theirs: frozenset[str]) -> float:
    return len(ours & theirs) / (len(ours | theirs) or 1)
