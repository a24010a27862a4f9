"""Other samples and the prompt, read in a reply's terms and indexed by them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from halopeel.claims.statements import Statement, Term, Word, read_words
from halopeel.reading import units
from halopeel.reading.dates import Date
from halopeel.reading.figures import FigureIndex
from halopeel.reading.markup import plain, without_pointers
from halopeel.reading.qualifiers import unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.values import Value, read_or
from halopeel.reading.words import language_of

# These bound the work for a claim, however long the source is.
_PIECE_CHARS = 1000
_MOST_WORDS = 100
_COMMON = 30  # a term in more statements than this locates nothing
_COUNTERPARTS = 3

_WRAPPED_LINE = re.compile(r"\n(?=[a-z])")
_MARKUP = re.compile(r"^[\s>#]{0,20}(?:[-*+•]|\d{1,3}[.)])\s|\]\([^()\s]{0,600}\)")
_CAMEL_CASE = re.compile(r"\b[A-Za-z][a-z]++(?:[A-Z][a-z]++)+\b")
_PIECE = re.compile(rf"(?s:.{{1,{_PIECE_CHARS}}})(?:\s|\Z)|\S{{1,{_PIECE_CHARS}}}")


class ReadText:
    def __init__(self, statements: Sequence[Statement], implied: Sequence[Statement] = ()) -> None:
        self.is_blank = not statements
        self.statements = statements or [Statement("", [])]
        read = [*self.statements, *implied]
        self.terms = frozenset[Term]().union(*(statement.terms for statement in read))
        self.pairs = frozenset[Term]().union(*(statement.pairs for statement in read))

    @cached_property
    def _index(self) -> dict[Term, list[int]]:
        index = defaultdict(list)
        for i, statement in enumerate(self.statements):
            for term in statement.terms:
                index[term].append(i)
        return {term: found for term, found in index.items() if len(found) <= _COMMON}

    @cached_property
    def _by_terms(self) -> dict[frozenset[Term], Statement]:
        return {statement.terms: statement for statement in self.statements}

    def counterparts(self, claim: Statement) -> list[Statement]:
        """The few statements that share most terms with the claim, the closest first."""
        twin = self._by_terms.get(claim.terms)
        if twin and twin.keys == claim.keys:
            return [twin]
        places = set[int]().union(*(self._index.get(term, ()) for term in claim.terms))
        found = [self.statements[i] for i in sorted(places)]
        found.sort(key=lambda statement: len(claim.terms & statement.terms), reverse=True)
        return found[:_COUNTERPARTS]


class Reader:
    """Reads a reply's claims, and then sources, whose figures become the claims' where they agree.

    So terms can be compared as sets, though "1.5 km" is "1500 m" and "about 73%" is "72.8%".
    """

    def __init__(self, claims: Sequence[str], samples: Sequence[str] = ()) -> None:
        self.language = language_of(" ".join(text[:300] for text in [*claims[:20], *samples[:4]]))
        self.claims = [self.statement(text) for text in claims]
        words = (word for claim in self.claims for word in claim.words)
        self._figures = FigureIndex(word.figure for word in words if word.figure)
        self._backed: dict[tuple[Value, bool], list[Value]] = {}
        self._sentences: dict[str, Statement] = {}

    def statement(self, text: str) -> Statement:
        bare = _bare(text)
        words: list[Word] = []
        for piece in _PIECE.finditer(bare):
            at = piece.start()
            read = read_words(piece[0], self.language)
            words += [w._replace(start=at + w.start, end=at + w.end) for w in read] if at else read
        return Statement(bare, words)

    def in_claims_terms(self, sentence: str) -> Statement:
        """For a sentence of a document."""
        if sentence not in self._sentences:
            read = self.statement(sentence)
            self._sentences[sentence] = self._in_claims_terms(read, read.words, is_document=True)
        return self._sentences[sentence]

    def text(self, text: str, *, is_document: bool = False) -> ReadText:
        unwrapped = _WRAPPED_LINE.sub(" ", text)
        sentences = dict.fromkeys(unwrapped[start:end] for start, end in sentence_spans(unwrapped))
        statements = []
        for sentence in map(self.statement, sentences):
            for i in range(0, len(sentence.words), _MOST_WORDS):
                words = sentence.words[i : i + _MOST_WORDS]
                statements.append(self._in_claims_terms(sentence, words, is_document))
        # A record's "OutdoorSeating" bears out "outdoor seating".
        parted = [re.sub("(?=[A-Z])", " ", name) for name in set(_CAMEL_CASE.findall(text))]
        return ReadText(statements, [self.statement(name) for name in parted])

    def _in_claims_terms(
        self, sentence: Statement, words: Sequence[Word], is_document: bool
    ) -> Statement:
        if len(words) == len(sentence.words) and not any(word.figure for word in words):
            return sentence
        renamed, implied = [], []
        for word in words:
            backed = self._backed_by(word.figure, is_document) if word.figure else []
            implied += backed
            renamed.append(
                word._replace(key=backed[0]) if backed and word.key not in backed else word
            )
        return Statement(sentence.text, renamed, implied)

    def _backed_by(self, theirs: Value, is_document: bool) -> list[Value]:
        if (theirs, is_document) not in self._backed:
            alike = self._figures.like(theirs)
            alike += self._figures.like(_in_short(theirs)) if is_document else []
            backed = [ours for ours in alike if _is_as_precise(theirs, ours)]
            self._backed[theirs, is_document] = backed
        return self._backed[theirs, is_document]


def _bare(text: str) -> str:
    """Without markup, or the numbers and words that only point somewhere."""
    return read_or(text, lambda: without_pointers(plain(_MARKUP.sub(" ", text)).text))


def _in_short(value: Value) -> Value:
    """A document's "$49 per month" bears out "$49", though its "5 mg/kg" does not "5 mg"."""
    if isinstance(value, Quantity) and "/" in value.unit:
        head, _, rate = value.unit.partition("/")
        return value if units.is_measure_of_size(rate) else replace(value, unit=head)
    return value


def _is_as_precise(theirs: Value, ours: Value) -> bool:
    """A year does not dispute a day in it, but neither does it bear the day out.

    A date's year is a term of its own, so a date stands only for another date.
    """
    ours, theirs = unqualified(ours), unqualified(theirs)
    if isinstance(ours, Date) and isinstance(theirs, Date):
        return bool(theirs.day or not ours.day)
    return not isinstance(ours, Date) and not isinstance(theirs, Date)
