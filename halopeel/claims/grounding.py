"""Holds each claim against its best passages, by the rules alone."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from halopeel.claims.conflicts import (
    Conflict,
    Known,
    Read,
    find_conflict,
    holds,
    is_derived,
    is_exact,
    says_it_calculates,
)
from halopeel.claims.reader import Reader
from halopeel.claims.results import WEAK, Finding, Rival
from halopeel.claims.search import Facts
from halopeel.claims.statements import NOT, Particular, Statement, Term
from halopeel.geometry.numerics import Floats
from halopeel.reading.declines import subject_of_disclaimer
from halopeel.reading.words import UNSPACED_CHARACTER, empty_words, language_of, stem

_READ_WHOLE = 120  # facts; of more, a claim is held against those that a search finds
_FOUND, _NEIGHBOURS = 10, 1
_TERMS_FOR_A_PASSAGE = 3
_MOST_PASSAGES = 8
_SHOWN_PASSAGES = 4
_IDENTIFIER = re.compile(r"\b[A-Za-z]\w{0,60}_\w{1,60}\b")
_DIGITS = re.compile(r"\d+(?:[., \u00a0\u202f]\d{3})*(?:[.,]\d+)?")
_NAMED_THING = re.compile(r"\b([A-Z]\w{1,30}) ([a-z]{3,30})\b")
_NAMES_A_SOURCE = re.compile(
    r"(?i)\b(?:doc(?:ument)?|source|passage|chunk)s?:? ?#?\d{1,3}"
    r"(?:(?:,|,? and) \d{1,3})*\b(?![.,]\d)"
)
_NOUN_ENDING = re.compile(r"(?:[st]ion|ment|ure|ing|ance|ence|ity|age|ic|ers)s?\Z")
_PRONOUN = re.compile(r"(?:It|Its|They|Their|He|His|She|Her|This)\b")
_QUANTIFIERS = frozenset({"all", "every", "each", "both", "most", "new", "existing"})
_LETTERS = frozenset("ABCDEFGHIJ")
_CONTRADICTED, _INVENTED = 0.2, 0.4  # the most support that each can have

UNDECIDED = Finding(0.6, reason="The rules cannot compare it with the sources.", kind="undecided")
SILENT = Finding(1.0, reason="The sources are indeed silent on this.", kind="exempt")


class Shortfall(NamedTuple):
    """How far a claim's best passages fall short of it. All are 0 for a copy of one."""

    share: float  # of its words, those that they lack
    number: float  # the logarithm of one more than their number
    pairs: float  # the share of its neighbouring words that no fact has side by side
    details: float  # 1 if they lack a name or number
    reply: float = 0  # the mean share in the whole reply: inventions come in company


_NO_SHORTFALL = Shortfall(0, 0, 0, 0)


class Weights(NamedTuple):
    """`python -m experiments.fit_grounding` fits these."""

    share: float = 1.52
    number: float = 0.95
    pairs: float = 2.08
    details: float = 2.66
    reply: float = 0.53
    bias: float = -4.6


@dataclass(frozen=True)
class Comparison:
    shortfall: Shortfall
    facts: tuple[int, ...] = ()
    """Those that bear it out, or the one that contradicts it."""
    conflict: Conflict | None = None
    invented: str = ""
    """A name or number that the sources lack."""
    settled: Finding | None = None
    """For a claim that words alone cannot weigh, or need not."""


