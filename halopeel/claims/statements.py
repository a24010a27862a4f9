"""A sentence, read for comparison: its terms, and its names and numbers with their settings."""

import calendar
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

from halopeel.claims import sentences
from halopeel.claims.sentences import CITATION, NAME_PARTICLES, NEGATIONS, split_sentences
from halopeel.reading.words import INDIC_LETTERS_AND_SIGNS, UNSPACED, is_quantity, tokenize

# A character is of a script without spaces, and a month counts as a number.
Kind = Literal["grammar", "plain", "character", "name", "number", "sign"]


@dataclass(slots=True)
class Word:
    key: str  # the same for "Films" and "film", or "1,000" and "thousand"
    kind: Kind
    start: int
    end: int


_LETTER = (
    rf"(?:[^\W\d_{UNSPACED}]"
    rf"|[\u0300-\u036f\u0591-\u05c7\u064b-\u0655{INDIC_LETTERS_AND_SIGNS}])"
)
_WORD = re.compile(
    r"[A-Za-z]{1,40}+(?![^\x00-\x7f]|'t)"  # most words, quickly
    r"|(?:(?<![\w)\]%*])[-−])?\d{1,40}(?:[.,:/-]\d{1,40}){0,8}(?:(?:st|nd|rd|th)\b)?"  # -1,200.5
    r"|\$(?=\d)|[€£¥₹%]"
    rf"|[ァ-ヺー]{{2,40}}|ない|ません|[{UNSPACED}]"
    rf"|{_LETTER}{{1,40}}(?:['’]t\b)?"
)
_UNSPACED = re.compile(f"[{UNSPACED}]")
# Snowball's stemmers take longer than all the rest of the scoring, and need the language.
# These are the endings of English ("found-ed"), Russian ("Москв-е") and Korean ("서울-에서").
_ENDING = re.compile(
    r"(?<=\w{3})(?:(?:at)?(?:ions?|ings?|ed|es?|ors?)|ers?|ie[sd]|(?:al)?ly|als?|ys?|yed|(?<!s)s"
    r"|[аеиоуыэюяь]{1,2}[мхв]?и?)$|(?<=[가-힣]{2})(?:에서|이다|입니다|으로|[은는이가을를의에])$"
)
_SIGNS = {"$": "dollar", "€": "euro", "£": "pound", "¥": "yen", "₹": "rupe", "%": "percent"}
_MONTHS = [name.lower() for name in calendar.month_name[1:]]
_MONTH_OF = {name[:size].title(): name for name in _MONTHS for size in (3, 4, 9)}
# How English number words and "cannot" begin.
_MAY_BE_RESPELLED = re.compile(
    "zer|one|tw|thr|thir|thou|fo[ur]|fi[fv]|six|sev|eig|nin|ten|ele|hun|[bm]ill|tril|cann", re.I
)
_TIME = re.compile(r"([01]?\d|2[0-4]):([0-5]?\d)")
_LONGEST_NUMBER = 60  # characters, as in "two hundred thirty-one thousand"


def read_words(sentence: str) -> list[Word]:
    words: list[Word] = []
    for match in _WORD.finditer(sentence):
        start, end = match.span()
        for key, kind in _read_word(match[0]):
            word = Word(key, kind, start, end)
            if kind == "number" and words and (whole := _one_number(sentence, words[-1], word)):
                words[-1] = whole
            else:
                words.append(word)
    _unname_common_words(sentence, words)
    return words


@lru_cache(maxsize=1 << 15)
def _read_word(word: str) -> tuple[tuple[str, Kind], ...]:
    if word in _SIGNS:
        return ((_SIGNS[word], "sign"),)
    if word in _MONTH_OF:
        return ((_MONTH_OF[word], "number"),)
    parts: list[tuple[str, Kind]] = []
    for token in _tokens(word):
        if token.count("@") == 2:  # in parts, since "1912" bears out some of "15 April 1912"
            year, month, day = token.split("@")
            parts += [(key, "number") for key in (day, _MONTHS[(int(month) - 1) % 12], year)]
        elif time := _TIME.fullmatch(token):  # "14:00" is "2 pm"
            hour, minute = int(time[1]) % 12 or 12, int(time[2])
            parts.append((f"{hour}:{minute}" if minute else str(hour), "number"))
        elif is_quantity(token):
            parts.append((token, "number"))
        elif token in sentences.NEGATIONS or token in sentences.NO_NAMES:
            parts.append((token, "plain"))
        elif token in sentences.GRAMMAR and (word == "I" or not word.isupper()):
            parts.append((token, "grammar"))
        elif len(word) == 1 and _UNSPACED.match(word):
            parts.append((token, "character"))
        else:
            parts.append((_ENDING.sub("", token), "name" if word[0].isupper() else "plain"))
    return tuple(parts)


def _tokens(word: str) -> list[str]:
    """`tokenize`, which is slow, is skipped where it would only change the case."""
    if word.isascii() and word.isalpha() and not _MAY_BE_RESPELLED.match(word):
        return [word.lower()]
    if word.isascii() and word.isdigit() and word[0] != "0":
        return [word]
    return [word] if len(word) > 1 and _UNSPACED.match(word) else tokenize(word)


def _one_number(sentence: str, first: Word, second: Word) -> Word | None:
    """Joins "1.5" and "million", but not "May" and "2020"."""
    if first.kind != "number" or second.start - first.end not in (0, 1):
        return None
    both = sentence[first.start : second.end]
    if both[-1].isdigit() or len(both) > _LONGEST_NUMBER or len(tokens := tokenize(both)) != 1:
        return None
    return Word(tokens[0], "number", first.start, second.end)


def _unname_common_words(sentence: str, words: list[Word]) -> None:
    """A capital shows no name at the start of a sentence, in a "Label Like This:" or in German."""
    label_end = sentence.find(":", 0, 50)
    german = sentences.GERMAN.search(sentence)
    names = {i for i, word in enumerate(words) if word.kind == "name"}
    for i in names:
        word = words[i]
        if i == 0 and word.key in sentences.GRAMMAR and len(words) > 1 and word.end == 1:
            word.kind = "grammar"  # "A film by…"
            continue
        if word.end <= label_end:
            is_name = False
        elif i == 0 or words[i - 1].end <= label_end:
            is_name = _opens_with_name(sentence, words[i : i + 2])
        elif german:
            is_name = (
                bool({i - 1, i + 1} & names) or words[i - 1].key in sentences.GERMAN_BEFORE_A_NAME
            )
        else:
            continue
        if not is_name:
            word.kind = "plain"


def _opens_with_name(sentence: str, opening: list[Word]) -> bool:
    if len(opening) == 1:
        return True
    first, second = (sentence[word.start : word.end] for word in opening)
    if first.endswith(("ing", "ly", "ed")):
        return False
    is_verb = second in sentences.VERBS_AFTER_A_NAME or second.endswith("ed")
    return is_verb or (opening[1].kind == "name" and opening[1].start - opening[0].end == 1)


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
