"""Numbers written in words or in Chinese characters."""

import functools
import re
from collections.abc import Iterator

from halopeel.reading.text.markup import Span

_HAN_DIGITS = {char: n for n, char in enumerate("〇一二三四五六七八九")} | {"零": 0, "两": 2}
HAN_SCALES = {"十": 10, "百": 100, "千": 1000, "万": 10**4, "萬": 10**4, "億": 10**8, "亿": 10**8}
HAN_NUMERAL = re.compile(f"[{''.join([*_HAN_DIGITS, *HAN_SCALES])}]{{1,24}}")

_LANGUAGES = ("en", "de", "fr", "es", "pt", "it", "nl")  # those that text2num reads
_RUSSIAN = "ноль один два три четыре пять шесть семь восемь девять десять одиннадцать двенадцать"
_RUSSIAN_VALUES = {word: n for n, word in enumerate(_RUSSIAN.split())} | {"две": 2, "одна": 1}
_WORD = re.compile(r"[^\W\d_]{2,40}")
_BETWEEN = re.compile(r"[ -]|[ -](?:and|point|et|y|e|virgule|komma)[ -]", re.IGNORECASE)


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


def spelled_numbers(text: str, language: str) -> Iterator[tuple[Span, str]]:
    """Where each number in words stands, and its digits."""
    runs: list[list[re.Match[str]]] = []
    for word in _WORD.finditer(text):
        if not _is_numeral(word[0], language):
            if language == "en" and (ordinal := _ordinal(word[0])):
                yield word.span(), ordinal
            continue
        if runs and _BETWEEN.fullmatch(text, runs[-1][-1].end(), word.start()):
            runs[-1].append(word)
        else:
            runs.append([word])
    for run in runs:
        span = run[0].start(), run[-1].end()
        digits = in_digits(text[slice(*span)], language).replace(",", ".")
        if re.fullmatch(r"\d+(?:\.\d+)?", digits):
            yield span, digits
        else:
            yield from ((word.span(), in_digits(word[0], language)) for word in run)


def _ordinal(word: str) -> str | None:
    """From "third" on. "First" and "second" are mostly other things, and a capital is a name's."""
    is_ordinal = word.islower() and word.endswith(("th", "third"))
    digits = in_digits(word)[:-2] if is_ordinal else ""
    return digits if digits.isdigit() else None


@functools.lru_cache(maxsize=50_000)
def _is_numeral(word: str, language: str) -> bool:
    return in_digits(word, language).isdigit()
