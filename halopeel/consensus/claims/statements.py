"""A sentence, read for comparison: its terms, and its names and numbers with their settings."""

import re
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from halopeel.consensus.claims.vocabulary import NAME_PARTICLES, NEGATIONS
from halopeel.consensus.claims.words import Word

EDGE = ""  # the key before a sentence's first word, and after its last
_REACH = 6  # words on each side in which a detail's setting is sought
_WITHIN_A_DETAIL = re.compile(r"[ \u00a0'’-]?")
_CLAUSE_ENDS = frozenset(";，；、،")  # not ",", since capitals show the names in such text
_YEAR = re.compile(r"[12]\d{3}")


class Setting(NamedTuple):
    """What is nearest on one side. Before "Ghent" in "born on 3 May in Ghent": in, may, born."""

    key: str
    term: str  # no mere grammar
    plain: str  # nor a name or number


class Detail(NamedTuple):
    """A whole name, number or date."""

    text: str
    kind: str  # only details of one kind can stand in each other's place
    value: frozenset[str]
    before: Setting
    after: Setting


class Statement:
    def __init__(self, text: str, words: list[Word]) -> None:
        self.text = text
        self.words = words
        in_order = _terms(words) or [word.key for word in words] or [text.strip()]
        self.terms = frozenset(in_order)
        self.pairs = frozenset((a, b) if a < b else (b, a) for a, b in pairwise(in_order))
        self.negations = self.terms & NEGATIONS

    @cached_property
    def keys(self) -> list[str]:
        return [word.key for word in self.words]

    @cached_property
    def clauses(self) -> list[list[Word]]:
        clauses = [self.words[:1]] if self.words else []
        for before, word in pairwise(self.words):
            if self.text[before.end : before.end + 1] in _CLAUSE_ENDS:
                clauses.append([])
            clauses[-1].append(word)
        return clauses

    @cached_property
    def details(self) -> list[Detail]:
        runs: list[list[int]] = []
        for i, word in enumerate(self.words):
            if word.kind == "name" or (word.kind == "number" and not self._is_article(word)):
                if runs and self._continues(runs[-1][-1], i):
                    runs[-1].append(i)
                else:
                    runs.append([i])
        return [self._detail(run) for run in runs]

    def _is_article(self, word: Word) -> bool:
        """As in "one of the best"."""
        spelled = not self.text[word.start].isdigit()
        return word.key == "1" and spelled and len(self.words) > 1

    def _continues(self, last: int, i: int) -> bool:
        first, second = self.words[last], self.words[i]
        if first.kind != second.kind:
            return False
        between = self.text[first.end : second.start]
        if first.kind == "name":
            if between in (".", ". "):
                return first.end - first.start <= 2  # "J. Roe" or "St. Louis"
            return bool(_WITHIN_A_DETAIL.fullmatch(between)) or between.strip() in NAME_PARTICLES
        if between in ("年", "月"):
            return True
        if _YEAR.fullmatch(first.key):  # ends a date
            return False
        nearby = self.words[max(last - 1, 0) : i + 1]
        has_month = any(word.kind == "number" and word.key.isalpha() for word in nearby)
        return has_month and between in ("", " ", ", ", ". ")

    def _detail(self, run: list[int]) -> Detail:
        start, stop = run[0], run[-1] + 1
        keys = [self.words[i].key for i in run]
        if self.words[start].kind == "name":
            kind = "name"
            keys = [key for key in keys if len(key) > 1] or keys  # initials come and go
        elif any(key.isalpha() or _YEAR.fullmatch(key) for key in keys):
            kind = "date"
        else:
            kind = "number"
        before = _setting(self.words[max(start - _REACH, 0) : start][::-1])
        after = _setting(self.words[stop : stop + _REACH])
        end = self.words[stop - 1].end
        has_unit = len(run) > 1 and self.text.startswith(("月", "日"), end)  # "1936年10月"
        text = self.text[self.words[start].start : end + has_unit]
        return Detail(text, kind, frozenset(keys), before, after)


def _setting(outwards: list[Word]) -> Setting:
    term = EDGE
    outwards = [word for word in outwards if word.kind != "sign"]  # every price has its "$"
    for word in outwards:
        if word.kind != "grammar":
            term = term or word.key
            if word.kind not in ("name", "number"):
                return Setting(outwards[0].key, term, word.key)
    return Setting(outwards[0].key if outwards else EDGE, term, EDGE)


def _terms(words: list[Word]) -> list[str]:
    """The keys that carry meaning. One character says too little, so it is paired with the next."""
    terms = []
    for i, word in enumerate(words):
        if word.kind == "character":
            after = words[i + 1] if i + 1 < len(words) else None
            if after and after.kind == "character" and after.start == word.end:
                terms.append(word.key + after.key)
            elif i == 0 or words[i - 1].kind != "character":
                terms.append(word.key)
        elif word.kind != "grammar":
            terms.append(word.key)
    return terms
