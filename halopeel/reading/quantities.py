"""Numbers in any notation with their units, and when two are the same answer."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from halopeel.reading import units
from halopeel.reading.markup import Span
from halopeel.reading.numbers import HAN_NUMERAL, HAN_SCALES, han_number, spelled_numbers
from halopeel.reading.question import Question
from halopeel.reading.units import CURRENCIES, CURRENCY_CODES, CURRENCY_SIGNS, unit_at, unit_name
from halopeel.reading.values import Mention


@dataclass(frozen=True)
class Quantity:
    amounts: tuple[float, ...]
    """More than one where the spelling allows, as 1.250 does in German."""
    unit: str = ""
    step: float = 0
    """What it may have been rounded to: 0.01 for 3.14, and 0 for an exact 3 or 1/3."""
    digits: str = ""
    """A whole number too long for a float to hold."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Quantity):
            return False
        if self.digits and other.digits:
            return self.digits == other.digits
        return any(map(self._is_rounding_of, other._amounts_in(self)))

    def times(self, factor: float) -> "Quantity":
        amounts = tuple(amount * factor for amount in self.amounts)
        digits = self.digits and f"{self.digits}×{factor}"
        return Quantity(amounts, self.unit, self.step * abs(factor), digits)

    def plus(self, smaller: "Quantity") -> "Quantity | None":
        """The sum of "2 hours" and "30 minutes". None unless they are parts of one measure."""
        if not (self.unit and smaller.unit) or self.unit == smaller.unit:
            return None
        ratio = units.convert(1, self.unit, smaller.unit)
        if ratio is None or ratio <= max(smaller.amounts[0], 1):
            return None
        return Quantity((self.amounts[0] * ratio + smaller.amounts[0],), smaller.unit)

    def _amounts_in(self, other: "Quantity") -> Iterator[float]:
        for amount in self.amounts:
            if (self.unit == "%") != (other.unit == "%"):
                # 25% is 0.25, and also the bare 25 of a reply that leaves out the sign.
                yield from (amount, amount / 100 if self.unit == "%" else amount * 100)
            elif (converted := units.convert(amount, self.unit, other.unit)) is not None:
                yield converted

    def _is_rounding_of(self, precise: float) -> bool:
        for amount in self.amounts:
            gap = abs(amount - precise)
            # Past a fiftieth, as with 0.3 for 0.33, it is another answer and no mere rounding.
            if gap <= max(1e-12 * abs(precise), min(self.step * 0.500001, abs(precise) / 49)):
                return True
        return False


_DECIMAL_COMMA = ("de", "fr", "es", "pt", "it", "nl", "ru")
_SCALES = {
    **dict.fromkeys(["k", "thousand", "tausend", "mil", "mille", "тысяч"], 1e3),
    **dict.fromkeys(["million", "millions", "millionen", "mio", "millones", "milhões", "млн"], 1e6),
    **dict.fromkeys(["billion", "bn", "milliards", "milliarden", "mrd", "млрд"], 1e9),
    **{"hundred": 100, "dozen": 12, "lakh": 1e5, "crore": 1e7, "trillion": 1e12, "만": 1e4},
    **HAN_SCALES,
}
_PARTS = {"half": 2, "halve": 2, "third": 3, "quarter": 4, "fourth": 4, "fifth": 5, "sixth": 6}
_PARTS |= {"seventh": 7, "eighth": 8, "ninth": 9, "tenth": 10}
_PART_WORD = rf"({'|'.join(_PARTS)})s?\b"
_A_PART = re.compile(rf"\b(?:an? |(?=half)){_PART_WORD}(?: an?\b)?", re.IGNORECASE)  # "half an"
_PARTS_OF = re.compile(rf"[ -]{_PART_WORD}")  # after a number, as in "three quarters"
_AND_A_PART = re.compile(rf" and an? {_PART_WORD}")
_SIGNS = "".join(CURRENCY_SIGNS)

