"""How a column spells its numbers and dates, and its cells respelled to need no such knowledge.

Only marks are moved here. What a number or a date is worth is for `reading` to say.
"""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'\u00a0\u202f ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'\u00a0\u202f ]\d{3})+(,\d*)?"),
}
"""A number with its thousands parted, under each decimal mark."""

_ALONE, _ENDS = r"(?<![\w.,/:])", r"(?![\d/:]|[.,]\d)"
_EITHER_WAY = re.compile(rf"{_ALONE}[1-9]\d{{0,2}}[.,]\d{{3}}{_ENDS}")
_LAKHS = re.compile(rf"{_ALONE}[1-9]\d?(?:,\d\d)+,\d{{3}}(?![\d,])")  # 1,50,000
_SIGN = r"(?:[A-Z]{0,2}[$€£¥₹₽₩]|(?:USD|EUR|GBP|CHF|JPY|INR|CAD|AUD) )"
_DIGITS = r"(?P<digits>\d[\d.,'’\s]{0,40}(?<=\d))"
_AMOUNT = re.compile(rf"[-+−~≈]?\s*{_SIGN}?\s*[-−]?{_DIGITS}(?:[eE][-+]?\d+)?[^\d()\[\]]{{0,20}}")
_UNIT = r"(?P<unit>\s?(?:[$€£¥₹₽₩%]|[A-Z]{3}))?"
_BRACKETED = re.compile(
    rf"(?P<a>{_SIGN})?\s*\(\s*(?P<b>{_SIGN})?\s*{_DIGITS}{_UNIT}\s*\)(\s?[€%])?"
)
_MINUS_LAST = re.compile(rf"(?P<a>{_SIGN})?\s*{_DIGITS}{_UNIT}\s?[-−](\s?[€%])?")
_DASH_FOR_ZERO = re.compile(rf"{_SIGN}\s*[-–]|[-–]\s*€")
_ADDRESS = re.compile(r"(?:(?:1\d\d|2[0-5]\d|\d\d?)(?:\.|$)){4}")

_DATE = re.compile(rf"{_ALONE}(?<!-)(\d\d?)([-/.])(\d\d?)\2(\d{{4}})(?![\d/-])")
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?(?!\d)")
_MIDNIGHT = re.compile(r"(?<=\d)[T ](?:0?0:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?|12:00(?::00)? AM)$")
_SHORT_DATE = re.compile(r"(\d\d?([-/.])\d\d?\2)(\d\d)")
_NAMES_DATES = re.compile(
    r"(?i:(?<![a-z])(?<!to[ _-])(?:dates?|datum|fecha|dob|birthday|deadline)(?![a-z])|^since$"
    r"|ed_(?:at|on)$)|(?<!To)(?<=[a-z])Date"
)
_NAMES_LABELS = re.compile(
    r"(?i)(?<![a-z])(?:code|id|phone|ref|reference|equation|formula|section|clause|footnote)(?![a-z])"
)
_SERIAL = re.compile(r"(\d{4,5})(?:[.,]0+)?")
_SERIALS = range(2500, 73_051)  # from past any likely year, to the end of 2099
_DAY_ZERO = datetime.date(1899, 12, 30)

# Excel's in its commonest languages, Google's and LibreOffice's, and what pandas and MySQL write.
_ERROR = re.compile(
    r"#[¡¿]?(?:DIV/0|ДЕЛ/0|DEEL/0|VALUE|VALEUR|VALORE?|WERT|WAARDE|ЗНАЧ|REF|BEZUG|RIF|VERW|ССЫЛКА"
    r"|NAME|NOM|NOME|NAAM|NOMBRE|ИМЯ|NUM|NÚM|ZAHL|GETAL|ЧИСЛО|NULL|NULO|NUL|LEEG|ПУСТО|SPILL|CALC"
    r"|ÜBERLAUF|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|PYTHON|ERROR)[!?]"
    r"|#(?:N/[ADB]|NV|Н/Д|GETTING_DATA)|#{5,}|Err:5\d\d|<NA>|NaT|\\N"
)
_ESCAPED_CONTROL = re.compile(r"_x000D_(?=\n)|_x000([9AD])_")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')
_LONGEST_VALUE = 200  # characters


@dataclass(frozen=True)
class Conventions:
    """None where it is not known."""

    decimal: str | None = None
    day_first: bool | None = None


