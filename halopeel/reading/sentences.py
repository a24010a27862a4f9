"""Cuts a reply into sentences and clauses.

A sentence splitter for prose would not do: it reads "The answer is B. Option A is wrong" and
"No. Rinse it" as one sentence each, taking the answer for an initial or an abbreviation.
"""

import functools
import itertools
import re
from collections.abc import Sequence

from halopeel.reading.markup import Span

_ABBREVIATIONS = (
    "Dr",
    "Mr",
    "Mrs",
    "Ms",
    "St",
    "Mt",
    "Prof",
    "Jr",
    "Sr",
    "vs",
    "approx",
    "ca",
    "e.g",
    "i.e",
)
_FULL_STOP = r"\." + "".join(rf"(?<!\b{re.escape(word)}\.)" for word in _ABBREVIATIONS)
_SENTENCE_BREAK = re.compile(
    rf"(?:{_FULL_STOP}|[!?।])[\"')]?\s+|。\s*|\s*\n\s*|[!?](?=[^\x00-\x7f])"
)
# An initial, as in "J. K. Rowling" and "John F. Kennedy", or the number of a list item or a day.
_NO_BREAK = re.compile(
    r"(?:\b[A-Z][a-z]+ |[A-Z]\. ?|\bby )[A-Z]\. $|(?:^|\n|\b(?:am|der|den) ) *\d\d?\. $"
)
_INITIAL_AHEAD = re.compile(r"[A-Z]\. [A-Z]")
_LABELLED_LETTER = re.compile(r"\b(?:Option|Choice|Answer|Grade|Vitamin|Plan|Type) [A-Z]\. $")
_CLAUSE_BREAK = re.compile(
    r"[,;](?:\s+|(?=[^\x00-\x7f]))|、|\s[-–]\s|—|(?<![-+=×/])\s(?=\()|(?<=\))\s(?![-+=×/])"
    r"|\s(?=(?:but|and|although|though|while|whereas|because|since|so|which|rather than"
    r"|instead of|aber|mais|pero|mas|но)\s)"
)


@functools.lru_cache(maxsize=64)  # several stages ask about the same reply
def sentence_spans(text: str) -> Sequence[Span]:
    spans, start = [], 0
    for stop in _SENTENCE_BREAK.finditer(text):
        if "\n" not in stop[0] and _continues(text, stop):
            continue
        spans.append((start, stop.start() + len(stop[0].rstrip())))
        start = stop.end()
    spans.append((start, len(text.rstrip())))
    return tuple((start, end) for start, end in spans if end > start)


def clause_spans(text: str, sentence: Span) -> list[Span]:
    starts = [match.end() for match in _CLAUSE_BREAK.finditer(text, *sentence)]
    return list(itertools.pairwise([sentence[0], *starts, sentence[1]]))


def _continues(text: str, stop: re.Match[str]) -> bool:
    before = text[max(stop.end() - 24, 0) : stop.end()]
    if _LABELLED_LETTER.search(before):
        return False
    after_letter = re.search(r"\b[A-Z]\. $", before)
    return bool(
        _NO_BREAK.search(before) or (after_letter and _INITIAL_AHEAD.match(text, stop.end()))
    )