# 1,234.5 or 1.234,5 or 1 234 or 0.5 or 7,50, but not the list 2,3,5.
_NUMBER = (
    r"(?:[1-9]\d{0,2}(?P<group>[,.' ])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d+)?"
    r"|\d+\.\d+|(?<!\d,)\d+,\d+(?!,\d)|\d+|(?<![^\s$(=])\.\d+)(?!\d)"
)
_DIGITS = re.compile(
    rf"(?<![A-Za-z\d_])(?<!\d\.)(?P<minus>(?<![\w)%])-)?"
    rf"(?P<money>(?:US|[AC])?[{_SIGNS}] ?|(?i:{'|'.join(CURRENCY_CODES)}) ?)?"
    rf"(?P<late_minus>(?<=[{_SIGNS}])-)?(?P<number>{_NUMBER})"
)
_MIXED = re.compile(r" +(?:and )?(\d{1,3})/([1-9]\d{0,2})(?![\d.]\d|\d)")
_OVER = re.compile(
    r"(?:/| out of | in | von | sur | de cada )([1-9]\d{0,11}|five|ten|four|six)(?![.,]?\d)"
)
_EXPONENT = re.compile(r" ?[×x*·] ?10 ?\^ ?\(?([-+]?\d{1,3})\)?|[eE]([-+]?\d{1,3})(?!\w)")
_SCALE = re.compile(rf" ?({'|'.join(_SCALES)})(?![a-zа-я/])\.?", re.IGNORECASE)
_MONEY_SCALE = re.compile(r"([MmB])\b")
_PERCENT = re.compile(
    r" ?(?:%|per ?cent\b|prozent|pour ?cent|por ?ci?ento|процент\w*|パーセント|퍼센트)",
    re.IGNORECASE,
)
_ORDINAL = re.compile(r"(?:(?:st|nd|rd|th)\b|(?<=th)|(?<=third))(?:[ -]century)?")
_ERA = re.compile(r" ?(?:(?P<before>BCE?|B\.C\.|v\. Chr\.)|AD|CE|A\.D\.)(?!\w)")
_HEDGE = re.compile(
    r"(?:about|around|roughly|approximately|approx\.|nearly|etwa|rund|environ|[≈~]) ?$", re.I
)
_AND = ("", " ", " and ", " und ", " et ")
_LONGEST = 40


def find_quantities(text: str, question: Question) -> Iterator[Mention]:
    """Mentions may overlap. The earlier one counts."""
    written = [_from_digits(text, match, question) for match in _DIGITS.finditer(text)]
    yield from _with_compounds(text, [mention for mention in written if mention])
    yield from _with_compounds(text, sorted(_in_words(text, question), key=lambda m: m.start))


def _from_digits(text: str, match: re.Match[str], question: Question) -> Mention | None:
    if len(match["number"]) > _LONGEST:
        return None
    quantity = _number(match["number"], question.language)
    end = match.end()
    if mixed := _MIXED.match(text, end):
        amount = quantity.amounts[0] + int(mixed[1]) / int(mixed[2])
        quantity, end = Quantity((amount,)), mixed.end()
    elif exponent := _EXPONENT.match(text, end):
        power = min(max(int(exponent[1] or exponent[2]), -250), 250)
        quantity, end = (
            replace(quantity, step=quantity.step or 1).times(10.0**power),
            exponent.end(),
        )
    if match["minus"] or match["late_minus"]:
        quantity = quantity.times(-1)
    if money := (match["money"] or "").strip():
        quantity = replace(quantity, unit=unit_name(money if money.isalpha() else money[-1]))
        if scale := _MONEY_SCALE.match(text, end):
            quantity, end = quantity.times(1e9 if scale[1] == "B" else 1e6), scale.end()
    return _completed(text, (match.start(), end), quantity, question)


def _number(written: str, language: str) -> Quantity:
    bare = re.sub("[' ]", "", written)
    *groups, last = re.split("[.,]", bare)
    marks = re.findall("[.,]", bare)
    whole = float("".join([*groups, last]))
    if not marks or (len(marks) > 1 and len(set(marks)) == 1):
        return Quantity((whole,), digits=re.sub(r"\D", "", bare) if whole > 1e11 else "")
    decimal = float(f"{''.join(groups)}.{last}")
    could_group = len(marks) == 1 and len(last) == 3 and re.fullmatch(r"[1-9]\d{0,2}", groups[0])
    if could_group and language in _DECIMAL_COMMA:
        return Quantity((whole, decimal) if marks == ["."] else (decimal, whole))
    if could_group and marks == [","]:
        return Quantity((whole,))
    return Quantity((decimal,), step=10.0 ** -len(last) if last.strip("0") else 0)


