"""Another sample, or the prompt, indexed so that a claim finds its counterparts at once."""

import re
from collections import defaultdict
from functools import cached_property

from halopeel.consensus.claims.sentences import CITATION, split_sentences
from halopeel.consensus.claims.statements import Statement
from halopeel.consensus.claims.words import read_words

# These three bound the work for a claim, however long the source is.
_MOST_WORDS = 100
_COMMON = 30  # a term in more statements than this locates nothing
_COUNTERPARTS = 3

_NEW_LINE = re.compile(r"\n(?![a-z])")
# Numbers and words that only point somewhere are not asserted.
_MARKUP = re.compile(
    r"^[\s>#]*(?:[-*+•]|\d{1,3}[.)])\s"  # a list marker
    rf"|{CITATION}|\[\d{{1,3}}(?=\]\()|\]\([^()\s]*\)"  # and the target of a link
    r"|\b(?:[Pp]assage|[Ss]ource|[Ss]tep) \d\d?\b(?![.,]\d)"
)
_CAMEL_CASE = re.compile(r"\b[A-Za-z][a-z]++(?:[A-Z][a-z]++)+\b")


def read_claim(text: str) -> Statement:
    bare = _MARKUP.sub(" ", text)
    return Statement(bare, read_words(bare))


class Source:
    def __init__(self, text: str) -> None:
        self.is_blank = not text.strip()
        self.statements: list[Statement] = []
        lines = [_MARKUP.sub(" ", line) for line in _NEW_LINE.split(text)]
        sentences = [line[start:end] for line in lines for start, end in split_sentences(line)]
        for sentence in dict.fromkeys(sentences):
            words = read_words(sentence)
            for i in range(0, len(words), _MOST_WORDS):
                self.statements.append(Statement(sentence, words[i : i + _MOST_WORDS]))
        if not self.statements:
            self.statements.append(Statement(text, []))

        # A record's "OutdoorSeating" bears out "outdoor seating".
        parted = [re.sub("(?=[A-Z])", " ", name) for name in set(_CAMEL_CASE.findall(text))]
        read = self.statements + [read_claim(name) for name in parted]
        self.terms = frozenset[str]().union(*(statement.terms for statement in read))
        self.pairs = frozenset[tuple[str, str]]().union(*(statement.pairs for statement in read))

    @cached_property
    def _index(self) -> dict[str, list[int]]:
        index = defaultdict(list)
        for i, statement in enumerate(self.statements):
            for term in statement.terms:
                index[term].append(i)
        return {term: found for term, found in index.items() if len(found) <= _COMMON}

    @cached_property
    def _by_terms(self) -> dict[frozenset[str], Statement]:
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
