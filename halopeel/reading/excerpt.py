"""The parts of a long reply that may hold its answer. Reading no more keeps the work bounded."""

import re

from halopeel.reading.cues.wording import ANSWER_WORD
from halopeel.reading.text.clauses import sentence_spans

_WHOLE_CHARS = 600
_END_CHARS = 3000  # at each end. Further in, only a boxed or announced answer is looked for
_OPENING_SENTENCES, _CLOSING_SENTENCES, _MARKED_SENTENCES = 3, 5, 12
_SENTENCE_CHARS, _LABEL_CHARS = 800, 60
_MARKED = re.compile(r"\\boxed|<answer>|\b(?:answer|verdict)\W{0,4}(?:is\b|:)", re.IGNORECASE)
_STANDS_OUT = re.compile(
    rf"\*\*|\\boxed|</|\b(?:therefore|thus|hence)\b|{ANSWER_WORD.pattern}", re.I
)


def excerpt(text: str) -> str:
    """The first and last sentences, and those between that stand out or are lines of their own."""
    if len(text) <= _WHOLE_CHARS:
        return text
    text = _both_ends(text)
    spans = sentence_spans(text)
    middle = spans[_OPENING_SENTENCES:-_CLOSING_SENTENCES]
    marked = [span for span in middle if _STANDS_OUT.search(text, *span) or _is_label(text, *span)]
    dropped = set(middle) - set(marked[-_MARKED_SENTENCES:])
    kept, position = [], 0
    for start, end in spans:
        if (start, end) not in dropped:
            gap = text[position:start]
            kept.append(("\n" if gap.strip() else gap) + _shortened(text[start:end]))
            position = end
    return "".join(kept)


def _both_ends(text: str) -> str:
    if len(text) <= 2 * _END_CHARS:
        return text
    marks = list(_MARKED.finditer(text, _END_CHARS, len(text) - _END_CHARS))
    marked = [text[mark.start() : mark.start() + 300] for mark in marks[-1:]]
    return "\n".join([text[:_END_CHARS], *marked, text[-_END_CHARS:]])


def _shortened(sentence: str) -> str:
    half = _SENTENCE_CHARS // 2
    return (
        sentence if len(sentence) <= _SENTENCE_CHARS else f"{sentence[:half]} … {sentence[-half:]}"
    )


def _is_label(text: str, start: int, end: int) -> bool:
    is_line = text[start - 1] == "\n" and text[end : end + 1] == "\n"
    return is_line and end - start <= _LABEL_CHARS