def _completed(text: str, span: Span, quantity: Quantity, question: Question) -> Mention:
    """With what follows the number: a denominator, a scale word, a unit."""
    start, end = span
    if over := _OVER.match(text, end):
        below = float({"four": 4, "five": 5, "six": 6, "ten": 10}.get(over[1], over[1]))
        if below == question.scale or over[0].startswith(("/", " out")) or quantity.amounts == (1,):
            quantity, end = _fraction(quantity, below, over[0], question), over.end()
    while (scale := _SCALE.match(text, end)) and scale[0] != " K" and end - start < _LONGEST:
        quantity, end = quantity.times(_SCALES[scale[1].lower()]), scale.end(1)
    if percent := _PERCENT.match(text, end):
        quantity, end = replace(quantity, unit="%"), percent.end()
    elif ordinal := _ORDINAL.match(text, end):
        end = ordinal.end()
    elif era := _ERA.match(text, end):
        quantity, end = quantity.times(-1 if era["before"] else 1), era.end()
    elif not quantity.unit:
        unit, end = unit_at(text, end, question.language)
        quantity = replace(quantity, unit=unit)
    hedged = _HEDGE.search(text, max(start - 16, 0), start)
    return Mention(_with_rounding(quantity, bool(hedged)), "quantity", start, end)


def _fraction(above: Quantity, below: float, bar: str, question: Question) -> Quantity:
    if below == question.scale:  # a grade of 3/5 is 3
        return above
    ratio = above.amounts[0] / below
    return Quantity((ratio,) if bar.startswith("/") else (ratio, above.amounts[0]), above.unit)


def _with_rounding(quantity: Quantity, hedged: bool) -> Quantity:
    """A measure such as 8,849 m may be rounded, and "about 300,000" more so. A count is exact."""
    size = abs(quantity.amounts[0])
    if quantity.step or not 1 <= size < math.inf or size % 1:
        return quantity
    is_measure = quantity.unit and quantity.unit not in CURRENCIES
    if hedged:
        zeros = len(f"{size:.0f}") - len(f"{size:.0f}".rstrip("0"))
        return replace(quantity, step=max(min(10.0**zeros, size / 200), 1))
    return replace(quantity, step=1) if is_measure and size >= 30 else quantity


def _with_compounds(text: str, mentions: list[Mention]) -> list[Mention]:
    """Adds up "2 hours and 30 minutes", or "5 ft 10 in"."""
    joined: list[Mention] = []
    for mention in mentions:
        is_next = joined and text[joined[-1].end : mention.start] in _AND
        large, small = joined[-1].value if is_next else None, mention.value
        if (
            isinstance(large, Quantity)
            and isinstance(small, Quantity)
            and (total := large.plus(small))
        ):
            joined[-1] = replace(joined[-1], value=total, end=mention.end)
        else:
            joined.append(mention)
    return joined


def _in_words(text: str, question: Question) -> Iterator[Mention]:
    found = [(span, float(digits)) for span, digits in spelled_numbers(text, question.language)]
    if not text.isascii() and {"quantity", "date"} & {*question.expects}:
        found += [(run.span(), float(han_number(run[0]))) for run in HAN_NUMERAL.finditer(text)]
    for share in _A_PART.finditer(text):
        yield _spelled(text, share.span(), 1 / _PARTS[share[1].lower()], question)
    for (start, end), amount in found:
        if part := _PARTS_OF.match(text, end):
            amount, end = amount / _PARTS[part[1]], part.end()
        elif part := _AND_A_PART.match(text, end):
            amount, end = amount + 1 / _PARTS[part[1]], part.end()
        elif amount == 1 and question.language != "en" and "quantity" not in question.expects:
            continue  # the article
        yield _spelled(text, (start, end), amount, question)


def _spelled(text: str, span: Span, amount: float, question: Question) -> Mention:
    mention = _completed(text, span, Quantity((amount,)), question)
    # "One" is mostly a pronoun, and in many languages an article.
    return replace(mention, cues={"in words": 1 if amount == 1 else 0.25})
