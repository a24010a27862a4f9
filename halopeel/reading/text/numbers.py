"""Rewrites numbers and dates in one spelling, so that "1,000" equals "one thousand"."""

import re
import unicodedata

from halopeel.reading.text.numerals import HAN_NUMERAL, han_number, in_digits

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

_WORD = rf"(?:{'|'.join([*_SMALL.split(), *_SCALES])})\b"
_SPELLED = re.compile(rf"\b{_WORD}(?:(?:[ -]|(?:(?<=hundred)|(?<=thousand)) and ){_WORD})*")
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
