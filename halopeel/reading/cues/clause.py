"""Cues that hold for a whole clause: it concludes, concedes, digresses or echoes the question."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from halopeel.reading.kinds import declines
from halopeel.reading.prompt.question import Question
from halopeel.reading.text.clauses import clause_spans
from halopeel.reading.text.markup import Span
from halopeel.reading.text.patterns import any_of, either
from halopeel.reading.text.words import content_stems

_DIGRESSES = any_of(
    r"""(?:as a |a )?(?:quick |sanity |double[- ])?check(?:ing:|s)?, verif\w+, remember, indeed,
    (?:to|let's) (?:check|verify|confirm), confidence, certainty, sources?, note, fun fact, tip,
    probe, for (?:example|comparison|reference), e\.g, why not, if you, let me know"""
)
_GREETS = any_of(
    r"""(?:\w+ ){1,3}(?:question|riddle|pregunta|pergunta|frage|вопрос), claro, natürlich, gerne?,
    (?:yes\W+)?(?:it's|that's|it is) (?:true|right), bien sûr, конечно, 当然, もちろん\w*"""
)
_ASIDE = either(rf"\W*{_DIGRESSES}\b", rf"\W*{_GREETS}\W*$", ".*[✓✔]")
# Words in brackets, but not a point such as (1, 5).
_BRACKETED = re.compile(r"\((?!-?[\d.]+, -?\d)(?:[^()]|\([^()]*\))*\)?[\s.,;!]*")

_CONCEDES = any_of(
    "although, though, while, whereas, despite, unlike, even though, bien que, obwohl, aunque, хотя"
)
_OTHERS = any_of("many, some, most, people, often, commonly, might, may")
_SUPPOSE = any_of("assumed?, blame, say, think, thought, believe, guess, expect")
_NOT_NOW = any_of(
    """mistake, misconception, at first, initially, originally, previously, formerly, used to,
    ruled out, would have, would only, only appl, only for, only cover"""
)
_CONCESSION = either(rf"\W*{_CONCEDES}\b", rf".*\b(?:{_OTHERS} (?:\w+ )?{_SUPPOSE}|{_NOT_NOW})")

_CONCLUDES = any_of(
    """so, therefore, thus, hence, in total, altogether, leaves, overall, actually, real, also ist,
    donc, así que, итого"""
)
_CONCLUSION = either(rf"\b{_CONCLUDES}\b", "→|所以|因此")
_BECAUSE = either(any_of("because, since, weil, parce que, porque") + r"\b")

_FULL_ECHO = 6  # of the question's words; a reply seldom repeats more of a long question
_DISCLAIMING_SENTENCES = 3


@dataclass(frozen=True)
class Clause:
    start: int
    sentence: int
    cues: dict[str, float]
    nearby: frozenset[str]
    """The stems of its sentence, less the question's."""


def read_clauses(text: str, sentences: Sequence[Span], question: Question) -> list[Clause]:
    clauses = []
    asked = min(len(question.stems), _FULL_ECHO) or 1
    for number, sentence in enumerate(sentences):
        whole = text[slice(*sentence)]
        stems = content_stems(whole, question.language)
        is_aside = _ASIDE.match(whole) or (whole.endswith("?") and len(sentences) > 1)
        concluded = False
        for start, end in clause_spans(text, sentence):
            clause = text[start:end]
            own = stems if clause == whole else content_stems(clause, question.language)
            echoes = (len(stems & question.stems) + len(own & question.stems)) / 2
            concluded = concluded or bool(_CONCLUSION.search(clause))
            signs = {
                "aside": is_aside or (start > sentence[0] and _BRACKETED.fullmatch(clause)),
                "conceded": _CONCESSION.match(clause),
                "concluded": concluded,
                "blamed": question.asks_cause and _BECAUSE.match(clause),
                "disclaimed": number < _DISCLAIMING_SENTENCES
                and declines.disclaims(clause, question),
            }
            cues = {name: 1.0 for name, shown in signs.items() if shown}
            cues["echoes the question"] = min(echoes / asked, 1)
            clauses.append(Clause(start, number, cues, stems - question.stems))
    return clauses