class Doubt(NamedTuple):
    row: int
    """The position of the first cell that could be read two ways."""
    setting: str
    """The field of `Conventions` that would settle it."""
    problem: str


def is_error(cell: object) -> bool:
    """What a spreadsheet or a data frame shows where it has no value."""
    return isinstance(cell, str) and _ERROR.fullmatch(cell.strip()) is not None


def unescaped(cell: str) -> str:
    """Without a workbook's code for a line break, or the ="007" that keeps an export's zeros."""
    cell = _ESCAPED_CONTROL.sub(lambda code: {"9": "\t", None: ""}.get(code[1], "\n"), cell)
    return kept[1] if (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def is_value(cell: str) -> bool:
    """Not a passage, code or JSON, whose figures follow no column's convention."""
    return len(cell) <= _LONGEST_VALUE and "\n" not in cell and not cell.startswith(("{", "["))


def mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    """Of the cells that are not blank, at least half."""
    filled = list(filter(None, cells))
    return 2 * sum(map(test, filled)) >= len(filled)


def is_amount(cell: str) -> bool:
    return _AMOUNT.fullmatch(cell) is not None and not is_date(cell)


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell) or _ISO_DATE.match(cell))


def names_dates(heading: str) -> bool:
    return _NAMES_DATES.search(heading) is not None


def names_labels(words: str) -> bool:
    """Under such a heading or question, brackets are no minus."""
    return _NAMES_LABELS.search(words) is not None


def decimal_shown(number: str) -> str | None:
    """The decimal mark of a number that only one convention can read."""
    marks: list[str] = re.findall("[.,]", number)
    if not marks or len(set(marks)) == 2:
        return marks[-1] if marks else None
    other = "," if marks[0] == "." else "."
    if len(marks) > 1:
        return other
    return None if GROUPED[other].fullmatch(number) else marks[0]


def without_pairs(cells: Sequence[str]) -> list[str]:
    """A bare 8,10 may be two numbers, and so show no decimal comma. Each is made blank."""
    return ["" if re.fullmatch(r"-?\d+,\d\d?", cell) else cell for cell in cells]


def shown_by(cells: Sequence[str], *, is_workbook: bool = False) -> Conventions:
    """What the cells prove, if they are of one mind."""
    marks, orders = _marks(cells, is_workbook), _orders(cells)
    return Conventions(
        marks.pop() if len(marks) == 1 else None, orders.pop() if len(orders) == 1 else None
    )


def decide(
    cells: Sequence[str],
    known: Conventions,
    delimiter: str | None = None,
    *,
    is_workbook: bool = False,
) -> tuple[Conventions, list[Doubt]]:
    """What is `known` stands, and the cells decide the rest.

    Failing those, semicolons are a hint: spreadsheets write them where the comma is decimal.
    """
    shown, doubts = shown_by(cells, is_workbook=is_workbook), []
    decimal = known.decimal or shown.decimal
    day_first = shown.day_first if known.day_first is None else known.day_first
    if decimal is None:
        is_mixed = bool(_marks(cells, is_workbook))
        decimal = "," if delimiter == ";" and not is_mixed else None
        for row, number in _found(_EITHER_WAY, cells):
            # With no sign of a decimal comma, 3.142 is what it seems, but few would write 1.500.
            if is_mixed or decimal or "," in number[0] or number[0].endswith("00"):
                problem = f"'{number[0]}' could be a fraction or a number of thousands"
                guess = "the comma was taken as decimal" if decimal else None
                doubts.append(Doubt(row, "decimal", _explained(problem, is_mixed, guess)))
                break
    if day_first is None:
        is_mixed = bool(_orders(cells))
        day_first = True if not is_mixed and (decimal == "," or delimiter == ";") else None
        for row, date in _found(_DATE, cells):
            if _could_swap(date):
                problem = f"'{date[0]}' could have its day or its month first"
                guess = "the day was taken as first" if day_first else None
                doubts.append(Doubt(row, "day_first", _explained(problem, is_mixed, guess)))
                break
    return Conventions(decimal, day_first), doubts


def plain_numbers(cell: str, decimal: str | None, mark: str | None = None) -> str:
    """With each number that `decimal` settles written for a reader whose own mark is `mark`.

    For any reader, a fraction takes a fourth decimal, which no group of thousands has.
    """

    def respelled(number: re.Match[str]) -> str:
        whole, written, rest = re.split("([.,])", number[0])
        if written != decimal:
            return whole + rest
        return f"{whole}{mark}{rest}" if mark else f"{whole}.{rest}0"

    cell = _LAKHS.sub(lambda number: number[0].replace(",", ""), cell)
    return _EITHER_WAY.sub(respelled, cell) if decimal and decimal != mark else cell