class Grounding:
    """One reply's claims beside the sources. `question` says what a claim leaves unsaid."""

    def __init__(self, claims: Sequence[str], facts: Facts, question: str = "") -> None:
        self._facts, self._question = facts, question[-500:]
        self._reader = Reader([_NAMES_A_SOURCE.sub(" ", claim) for claim in claims])
        self._claims = self._reader.claims
        self._read: dict[int, Read] = {}
        self._asked = self._reader.in_claims_terms(self._question)
        self._is_foreign = _is_foreign(" ".join(claims)[:2000], facts)

    def findings(self) -> list[Finding]:
        compared = self.comparisons()
        rows = np.array([each.shortfall for each in compared]).reshape(-1, len(Shortfall._fields))
        return list(map(self._finding, compared, fitted_support(rows, Weights()).tolist()))

    def has_worked_figure(self) -> bool:
        """Whether a claim has one that the sources lack, but that follows from theirs."""
        for claim in self._claims:
            known = self._known(claim, None)
            unheld = (d for d in claim.details if not any(holds(read, d) for read in known.reads))
            if any(is_derived(detail, claim, [], known, is_said=True) for detail in unheld):
                return True
        return False

    def comparisons(self) -> list[Comparison]:
        compared = [self.compare(place) for place in range(len(self._claims))]
        shares = [each.shortfall.share for each in compared if not each.settled] or [0]
        mean = sum(shares) / len(shares)
        return [replace(each, shortfall=each.shortfall._replace(reply=mean)) for each in compared]

    def compare(self, place: int, among: Sequence[int] | None = None) -> Comparison:
        claim = self._claims[place]
        earlier = self._claims[max(place - 2, 0) : place]
        known, terms = self._known(claim, among), self._content(claim)
        if settled := self._check_silence(claim, known):
            return Comparison(_NO_SHORTFALL, settled=settled)
        if self._is_foreign:
            return self._compare_digits(claim, known)
        unheld = [d for d in claim.details if not any(holds(read, d) for read in known.reads)]
        is_said = says_it_calculates(claim)
        derived = [d for d in unheld if is_derived(d, claim, earlier, known, is_said=is_said)]
        unheld = [d for d in unheld if d not in derived and not self._is_topic(d.value, d.figure)]
        excused = derived if is_said else []
        conflict = find_conflict(claim, known, self._asked, excused)
        invented = [
            d.text for d in unheld if is_exact(d) and not self._may_be_a_noun(d, claim, known)
        ]
        invented += [name for name in _IDENTIFIER.findall(claim.text) if not self._has(name)]
        if not (conflict or invented or terms):
            return Comparison(_NO_SHORTFALL, settled=UNDECIDED)

        known = known._replace(reads=self._without_siblings(known.reads, claim, earlier))
        terms -= {term for detail in derived for term in detail.value}
        chosen, missing = _cover(claim, terms, known)
        missing -= {term for term in missing if self._is_topic({term}, None)}
        pairs = [pair for pair in claim.pairs if pair <= terms]
        joined = frozenset[Term]().union(*(read.statement.pairs for read in known.reads))
        share = len(missing) / max(len(terms), 1)
        shortfall = Shortfall(
            share=share,
            number=math.log1p(len(missing)),
            pairs=sum(pair not in joined for pair in pairs) / len(pairs) if pairs else share,
            details=float(any(d.value <= missing and is_exact(d) for d in claim.details)),
        )
        # To find what it is about is not to find what it says.
        said = terms.difference(*(detail.value for detail in claim.details if not detail.figure))
        chosen = [] if said and said <= missing else chosen
        facts = (conflict.fact,) if conflict else tuple(read.index for read in chosen)
        return Comparison(shortfall, facts, conflict, invented[0] if invented else "")

    def _compare_digits(self, claim: Statement, known: Known) -> Comparison:
        """They are all that two languages share."""
        written = " ".join(read.statement.text for read in known.reads)
        theirs = {re.sub(r"\D", "", number).strip("0") for number in _DIGITS.findall(written)}
        for detail in claim.details:
            ours = {re.sub(r"\D", "", number).strip("0") for number in _DIGITS.findall(detail.text)}
            if not (ours <= theirs or any(holds(read, detail) for read in known.reads)):
                return Comparison(_NO_SHORTFALL, invented=detail.text)
        return Comparison(_NO_SHORTFALL, settled=UNDECIDED)

    def _may_be_a_noun(self, detail: Particular, claim: Statement, known: Known) -> bool:
        """Its capital may only open the sentence or a compound, or be German."""
        if detail.figure:
            return False
        first, _, rest = detail.text.partition(" ")
        if (
            self._reader.language == "de"
            or claim.text[detail.start + len(detail.text) :][:1] == "-"
        ):
            return True
        is_titled = rest and any(rest in read.statement.text for read in known.reads)
        return detail.start == claim.words[0].start and bool(
            is_titled or _NOUN_ENDING.search(first)
        )

    def _has(self, identifier: str) -> bool:
        return any(identifier in source.text for source in self._facts.sources)

    def _without_siblings(
        self, reads: Sequence[Read], claim: Statement, earlier: Sequence[Statement]
    ) -> list[Read]:
        """What is said of the Business plan bears out nothing about the Basic plan."""
        subjects: dict[str, set[str]] = {}
        for statement in (self._asked, *earlier, claim):
            subjects |= _subjects(statement.text)
        # "Work took" and "Building took" name nothing, unless the sources speak of both.
        known = [_subjects(read.statement.text) for read in reads] if subjects else []
        subjects = {
            kind: names
            for kind, names in subjects.items()
            if any(names & theirs.get(kind, set()) for theirs in known)
        }
        said = claim.text.lower()

        def is_of_another(read: Read) -> bool:
            theirs, written = self._subjects_of(read.index), read.letters
            kinds = [kind for kind in theirs if kind in subjects]
            names = {name for kind in kinds for name in theirs[kind]}
            is_ours = any(name in written or name in names for k in kinds for name in subjects[k])
            return bool(kinds) and not is_ours and not any(name in said for name in names)

        return [read for read in reads if not is_of_another(read)]

    def _subjects_of(self, index: int) -> dict[str, set[str]]:
        before = self._before(index) if _PRONOUN.match(self._facts[index].text) else []
        found = (_subjects(self._facts[near].text) for near in (index, *before))
        return next(filter(None, found), {})

    def _finding(self, compared: Comparison, support: float) -> Finding:
        if compared.settled:
            return compared.settled
        evidence = tuple(dict.fromkeys(map(self._facts.passage, compared.facts)))[:_SHOWN_PASSAGES]
        if conflict := compared.conflict:
            rivals = (Rival(conflict.theirs, 1, conflict.ours),) if conflict.ours else ()
            return Finding(
                support * _CONTRADICTED, evidence, conflict.reason, "contradicted", rivals
            )
        if compared.invented:
            reason = f'The sources do not have "{compared.invented}".'
            return Finding(support * _INVENTED, reason=reason, kind="invented")
        if support < WEAK or not evidence:
            reason = "No passage has most of its words."
            return Finding(support if evidence else support * _INVENTED, reason=reason)
        return Finding(support, evidence)

    def _known(self, claim: Statement, among: Sequence[int] | None) -> Known:
        facts = self._facts
        indices: Sequence[int] = range(len(facts)) if among is None else among
        if len(indices) > _READ_WHOLE:
            found = facts.search(claim.text, _FOUND, among)
            found += facts.search(f"{claim.text} {self._question}", _FOUND // 2, among)
            indices = facts.with_neighbours(found, _NEIGHBOURS)
        reads = [self._reading(index) for index in indices]
        counts = Counter(term for read in reads for term in read.terms & claim.terms)
        return Known(reads, {term: math.log(1 + len(reads) / counts[term]) for term in counts})

    def _reading(self, index: int) -> Read:
        if index not in self._read:
            fact, read = self._facts[index], self._reader.in_claims_terms
            statement, topic = read(fact.text), fact.topic
            if not _names(statement):
                topic = "; ".join([topic, *self._names_before(index)])
            place = (id(self._facts.owners[index]), fact.group)
            is_remark = not self._facts.owners[index].is_document
            self._read[index] = Read(
                index, statement, read(topic), place, fact.is_flag, fact.is_failure, is_remark
            )
        return self._read[index]

    def _names_before(self, index: int) -> list[str]:
        """Those that "It opens at ten" may stand for."""
        read = (self._reader.in_claims_terms(self._facts[i].text) for i in self._before(index))
        return next(filter(None, map(_names, read)), [])

    def _before(self, index: int) -> list[int]:
        """The last few facts before it in its paragraph, the nearest first."""
        facts = self._facts
        near = range(index - 1, max(index - 4, -1), -1)
        own = facts.owners[index], facts[index].group
        return [i for i in near if facts.owners[i] is own[0] and facts[i].group == own[1]]

    def _content(self, claim: Statement) -> set[Term]:
        framing = empty_words(self._reader.language) | {"yes", "source", "sources"}
        written = ((word, claim.text[word.start : word.end]) for word in claim.words)
        # A lone letter names an option.
        empty = {w.key for w, text in written if text.lower() in framing or text in _LETTERS}
        return set(claim.terms) - empty - {NOT} if claim.words else set()

    def _is_topic(self, value: Iterable[Term], figure: object) -> bool:
        """A name that was asked about may be repeated, though that bears out nothing of it."""
        names = (detail.value for detail in self._asked.details if not detail.figure)
        return not figure and set(value) <= frozenset[Term]().union(*names)

    def _check_silence(self, claim: Statement, known: Known) -> Finding | None:
        """Of "The document does not mention parking". None if it goes on to assert something."""
        subject = subject_of_disclaimer(claim.text[:1000])
        if subject is None:
            return None
        terms = self._content(self._reader.statement(subject))
        for read in known.reads if terms else ():
            if terms <= read.terms and terms & read.statement.terms and not read.is_remark:
                passage = self._facts.passage(read.index)
                return Finding(
                    _CONTRADICTED, (passage,), "The sources do speak of this.", "contradicted"
                )
        return SILENT


def fitted_support(shortfalls: Floats, weights: Weights) -> Floats:
    support: Floats = 1 / (1 + np.exp(shortfalls @ np.array(weights[:-1]) + weights.bias))
    return support


def _cover(claim: Statement, terms: set[Term], known: Known) -> tuple[list[Read], set[Term]]:
    """The few facts that hold most of `terms`, and the terms that they leave.

    A fact must share two terms with the claim, stand beside one that does, or be little more than
    that one term. Otherwise enough unrelated text would hold any claim, a word at a time.
    """
    held = {}
    for read in known.reads:
        loose = {t for d in claim.details if holds(read, d) for t in d.value}
        if shared := (read.terms | loose) & terms:
            held[read] = shared
    chosen: list[Read] = []
    missing = set(terms)
    for _ in range(min(1 + len(terms) // _TERMS_FOR_A_PASSAGE, _MOST_PASSAGES)):
        places = {read.place for read in chosen}
        fitting = [
            read
            for read, shared in held.items()
            if shared & missing
            and (
                len(shared) > 1
                or not chosen
                or read.place in places
                or len(read.statement.terms) <= _TERMS_FOR_A_PASSAGE
            )
        ]
        if not fitting:
            break
        best = max(
            fitting,
            key=lambda read: (
                len(held[read] & missing),
                len(read.statement.terms & missing),
                len(held[read]),
                -len(read.statement.terms),
            ),
        )
        chosen.append(best)
        missing -= held[best]
    return chosen, missing


@lru_cache(maxsize=1024)
def _subjects(sentence: str) -> dict[str, set[str]]:
    """The names in it, by the kind of thing that each names: {"plan": {"basic"}}."""
    subjects = defaultdict(set)
    for name, kind in _NAMED_THING.findall(sentence):
        if not {name.lower(), kind} & (empty_words("en") | _QUANTIFIERS):
            subjects[stem(kind, "en")].add(name.lower())
    return dict(subjects)


def _names(statement: Statement) -> list[str]:
    return [detail.text for detail in statement.details if not detail.figure]


def _is_foreign(reply: str, facts: Facts) -> bool:
    source = " ".join(facts[index].text for index in range(0, len(facts), len(facts) // 20 + 1))
    if not (len(reply.split()) > 5 or UNSPACED_CHARACTER.search(reply)) or len(source) < 40:
        return False
    is_latin = [
        2 * sum(c < "ɐ" for c in text if c.isalpha()) > sum(map(str.isalpha, text))
        for text in (reply, source)
    ]
    if is_latin[0] != is_latin[1]:
        return True
    # Logs and records have too little grammar to tell their language by.
    words = set(re.findall(r"[^\W\d]{5,}", reply.lower()))
    is_drawn_on = 4 * sum(bool(facts.search(word, 1)) for word in words) > len(words)
    return language_of(reply) != facts.language and not is_drawn_on
