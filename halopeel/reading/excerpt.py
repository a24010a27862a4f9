"""The part of a reply that holds its answer. Reading no more keeps the work bounded."""

import re

from halopeel.reading.cues import ANSWER_WORD
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.words import either

_LEVEL = r"(?:\d{1,3}(?:[.,]\d{1,4})? ?(?:%|/ ?10{1,2})?|(?:very )?(?:high|low)|medium|moderate)"
_STATED_CONFIDENCE = either(
    rf"[,;(\[|–—-]? ?\**\b(?:my |with )?(?:confidence|certainty)(?: level| score)?"
    rf"\**(?: ?[:=]| is| of)?\** ?\[?{_LEVEL}(?!\w| (?:to|and) \d)[)\]*]{{0,3}}",
    rf"[,;(\[–—-]? ?(?:I(?:'m|’m| am) |with )?(?:about )?\b{_LEVEL}"
    r" (?:confident|sure|certain|confidence(?! (?:interval|level|band)))\b[)\]]?",
    r"<confidence>[^<]{0,40}</confidence>",
)
_OPENING_TAG = either(r"(?<![`'\"])<((?:final[_ -]?)?answer)>")
_LABELLED = re.compile(
    r"""^[ \t#*_]{0,12} (?:(?:\w{1,12}[ ])?answer | (?<=\n)(?-i:A)) [*_]{0,2}: [*_ \t]{0,8}\n?
    (?!```) (.{1,200}?) (?:```)? [ \t]*+$
    (?= \s*+(?:```\s*+)?\Z | \n\s*+\W{0,2}\w\w[\w ]{0,20}\W{0,2}: )  # the end, or another label""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)

_WHOLE_CHARS = 600
_END_CHARS = 3000  # at each end. Further in, only a boxed or announced answer is looked for
_OPENING_SENTENCES, _CLOSING_SENTENCES, _MARKED_SENTENCES = 3, 5, 12
_SENTENCE_CHARS, _LABEL_CHARS = 800, 60
_MARKED = re.compile(r"\\boxed|\b(?:answer|verdict)\W{0,4}(?:is\b|:)", re.IGNORECASE)
_STANDS_OUT = re.compile(
    rf"\*\*|\\boxed|</|\b(?:therefore|thus|hence)\b|{ANSWER_WORD.pattern}", re.I
)


def without_confidence(text: str) -> str:
    """A stated confidence is no part of the answer, unless the reply says nothing else."""
    if not re.search("(?i)confiden|certain|sure", text):
        return text
    rest = _STATED_CONFIDENCE.sub("", text)
    return rest.strip() if re.search(r"\w", rest) else text


def tagged_answer(text: str) -> str | None:
    """What the last answer tags hold."""
    tags = list(_OPENING_TAG.finditer(text))
    if not tags:
        return None
    closed = text.lower().rfind(f"</{tags[-1][1].lower()}>")
    last = next((tag for tag in reversed(tags) if tag.end() <= closed), tags[-1])
    held, *after = re.split(f"(?i)</{last[1]}>", text[last.end() :], maxsplit=1)
    is_spoken_of = not after and len(held) > _LABEL_CHARS  # or else it was only cut off
    return None if is_spoken_of else held.strip() or None


def labelled_answer(text: str) -> str | None:
    """What follows the last "Answer:" that opens a line, if only other labels come after it."""
    lines = _LABELLED.findall(text)
    return str(lines[-1]).strip() if lines and re.search(r"\w", lines[-1]) else None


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
