"""Numbers in digits, in words and in Chinese characters."""

import functools
import re
import unicodedata
from collections.abc import Iterator

from halopeel.reading.markup import Span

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


_SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty
    ninety"""
_SCALES = {
    "hundred": 100,
    "thousand": 10**3,
    "million": 10**6,
    "billion": 10**9,
    "trillion": 10**12,
}

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {name[:3]: n for n, name in enumerate(_MONTHS.split(), 1)}

_NUMERAL = rf"(?:{'|'.join([*_SMALL.split(), *_SCALES])})\b"
_SPELLED = re.compile(rf"\b{_NUMERAL}(?:(?:[ -]|(?:(?<=hundred)|(?<=thousand)) and ){_NUMERAL})*")
_SCALED = re.compile(rf"(?<![\d.])(\d{{1,9}}(?:\.\d{{1,9}})?) ?({'|'.join(_SCALES)})\b")
_FOREIGN_DIGIT = re.compile(r"[^\D0-9]")
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:(?:,|\{,\}|\\,)\d{3})+(?!,?\d)")
_PADDED = re.compile(r"(?<![\d.])(\d+)(?:\.(\d+))?(?:(?:st|nd|rd|th)\b)?")

_MONTH = rf"\b(?P<month>{'|'.join(_MONTHS.split())}|{'|'.join(_MONTH_NUMBER)}|sept)\b\.?"
_DAY, _YEAR = r"(?<!\d)(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4})(?!\d)"
_DATES = [
    re.compile(pattern)
    for pattern in (
        rf"{_MONTH} {_DAY},? {_YEAR}",
        rf"{_DAY} (?:of )?{_MONTH},? {_YEAR}",
        r"(?<!\d)(?P<year>\d{4})[-/年](?P<month>\d\d?)[-/月](?P<day>\d\d?)(?!\d)日?",
        rf"(?<!\d)(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",
    )
]

DATE = r"\d{1,4}@\d\d?@\d\d?"
NUMBER = r"(?:(?<![\w)\]}])-)?\d+(?:\.\d+)?(?:[/:]\d+)?"


def respell(text: str) -> str:
    """For lower-case text. Dates become year@month@day."""
    if not text.isascii():
        text = _FOREIGN_DIGIT.sub(lambda digit: str(unicodedata.digit(digit[0])), text)
        text = text.replace("٬", ",").replace("٫", ".").replace("−", "-")
        text = HAN_NUMERAL.sub(_from_han, text)
    text = re.sub(r"-([$€£])(?=\d)", r"\1-", text)
    text = _GROUPED.sub(lambda number: re.sub(r"\D", "", number[0]), text)
    text = _SCALED.sub(lambda number: f"{float(number[1]) * _SCALES[number[2]]:.0f}", text)
    text = _SPELLED.sub(lambda words: in_digits(words[0]), text)
    if re.search(r"\d{4}", text):
        for pattern in _DATES:
            text = pattern.sub(_from_date, text)
    return _PADDED.sub(_without_padding, text)


def _from_han(match: re.Match[str]) -> str:
    is_scale = match.string[match.start() - 1 : match.start()].isdigit()  # as in 3万
    return match[0] if is_scale else str(han_number(match[0]))


def _from_date(match: re.Match[str]) -> str:
    month, day = _MONTH_NUMBER.get(match["month"][:3]) or int(match["month"]), int(match["day"])
    if month > 12:  # 25/12/2020 can only be day first
        month, day = day, month
    return f" {match['year']}@{month}@{day} "


def _without_padding(match: re.Match[str]) -> str:
    fraction = (match[2] or "").rstrip("0")
    return (match[1].lstrip("0") or "0") + (f".{fraction}" if fraction else "")
