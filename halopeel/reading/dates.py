"""Dates and times of day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.numbers import in_digits
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import Question
from halopeel.reading.values import Mention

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
_MONTH = rf"\b(?P<month>{'|'.join(_MONTHS)})\b\.?"
_DAY = r"(?<![\d.])(?P<day>[0-3]?\d)(?:st|nd|rd|th|er|\.(?= \w))?(?!\w)"
_YEAR = r"(?P<year>\d{4})(?!\d)"
_NAMED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_DAY} (?:of |de )?{_MONTH}(?:,? (?:de )?{_YEAR})?",
        rf"{_MONTH} (?:the )?(?P<day>[0-3]?\d)(?:st|nd|rd|th)?(?![\w:])(?:,? {_YEAR})?",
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
_ANY_MONTH = re.compile(_MONTH, re.IGNORECASE)
_TIME = re.compile(
    r"(?<![\d:.])(?P<hour>[0-2]?\d)(?:[:.h](?P<minute>[0-5]\d))?(?::00)?"
    r"(?: ?(?P<half>[ap])(?:m\b|\.m\.)| Uhr|(?<=[:h]\d\d)(?![\d:]))|\b(?P<word>noon|midnight)\b",
    re.IGNORECASE,
)
_SPOKEN_TIME = re.compile(
    r"(?<![\w:.])(?:(?:a )?(?P<offset>half past|quarter past|quarter to) )?"
    r"(?P<hour>1?\d|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve)\b"
    r"(?P<when> o'clock)?(?: (?:in the|at) (?P<half>morning|afternoon|evening|night))?",
    re.IGNORECASE,
)
_OFFSETS = {"half past": 30, "quarter past": 15, "quarter to": -15}


@dataclass(frozen=True)
class Date:
    """0 stands for a part that is not given. "April 1912" is no dispute of "15 April 1912"."""

    year: int
    month: int
    day: int

    def matches(self, other: object) -> bool:
        if isinstance(other, Quantity):
            return bool(self.year) and self.year in other.amounts
        if not isinstance(other, Date):
            return False
        pairs = ((self.year, other.year), (self.month, other.month), (self.day, other.day))
        return all(ours == theirs for ours, theirs in pairs if ours and theirs)


@dataclass(frozen=True)
class Time:
    minutes: tuple[int, ...]
    """After midnight. "3:30" may be either of two."""

    def matches(self, other: object) -> bool:
        return isinstance(other, Time) and not set(self.minutes).isdisjoint(other.minutes)


def find_dates(text: str, question: Question) -> Iterator[Mention]:
    for match in _SPOKEN_TIME.finditer(text):
        if (hour := in_digits(match["hour"])).isdigit() and any(
            match.group("offset", "when", "half")
        ):
            yield Mention(_spoken_time(match, int(hour)), "date", *match.span())
    if not re.search(r"\d|noon|midnight", text, re.IGNORECASE):
        return
    only_year = re.search(r"\b(?:what|which) year\b", question.text)
    for pattern in (*(_NAMED if _ANY_MONTH.search(text) else ()), *_NUMERIC):
        for match in pattern.finditer(text):
            date = _date(
                match, day_first=question.language != "en" or "dd/mm" in question.background
            )
            if only_year and date.year:
                yield Mention(Quantity((date.year,)), "date", *match.span("year"))
            else:
                yield Mention(date, "date", *match.span())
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
    minutes = 60 * (hour % 12) + _OFFSETS.get((match["offset"] or "").lower(), 0)
    halves = [720 * (match["half"].lower() != "morning")] if match["half"] else [0, 720]
    return Time(tuple((minutes + half) % 1440 for half in halves))


def _time(match: re.Match[str]) -> Time:
    if match["word"]:
        return Time((720 if match["word"].lower() == "noon" else 0,))
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if match["half"]:
        hours = [hour % 12 + 12 * (match["half"].lower() == "p")]
    elif 0 < hour <= 12 and not match["hour"].startswith("0"):
        hours = [hour % 12, hour % 12 + 12]
    else:
        hours = [hour % 24]
    return Time(tuple(60 * hour + minute for hour in hours))