def plain_dates(cell: str, day_first: bool | None) -> str:
    """With each date that the order settles as 1976-07-04, and no midnight that only pads it."""

    def respelled(date: re.Match[str]) -> str:
        if day_first is None or not _could_swap(date):
            return date[0]
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        return f"{date[4]}-{month:0>2}-{day:0>2}"

    return _DATE.sub(respelled, _MIDNIGHT.sub("", cell) if is_date(cell) else cell)


def with_minus(cell: str, decimal: str | None, *, among_amounts: bool) -> str | None:
    """An accountant's (7.25), 7.25- or $ -, as others write it. Any other cell as it is.

    None where it could as well be a label or a pair, as (3) and (1,5) could.
    """
    if _DASH_FOR_ZERO.fullmatch(cell):
        return "0"
    found = _BRACKETED.fullmatch(cell) or _MINUS_LAST.fullmatch(cell)
    if not (found and _is_one_number(digits := found["digits"])):
        return cell
    sign = found["a"] or found.groupdict().get("b") or ""
    unit = found["unit"] or found.groups()[-1] or ""
    if not (sign or unit or "." in digits):
        is_pair = "," in digits and decimal != "," and not GROUPED["."].fullmatch(digits)
        if is_pair or not among_amounts:
            return cell if is_pair and decimal else None
    return f"{sign}-{digits}{unit}" if sign.endswith(" ") else f"-{sign}{digits}{unit}"


def with_centuries(cell: str) -> list[str]:
    """Both dates that 7/4/76 may be, or none."""
    found = _SHORT_DATE.fullmatch(_MIDNIGHT.sub("", cell))
    return [f"{found[1]}{century}{found[3]}" for century in (19, 20)] if found else []


def date_of_serial(cell: str) -> str | None:
    """A spreadsheet counts days, and shows the count where a date has lost its format."""
    found = _SERIAL.fullmatch(cell)
    if not (found and int(found[1]) in _SERIALS):
        return None
    return (_DAY_ZERO + datetime.timedelta(int(found[1]))).isoformat()


def _marks(cells: Sequence[str], is_workbook: bool) -> set[str]:
    # A workbook's own numbers arrive with a point, whatever was typed as text beside them.
    marks: set[str | None] = {"."} if is_workbook else set()
    for cell in cells:
        found = _AMOUNT.fullmatch(cell)
        # Brackets around a bare 1,5 more often hold a pair.
        if not found and re.search(r"[.$€£%]", cell):
            found = _BRACKETED.fullmatch(cell)
        if found and _is_one_number(found["digits"]):
            marks.add(decimal_shown(found["digits"]))
    return set(filter(None, marks))


def _is_one_number(digits: str) -> bool:
    """Not a list, a date, a version or an IP address."""
    digits = digits.replace("’", "'")
    is_grouped = any(pattern.fullmatch(digits) for pattern in GROUPED.values())
    is_plain = re.fullmatch(r"\d+(?:[.,]\d+)?", _LAKHS.sub("0", digits))
    return bool(is_plain or (is_grouped and not _ADDRESS.fullmatch(digits)))


def _orders(cells: Sequence[str]) -> set[bool]:
    """For each date that can be read only one way, whether its day is first."""
    dates = (date for _, date in _found(_DATE, cells) if date[2] != ".")
    pairs = ((int(date[1]), int(date[3])) for date in dates)
    return {pair[0] > 12 for pair in pairs if 0 < min(pair) <= 12 < max(pair) <= 31}


def _could_swap(date: re.Match[str]) -> bool:
    """With dots, the day is first everywhere."""
    first, second = int(date[1]), int(date[3])
    return date[2] != "." and first != second and 0 < first <= 12 and 0 < second <= 12


def _found(pattern: re.Pattern[str], cells: Sequence[str]) -> Iterator[tuple[int, re.Match[str]]]:
    for row, cell in enumerate(cells):
        if is_value(cell):
            yield from ((row, match) for match in pattern.finditer(cell))


def _explained(problem: str, is_mixed: bool, guess: str | None) -> str:
    cause = "its column has both conventions" if is_mixed else "its column does not show which"
    return f"{problem}, and {cause}, so {guess or 'it was left as it is'}."
