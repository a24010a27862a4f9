"""The answer that each reply gives. The replies together decide what kind of answer it is."""

from collections.abc import Sequence

from halopeel.consensus.camps.prose_answers import read_answers
from halopeel.consensus.camps.shares import share
from halopeel.consensus.camps.structured import answer_fields, read_structured
from halopeel.reading.kinds.declines import NO_ANSWER
from halopeel.reading.mentions import offered_values
from halopeel.reading.prompt.question import read_question
from halopeel.reading.prose import read_prose
from halopeel.reading.values import Exact, Reading


def read_replies(texts: Sequence[str], counts: Sequence[int], prompt: str) -> list[Reading | None]:
    """One reading for each of the distinct `texts`. An essay, which has no one answer, has None."""
    question = read_question(prompt, [text[:1000] for text in texts])
    structured = read_structured(texts, counts, question)
    if structured and all(structured):
        return structured

    offered = offered_values(question)
    replies = [read_prose(text, question, offered) for text in answer_fields(texts)]
    readings = structured or read_answers(replies, counts, question)
    for i, reply in enumerate(replies):
        if reply.declines and not (structured and structured[i]):
            readings[i] = NO_ANSWER

    answered = any(reading not in (None, NO_ANSWER) for reading in readings)
    if not answered and share(readings, counts) <= 0.5:
        return readings
    # A reply in which nothing can be read agrees only with its own copies.
    return [
        reading or Reading(Exact(text), text) for reading, text in zip(readings, texts, strict=True)
    ]
