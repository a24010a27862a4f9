"""Numbers in digits, in words and in Chinese characters."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from halopeel.reading.values import Span

# 1,234.5 or 1.234,5 or 1 234 or 0.5 or 7,50, but not the list 2,3,5.
NUMBER = (
    r"(?:[1-9]\d{0,2}(?P<group>[,.' ])\d{3}(?:(?P=group)\d{3}){0,12}(?:[.,]\d+)?"
    r"|\d++\.\d+|(?<!\d,)\d++,\d++(?!,\d)|\d+|(?<![^\s$(=])\.\d+)(?!\d)"
)
LONGEST_NUMBER = 40  # characters

_DECIMAL_COMMA = ("de", "fr", "es", "pt", "it", "nl", "ru")

_HAN_DIGITS = {char: n for n, char in enumerate("〇一二三四五六七八九")} | {"零": 0, "两": 2}
HAN_SCALES = {"十": 10, "百": 100, "千": 1000, "万": 10**4, "萬": 10**4, "億": 10**8, "亿": 10**8}
HAN_NUMERAL = re.compile(f"[{''.join([*_HAN_DIGITS, *HAN_SCALES])}]{{1,24}}")

_LANGUAGES = ("en", "de", "fr", "es", "pt", "it", "nl")  # those that text2num reads
_RUSSIAN = "ноль один два три четыре пять шесть семь восемь девять десять одиннадцать двенадцать"
_RUSSIAN_VALUES = {word: n for n, word in enumerate(_RUSSIAN.split())} | {"две": 2, "одна": 1}
_WORD = re.compile(r"[^\W\d_]{2,40}")
_BETWEEN = re.compile(r"[ -]|[ -](?:and|point|et|y|e|virgule|komma)[ -]", re.IGNORECASE)
_LONGEST_RUN = 24  # words


class Number(NamedTuple):
    amount: float
    decimals: int = 0
    """How many it was written with, unless they are all zeros."""


def read_number(written: str, language: str = "en") -> Number:
    """`written` matches NUMBER. The language settles whether 1.250 is over a thousand."""
    bare = re.sub("[' ]", "", written)
    *groups, last = re.split("[.,]", bare)
    marks = re.findall("[.,]", bare)
    whole = float("".join([*groups, last]))
    if not marks or (len(marks) > 1 and len(set(marks)) == 1):
        return Number(whole)
    decimal = float(f"{''.join(groups)}.{last}")
    could_group = len(marks) == 1 and len(last) == 3 and re.fullmatch(r"[1-9]\d{0,2}", groups[0])
    if could_group and language in _DECIMAL_COMMA:
        return Number(whole if marks == ["."] else decimal)
    if could_group and marks == [","]:
        return Number(whole)
    return Number(decimal, len(last) if last.strip("0") else 0)


def han_number(run: str) -> int:
    if all(char in _HAN_DIGITS for char in run):
        return int("".join(str(_HAN_DIGITS[char]) for char in run))
    total = group = digit = 0
    for char in run:
        scale = HAN_SCALES.get(char)
        if scale is None:
            digit = _HAN_DIGITS[char]
        elif scale < 10**4:
            group, digit = group + (digit or 1) * scale, 0
        else:
            total, group, digit = total + (group + digit or 1) * scale, 0, 0
    return total + group + digit


def in_digits(words: str, language: str = "en") -> str:
    """As in "twenty-two" to "22", and "one two" to "1 2"."""
    if language == "ru":
        return str(_RUSSIAN_VALUES.get(words.lower(), words))

    from text_to_num import alpha2digit

    return str(alpha2digit(words, language, threshold=0)) if language in _LANGUAGES else words


def spelled_numbers(text: str, language: str) -> Iterator[tuple[Span, float]]:
    """Where each number in words stands, and its amount."""
    runs: list[list[re.Match[str]]] = []
    for word in _WORD.finditer(text):
        digits = _word_in_digits(word[0], language)
        if digits.isdecimal():
            is_next = runs and _BETWEEN.fullmatch(text, runs[-1][-1].end(), word.start())
            if is_next and len(runs[-1]) < _LONGEST_RUN:
                runs[-1].append(word)
            else:
                runs.append([word])
        elif word[0].islower() and digits.endswith(("th", "rd")) and digits[:-2].isdecimal():
            yield word.span(), float(digits[:-2])  # "first" and "second" are mostly other things
    for run in runs:
        span = run[0].start(), run[-1].end()
        digits = in_digits(text[slice(*span)], language).replace(",", ".")
        if re.fullmatch(r"\d+(?:\.\d+)?", digits):
            yield span, float(digits)
        else:
            yield from ((word.span(), float(_word_in_digits(word[0], language))) for word in run)


@functools.lru_cache(maxsize=50_000)
def _word_in_digits(word: str, language: str) -> str:
    return in_digits(word, language)
