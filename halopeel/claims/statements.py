"""A sentence, read for comparison: its terms, and its names and figures with their settings."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from halopeel.reading import units
from halopeel.reading.dates import Date
from halopeel.reading.figures import find_figures, without_overlaps
from halopeel.reading.lists import inline_lists, with_ranges
from halopeel.reading.phrases import INSIDE_NAME, is_name
from halopeel.reading.qualifiers import unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import no_question
from halopeel.reading.values import Mention, Value, read_or
from halopeel.reading.words import (
    NEGATION,
    UNSPACED,
    UNSPACED_CHARACTER,
    WORD,
    fold,
    grammar_words,
    stem,
)

Term = Hashable
"""The stem of a word, or the value of a figure."""

Kind = Literal["grammar", "plain", "character", "name", "figure"]
"""A character is of a script without spaces."""

NOT = "not"  # the term of every negation
EDGE = ""  # the key before a sentence's first word, and after its last

_REACH = 6  # words on each side in which a detail's setting is sought
_PIECE = re.compile(rf"{WORD.pattern}|[ァ-ヺー]{{2,40}}|[{UNSPACED}]")
_PAIR = re.compile(r"\d{1,3}[-–:]\d{1,3}")
_PARTICLES = "的了是在于はがをにのでと"
_CLAUSE_END = re.compile(r"[;、]|,[^ -~]")  # where there are capitals, they show the names


class Word(NamedTuple):
    key: Term
    kind: Kind
    start: int
    end: int
    figure: Value | None = None


class Setting(NamedTuple):
    """What is nearest on one side. Before "Ghent" in "born in 1850 in Ghent": in, 1850, born."""

    key: Term
    term: Term  # no mere grammar
    plain: Term  # nor a name or figure


class Particular(NamedTuple):
    """A whole name or figure."""

    text: str
    kind: str  # only details of one kind can stand in each other's place
    value: frozenset[Term]
    figure: Value | None
    before: Setting
    after: Setting
    start: int


class Statement:
    """`implied` are terms that it bears out without having them, as 1.5 km does 1500 m."""

    def __init__(self, text: str, words: Sequence[Word], implied: Iterable[Term] = ()) -> None:
        self.text = text
        self.words = words
        in_order = _terms(words) or [word.key for word in words] or [text.strip()]
        self.terms = frozenset([*in_order, *implied])
        self.pairs = frozenset(map(frozenset, pairwise(in_order)))
        self.is_negated = NOT in self.terms

    @cached_property
    def keys(self) -> list[Term]:
        return [word.key for word in self.words]

    @cached_property
    def clauses(self) -> list[list[Word]]:
        clauses = [[word] for word in self.words[:1]]
        for before, word in pairwise(self.words):
            if _CLAUSE_END.match(self.text, before.end):
                clauses.append([])
            clauses[-1].append(word)
        return clauses

    @cached_property
    def details(self) -> list[Particular]:
        runs: list[list[int]] = []
        for i, word in enumerate(self.words):
            if word.kind in ("name", "figure"):
                if runs and self._continues(self.words[runs[-1][-1]], word):
                    runs[-1].append(i)
                else:
                    runs.append([i])
        return [self._detail(run) for run in runs]

    def _continues(self, first: Word, second: Word) -> bool:
        if first.kind != "name" or second.kind != "name":
            return first.start == second.start  # a date and its year
        between = self.text[first.end : second.start]
        if between == ". ":
            return first.end - first.start <= 3  # "J. Roe" or "St. Louis"
        return between in ("-", "'") or bool(INSIDE_NAME.fullmatch(between))

    def _detail(self, run: list[int]) -> Particular:
        start, stop = run[0], run[-1] + 1
        words = [self.words[i] for i in run]
        # Initials come and go.
        keys = [
            w.key for w in words if not self.text[w.start : w.end].isalpha() or w.end - w.start > 1
        ] or [word.key for word in words]
        before = _setting(self.words[max(start - _REACH, 0) : start][::-1])
        after = _setting(self.words[stop : stop + _REACH])
        text, figure = self.text[words[0].start : words[-1].end], words[0].figure
        return Particular(
            text, _kind(figure), frozenset(keys), figure, before, after, words[0].start
        )


@lru_cache(maxsize=4096)  # samples share many of their sentences
def read_words(sentence: str, language: str) -> tuple[Word, ...]:
    """`sentence` is plain text."""
    found: list[Mention] = read_or([], lambda: _figures_in(sentence, language))
    # "One of the best" counts nothing.
    figures = [m for m in found if m.cues.get("in words") != 1 or m.end - m.start > len("one")]
    words = [word for figure in figures for word in _words_of_figure(figure, language)]
    for denial in NEGATION.finditer(sentence):
        start = denial.start()
        while start and denial[0] == "n't" and sentence[start - 1].isalpha():
            start -= 1
        words.append(Word(NOT, "plain", start, denial.end()))
    rest = list(sentence)
    for word in words:
        rest[word.start : word.end] = "§" * (word.end - word.start)
    pieces = _PIECE.finditer("".join(rest))
    words += [_word(piece, language) for piece in pieces]
    return tuple(sorted(words, key=lambda word: word.start))


def year_of(value: Value) -> Quantity | None:
    date = unqualified(value)
    return Quantity(date.year) if isinstance(date, Date) and date.year else None


def _figures_in(sentence: str, language: str) -> list[Mention]:
    """A list in brackets is one figure, in which order counts."""
    question = no_question(language)
    figures = find_figures(sentence, question)
    # So is a score or a ratio. The ends of a range of years are facts of their own.
    pairs = [m for m in with_ranges(sentence, figures) if _PAIR.fullmatch(sentence, m.start, m.end)]
    lists = inline_lists(sentence, figures, question) if "[" in sentence or "(" in sentence else ()
    bracketed = [each for each in lists if each.cues.get("stands alone")]
    return without_overlaps(bracketed, pairs, figures)


def _words_of_figure(figure: Mention, language: str) -> Iterator[Word]:
    """With its year or its noun, since "1912" bears out some of "15 April 1912"."""
    value, span = figure.value, (figure.start, figure.end)
    yield Word(value, "figure", *span, value)
    if year := year_of(value):
        yield Word(year, "figure", *span, year)
    counted = unqualified(value)
    noun = counted.unit.partition("/")[0] if isinstance(counted, Quantity) else ""
    if len(noun) > 3 and not units.is_listed(noun):
        yield Word(stem(noun, language), "plain", *span)


def _word(piece: re.Match[str], language: str) -> Word:
    written = piece[0]
    is_number = written.isdigit()  # what is no figure is part of a name, as in GPT-4
    named = is_number or (written[0].isupper() and is_name(piece, no_question(language)))
    return Word(*_key_and_kind(written, language, named), *piece.span())


@lru_cache(maxsize=1 << 15)
def _key_and_kind(written: str, language: str, named: bool) -> tuple[str, Kind]:
    if UNSPACED_CHARACTER.match(written):
        kind: Kind = "character" if len(written) == 1 else "plain"
        return written, "grammar" if written in _PARTICLES else kind
    if written.lower() in grammar_words(language) and not (named and written.isupper()):
        return fold(written), "grammar"
    return stem(written.lower().replace(".", ""), language), "name" if named else "plain"


def _kind(figure: Value | None) -> str:
    value = figure and unqualified(figure)
    if isinstance(value, Quantity) and not value.unit and 1000 <= value.amount < 2100:
        return "Date"
    return type(value).__name__ if value else "name"


def _setting(outwards: Sequence[Word]) -> Setting:
    term: Term = EDGE
    for word in outwards:
        if word.kind != "grammar":
            term = term or word.key
            if word.kind not in ("name", "figure"):
                return Setting(outwards[0].key, term, word.key)
    return Setting(outwards[0].key if outwards else EDGE, term, EDGE)


def _terms(words: Sequence[Word]) -> list[Term]:
    """The keys that carry meaning. One character says too little, so it is paired with the next."""
    terms: list[Term] = []
    for i, word in enumerate(words):
        if word.kind == "character":
            after = words[i + 1] if i + 1 < len(words) else None
            if after and after.kind == "character" and after.start == word.end:
                terms.append(f"{word.key}{after.key}")
            elif i == 0 or words[i - 1].kind != "character":
                terms.append(word.key)
        elif word.kind != "grammar":
            terms.append(word.key)
    return terms
