"""Dates and times of day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.numbers import in_digits
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import Question
from halopeel.reading.values import Exact, Mention
from halopeel.reading.words import LETTERS, fold

_MONTHS = (
    "jan|january|januar|janvier|enero|janeiro|gennaio|январ[ья]",
    "feb|february|februar|février|febrero|fevereiro|febbraio|феврал[ья]",
    "mar|march|märz|mars|marzo|março|марта?",
    "apr|april|avril|abril|aprile|апрел[ья]",
    "may|mai|mayo|maio|maggio|ма[йя]",
    "jun|june|juni|juin|junio|junho|giugno|июн[ья]",
    "jul|july|juli|juillet|julio|julho|luglio|июл[ья]",
    "aug|august|août|agosto|августа?",
    "sep|sept|september|septembre|septiembre|setembro|settembre|сентябр[ья]",
    "oct|october|oktober|octobre|octubre|outubro|ottobre|октябр[ья]",
    "nov|november|novembre|noviembre|novembro|ноябр[ья]",
    "dec|december|dezember|décembre|diciembre|dezembro|dicembre|декабр[ья]",
)
_MONTH = rf"\b(?=[^\W\d])(?P<month>{'|'.join(_MONTHS)})\b\.?"
_DAY = r"(?<![\d.])(?P<day>[0-3]?\d)(?:st|nd|rd|th|er|\.(?= \w))?(?!\w)"
_YEAR = r"(?P<year>\d{4})(?!\d)"
_NAMED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_DAY} (?:of |de )?{_MONTH}(?:,? (?:de )?{_YEAR})?",
        rf"{_MONTH} (?:the )?(?P<day>[0-3]?\d)(?:st|nd|rd|th)?(?![\w:]|,\d{{3}}\b)"
        rf"(?:,? {_YEAR})?",
        rf"{_MONTH},? (?:of |de )?{_YEAR}",
    )
]
_NUMERIC = [
    re.compile(pattern)
    for pattern in (
        r"(?<!\d)(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?!\d)",
        r"(?<!\d)(?:(?P<year>\d{4})[年년] ?)?(?P<month>\d\d?)[月월](?: ?(?P<day>\d\d?)[日일号])?",
        rf"(?<!\d)(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/]{_YEAR}",
        rf"(?<![\d.])(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
    )
]
_DECADE = re.compile(r"\b([12]\d\d0)'?s\b")
_MONTH_NAMES = frozenset("|".join(_MONTHS).split("|"))
_DIGITS_APART = re.compile(r"\d[-/.月월]")
_TIME = re.compile(
    r"(?=[\dnm])(?:(?<![\d:.])(?P<hour>[0-2]?\d)(?:[:.h](?P<minute>[0-5]\d))?(?::(?P<second>\d\d))?"
    r"(?: ?(?P<half>[ap])(?:m\b|\.m\.)| Uhr|(?<=[:h]\d\d)(?![\d:]))|\b(?P<word>noon|midnight)\b)",
    re.IGNORECASE,
)
_SPOKEN_TIME = re.compile(
    r"(?<![\w:.])(?:(?:a )?(?P<offset>half past|quarter past|quarter to) )?"
    r"(?P<hour>1?\d|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve)\b"
    r"(?P<when> o'clock)?(?: (?:in the|at) (?P<half>morning|afternoon|evening|night))?",
    re.IGNORECASE,
)
_NOON = 12 * 60
_OFFSETS = {"half past": 30, "quarter past": 15, "quarter to": -15}


@dataclass(frozen=True)
class Date:
    """0 stands for a part that is not given. "April 1912" is no dispute of "15 April 1912"."""

    year: int
    month: int
    day: int

    def matches(self, other: object) -> bool:
        if isinstance(other, Quantity):
            return bool(self.year) and other == Quantity(self.year)
        if not isinstance(other, Date):
            return False
        pairs = ((self.year, other.year), (self.month, other.month), (self.day, other.day))
        return all(ours == theirs for ours, theirs in pairs if ours and theirs)


@dataclass(frozen=True)
class Time:
    minutes: float
    """After midnight."""
    has_half: bool = False
    """It was written with AM or PM."""
    may_be_pm: bool = False
    """As a bare 3:30 may, though it is no match for the 15:30 of another clock."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Time):
            return False
        is_later_half = self.may_be_pm and other.has_half and other.minutes == self.minutes + _NOON
        return is_later_half or self.minutes == other.minutes


def find_dates(text: str, question: Question) -> Iterator[Mention]:
    for match in _SPOKEN_TIME.finditer(text):
        if (
            any(match.group("offset", "when", "half"))
            and (hour := in_digits(match["hour"])).isdigit()
        ):
            yield Mention(_spoken_time(match, int(hour)), "date", *match.span())
    if not re.search(r"\d|noon|midnight", text, re.IGNORECASE):
        return
    only_year = re.search(r"\b(?:what|which) year\b", question.text)
    # Most text has neither, and these quick tests spare it the slow patterns.
    has_month = any(
        word in _MONTH_NAMES or not word.isascii() for word in LETTERS.findall(text.lower())
    )
    for pattern in _NAMED * has_month + _NUMERIC * bool(_DIGITS_APART.search(text)):
        for match in pattern.finditer(text):
            date = _date(
                match, day_first=question.language != "en" or "dd/mm" in question.background
            )
            if only_year and date.year:
                yield Mention(Quantity(date.year), "date", *match.span("year"))
            else:
                yield Mention(date, "date", *match.span())
    for match in _DECADE.finditer(text):
        yield Mention(Exact(f"{match[1]}s"), "date", *match.span())
    for match in _TIME.finditer(text):
        yield Mention(_time(match), "date", *match.span())


def _date(match: re.Match[str], *, day_first: bool) -> Date:
    parts = match.groupdict()
    month, day = _month_number(parts["month"]), int(parts.get("day") or 0)
    is_ambiguous = match.re is _NUMERIC[2]
    if is_ambiguous and (month > 12 or (day_first and day <= 12)):
        month, day = day, month
    return Date(int(parts["year"] or 0), month, day)


def _month_number(written: str) -> int:
    if written.isdigit():
        return int(written)
    named = (n for n, names in enumerate(_MONTHS, 1) if re.fullmatch(names, written, re.IGNORECASE))
    return next(named)


def _spoken_time(match: re.Match[str], hour: int) -> Time:
    minutes = (60 * (hour % 12) + _OFFSETS.get(fold(match["offset"] or ""), 0)) % _NOON
    if match["half"]:
        return Time(minutes + _NOON * (fold(match["half"]) != "morning"), has_half=True)
    return Time(minutes, may_be_pm=True)


def _time(match: re.Match[str]) -> Time:
    if match["word"]:
        return Time(_NOON if fold(match["word"]) == "noon" else 0, has_half=True)
    hour, minutes = int(match["hour"]), int(match["minute"] or 0) + int(match["second"] or 0) / 60
    if match["half"]:
        return Time(60 * (hour % 12) + _NOON * (fold(match["half"]) == "p") + minutes, True)
    return Time(60 * (hour % 24) + minutes, may_be_pm=hour < 12 and match["hour"][0] != "0")
