"""Cuts a sentence into words that keep their place, and tells names and numbers from the rest."""

import calendar
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from halopeel.consensus.claims import vocabulary
from halopeel.reading.text.tokens import INDIC_LETTERS_AND_SIGNS, UNSPACED, is_quantity, tokenize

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
        elif token in vocabulary.NEGATIONS or token in vocabulary.NO_NAMES:
            parts.append((token, "plain"))
        elif token in vocabulary.GRAMMAR and (word == "I" or not word.isupper()):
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
    german = vocabulary.GERMAN.search(sentence)
    names = {i for i, word in enumerate(words) if word.kind == "name"}
    for i in names:
        word = words[i]
        if i == 0 and word.key in vocabulary.GRAMMAR and len(words) > 1 and word.end == 1:
            word.kind = "grammar"  # "A film by…"
            continue
        if word.end <= label_end:
            is_name = False
        elif i == 0 or words[i - 1].end <= label_end:
            is_name = _opens_with_name(sentence, words[i : i + 2])
        elif german:
            is_name = (
                bool({i - 1, i + 1} & names) or words[i - 1].key in vocabulary.GERMAN_BEFORE_A_NAME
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
    is_verb = second in vocabulary.VERBS_AFTER_A_NAME or second.endswith("ed")
    return is_verb or (opening[1].kind == "name" and opening[1].start - opening[0].end == 1)
