"""Numbers in any notation with their signs and units, and when two are the same answer."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from halopeel.reading import units
from halopeel.reading.numbers import (
    HAN_NUMERAL,
    HAN_SCALES,
    LONGEST_NUMBER,
    NUMBER,
    han_number,
    read_number,
    spelled_numbers,
)
from halopeel.reading.question import Question
from halopeel.reading.values import Mention, Span
from halopeel.reading.words import either, fold, stem

# The most that rounding may move an amount. Past that, as with 0.3 for 0.33, it is another answer.
_ROUNDING, HEDGED_ROUNDING = 1 / 49, 1 / 14

_PAIRED = 40

_SCALES = {
    **dict.fromkeys(["k", "thousand", "tausend", "mil", "mille", "тысяч"], 1e3),
    **dict.fromkeys(["million", "millions", "millionen", "mio", "millones", "milhões", "млн"], 1e6),
    **dict.fromkeys(["billion", "bn", "milliards", "milliarden", "mrd", "млрд"], 1e9),
    **{"hundred": 100, "dozen": 12, "lakh": 1e5, "crore": 1e7, "trillion": 1e12, "만": 1e4},
    **HAN_SCALES,
}
_FOLDED_SCALES = {fold(word): size for word, size in _SCALES.items()}
_SCALE = either(rf"(?: of a)? ?({'|'.join(_SCALES)})(?![^\W\d_\u0e00-\uffff]|/)\.?")
_MONEY_SCALE = re.compile(r"([MmB])\b")

_PARTS = {"half": 2, "halve": 2, "third": 3, "quarter": 4, "fourth": 4, "fifth": 5, "sixth": 6}
_PARTS |= {"seventh": 7, "eighth": 8, "ninth": 9, "tenth": 10}
_PART_WORD = rf"({'|'.join(_PARTS)})s?\b"
_A_PART = either(rf"\b(?:an? |(?=half)){_PART_WORD}(?: an?\b)?")  # "half an"
_PARTS_OF = re.compile(rf"[ -]{_PART_WORD}")  # after a number, as in "three quarters"
_AND_A_PART = re.compile(rf" and an? {_PART_WORD}")

_WORDS_FOR_NUMBERS = {"twice": 2, "a dozen": 12, "a": 1, "an": 1}
_WORD_FOR_A_NUMBER = either(
    r"\b(?:twice\b|a dozen\b|an?(?= (?:hundred|thousand|million|billion|\w+ and a half)))"
)
_FEET_AND_INCHES = re.compile(
    r"(?:'| ?ft\b|[ -]f[eo]{2}t) ?(\d\d?)(?:\"| ?in\b(?:ch(?:es)?)?|[ -]inch(?:es)?)?(?![\w.]\w)"
)

_MONEY = rf"(?:[A-Z]{{1,2}}\$|[{units.CURRENCY_SIGNS}]|{units.CURRENCY_CODES}|Rs\.?|Rp|RM) ?"
_DIGITS = re.compile(
    rf"(?<![A-Za-z\d_])(?<!\d\.)(?!(?<=[A-Za-z]{{2}}-)\d+\b(?![-%]))"  # not the 19 of COVID-19
    rf"(?P<minus>(?<![\w)%])[-–])?(?P<money>{_MONEY})?"
    rf"(?P<late_minus>(?<=[{units.CURRENCY_SIGNS}])-)?(?P<number>{NUMBER})"
)
_CODE_AFTER = re.compile(rf" \(?({units.CURRENCY_CODES})\b\)?")  # "$5 CAD"
_MINUS = either(r"(?<![\d%)] )(?<!or )\b(?:negative|minus|moins|menos) \Z")
_BELOW_ZERO = re.compile(r" below zero\b")
_MIXED = re.compile(r" +(?:and )?(\d{1,3})/([1-9]\d{0,2})(?![\d.]\d|\d)")
_OVER = re.compile(
    r"(?:/| out of | in | von | sur | de cada )([1-9]\d{0,11}|five|ten|four|six)(?![.,]?\d)"
)
_EXPONENT = re.compile(r" ?[×x*·] ?10 ?\^ ?\(?([-+]?\d{1,3})\)?|[eE]([-+]?\d{1,3})(?!\w)")
_PERCENT = either(
    r" ?(?:%|per ?cent\b|prozent|pour ?cent|por ?ci?ento|процент\w*|パーセント|퍼센트)"
)
_ORDINAL = re.compile(r"(?:(?:st|nd|rd|th)\b|(?<=th)|(?<=third))(?:[ -]century)?")
_ERA = re.compile(r" ?(?:(?P<before>BCE?|B\.C\.|v\. Chr\.)|AD|CE|A\.D\.)(?!\w)")
_YEAR = re.compile(r"1\d{3}|20\d\d")
_BEFORE_A_YEAR = either(r"(?:\b(?:in|the|of|since|from|until|an?|his|her|its)|[,(]) ?\Z")
_HEDGE = either(
    r"(?:about|around|roughly|approximately|approx\.|nearly|etwa|rund|environ|[≈~]) ?\Z"
)
_STATED_ONE = re.compile(r"(?: is|was|are) one\W*\Z")
_PER = re.compile(r"(?:/|\b(?:per|each|every|an?) )([^\W\d]+)")
_AND = ("", " ", " and ", " und ", " et ")


@dataclass(frozen=True)
class Quantity:
    amount: float
    unit: str = ""
    """With any rate, as in "mg/kg/day"."""
    step: float = 0
    """What it may have been rounded to: 0.01 for 3.14, and 0 for an exact 3 or 1/3."""
    is_hedged: bool = False
    digits: str = ""
    """As written, where `amount` loses some of it: a very long number, or a pair."""
    is_rate_asked: bool = field(default=False, kw_only=True)
    """The question names its rate, so that another reply may leave that out."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Quantity):
            return False
        if self.digits and other.digits and self.digits != other.digits:
            return False
        limit = HEDGED_ROUNDING if self.is_hedged and not other.is_hedged else _ROUNDING
        for precise in other.amounts_in(self):
            allowed = min(self.step * 0.500001, abs(precise) * limit)
            if abs(self.amount - precise) <= max(allowed, 1e-12 * abs(precise)):
                return True
        return False

    def amounts_in(self, other: "Quantity") -> list[float]:
        """What it comes to in the other's unit. Empty if they measure different things."""
        if {self.unit, other.unit} == {"%", ""}:
            # 25% is 0.25, and also the bare 25 of a reply that leaves out the sign.
            return [self.amount, self.amount / 100 if self.unit else self.amount * 100]
        converted = units.convert(self.amount, self._unit_beside(other), other._unit_beside(self))
        return [] if converted is None else [converted]

    def times(self, factor: float) -> "Quantity":
        digits = self.digits and f"{self.digits}×{factor}"
        return replace(
            self, amount=self.amount * factor, step=self.step * abs(factor), digits=digits
        )

    def plus(self, smaller: "Quantity") -> "Quantity | None":
        """The sum of "2 hours" and "30 minutes". None unless they are parts of one measure."""
        if (self.unit, smaller.unit) == ("hour", "m"):
            smaller = replace(smaller, unit="minute")
        if not (self.unit and smaller.unit) or self.unit == smaller.unit:
            return None
        ratio = units.convert(1, self.unit, smaller.unit)
        if ratio is None or ratio <= max(smaller.amount, 1):
            return None
        return Quantity(self.amount * ratio + smaller.amount, smaller.unit)

    def _unit_beside(self, other: "Quantity") -> str:
        leaves_out = self.is_rate_asked and "/" not in other.unit
        return self.unit.partition("/")[0] if leaves_out else self.unit


def find_quantities(text: str, question: Question) -> Iterator[Mention]:
    """Mentions may overlap. The earlier one counts."""
    written = [_from_digits(text, match, question) for match in _DIGITS.finditer(text)]
    yield from _with_compounds(text, [mention for mention in written if mention])
    yield from _with_compounds(text, sorted(_in_words(text, question), key=lambda m: m.start))


def _from_digits(text: str, match: re.Match[str], question: Question) -> Mention | None:
    if len(match["number"]) > LONGEST_NUMBER:
        return None
    amount, decimals = read_number(match["number"], question.language)
    digits = re.sub(r"\D", "", match["number"]) if amount > 1e11 and not decimals else ""
    quantity = Quantity(amount, step=10.0**-decimals if decimals else 0, digits=digits)
    end = match.end()
    if mixed := _MIXED.match(text, end):
        quantity, end = Quantity(amount + int(mixed[1]) / int(mixed[2])), mixed.end()
    elif exponent := _EXPONENT.match(text, end):
        power = min(max(int(exponent[1] or exponent[2]), -250), 250)
        quantity = replace(quantity, step=quantity.step or 1).times(10.0**power)
        end = exponent.end()
    if match["minus"] or match["late_minus"]:
        quantity = quantity.times(-1)
    if match["money"]:
        quantity = replace(quantity, unit=units.unit_name(match["money"].strip(" .")))
        if scale := _MONEY_SCALE.match(text, end):
            quantity, end = quantity.times(1e9 if scale[1] == "B" else 1e6), scale.end()
    return _completed(text, (match.start(), end), quantity, question)


def _in_words(text: str, question: Question) -> Iterator[Mention]:
    found = list(spelled_numbers(text, question.language))
    if not text.isascii() and {"quantity", "date"} & {*question.expects}:
        found += [(run.span(), float(han_number(run[0]))) for run in HAN_NUMERAL.finditer(text)]
    for share in _A_PART.finditer(text):
        yield _spelled(text, share.span(), 1 / _PARTS[fold(share[1])], question)
    for word in _WORD_FOR_A_NUMBER.finditer(text):
        yield _spelled(text, word.span(), _WORDS_FOR_NUMBERS[fold(word[0])], question)
    for (start, end), amount in found:
        if part := _PARTS_OF.match(text, end):
            amount, end = amount / _PARTS[part[1]], part.end()
        elif part := _AND_A_PART.match(text, end):
            amount, end = amount + 1 / _PARTS[part[1]], part.end()
        elif amount == 1 and question.language != "en" and "quantity" not in question.expects:
            continue  # the article
        yield _spelled(text, (start, end), amount, question)


def _spelled(text: str, span: Span, amount: float, question: Question) -> Mention:
    mention = _completed(text, span, Quantity(amount), question)
    # "One" is mostly a pronoun, and in many languages an article.
    is_stated = _STATED_ONE.match(text, max(span[0] - 4, 0)) or _is_of_the_question(
        mention, question
    )
    return replace(mention, cues={"in words": 1 if amount == 1 and not is_stated else 0.25})


def _is_of_the_question(mention: Mention, question: Question) -> bool:
    """As "one moon" is of "How many moons…?"."""
    unit = mention.value.unit if isinstance(mention.value, Quantity) else ""
    return bool(unit) and stem(unit, question.language) in question.stems


def _completed(text: str, span: Span, quantity: Quantity, question: Question) -> Mention:
    """With what stands around the number: a sign in words, a denominator, a scale, a unit."""
    start, end = span
    if over := _OVER.match(text, end):
        below = float({"four": 4, "five": 5, "six": 6, "ten": 10}.get(over[1], over[1]))
        if below == question.scale:  # a grade of 3/5 is 3
            end = over.end()
        elif over[0].startswith(("/", " out")) or quantity.amount == 1:
            # A blood pressure of 120/80 is not one of 135/90.
            is_pair = quantity.amount > below >= _PAIRED and not question.is_problem
            written = text[start : over.end()] if is_pair else ""
            quantity = Quantity(quantity.amount / below, quantity.unit, digits=written)
            end = over.end()
    while (scale := _SCALE.match(text, end)) and scale[0] != " K" and end - start < LONGEST_NUMBER:
        quantity, end = quantity.times(_FOLDED_SCALES[fold(scale[1])]), scale.end(1)
    if ordinal := _ORDINAL.match(text, end):
        end = ordinal.end()
    if era := _ERA.match(text, end):
        quantity, end = quantity.times(-1 if era["before"] else 1), era.end()
    elif not ordinal:
        quantity, end = _with_unit(text, (start, end), quantity, question)
    if minus := _MINUS.search(text, max(start - 12, 0), start):
        quantity, start = quantity.times(-1), minus.start()
    elif below_zero := _BELOW_ZERO.match(text, end):
        quantity, end = quantity.times(-1), below_zero.end()
    is_hedged = bool(_HEDGE.search(text, max(start - 16, 0), start))
    is_year = not quantity.unit and _YEAR.fullmatch(text, start, end)
    return Mention(quantity if is_year else _rounded(quantity, is_hedged), "quantity", start, end)


def _with_unit(
    text: str, number: Span, quantity: Quantity, question: Question
) -> tuple[Quantity, int]:
    end = number[1]
    if percent := _PERCENT.match(text, end):
        unit, end = "%", percent.end()
    elif quantity.unit and (code := _CODE_AFTER.match(text, end)):
        unit, end = units.unit_name(code[1]), code.end()
    elif quantity.unit:
        unit = quantity.unit
    elif inches := _FEET_AND_INCHES.match(text, end):
        return Quantity(12 * quantity.amount + int(inches[1]), "inch"), inches.end()
    elif units.rate_at(text, end)[0]:
        unit = ""
    else:
        unit, end = units.unit_at(text, end, question.language, question.stems)
        is_noun = len(unit) > 3 and not units.is_listed(unit)
        if is_noun and _is_a_year(text, number, question):
            return quantity, number[1]
        if units.is_listed(unit) and (part := _AND_A_PART.match(text, end)):
            quantity, end = Quantity(quantity.amount + 1 / _PARTS[part[1]]), part.end()
    rate, end = units.rate_at(text, end)
    unit += rate
    is_asked = "/" in unit and _is_asked(unit.split("/")[1:], question)
    return replace(quantity, unit=unit, is_rate_asked=is_asked), end


def _is_a_year(text: str, number: Span, question: Question) -> bool:
    """As in "the 1999 film", where the next word is no unit."""
    start = number[0]
    follows = "date" in question.expects or _BEFORE_A_YEAR.search(text, max(start - 8, 0), start)
    return bool(follows and _YEAR.fullmatch(text, *number))


def _is_asked(rates: list[str], question: Question) -> bool:
    """A problem gives its own terms, so a rate that is no measure only describes the result."""
    named = {units.period_of(word) for word in question.words}
    # To ask the dose for "a 20 kg child" is not to ask for one per kg.
    per = {units.unit_name(word) for word in _PER.findall(question.background[-2000:])}
    sizes = [rate for rate in rates if rate in named and rate not in per]
    if any(map(units.is_measure_of_size, sizes)):
        return False
    return all(
        rate in named
        or (len(rate) > 2 and stem(rate, question.language) in question.stems)
        or (question.is_problem and len(rate) > 2 and not units.is_listed(rate))
        for rate in rates
    )


def _rounded(quantity: Quantity, is_hedged: bool) -> Quantity:
    """A measure such as 8,849 m may be rounded, and "about 300" more so. A count is exact."""
    size = abs(quantity.amount)
    if not 0 < size < math.inf:
        return quantity
    if is_hedged and size % 1 == 0:
        zeros = len(f"{size:.0f}") - len(f"{size:.0f}".rstrip("0"))
        return replace(quantity, step=10.0**zeros, is_hedged=True)
    is_measure = quantity.unit and not units.is_money(quantity.unit)
    may_be_rounded = is_measure and size >= 30 and size % 1 == 0 and not quantity.step
    return replace(quantity, step=1 if may_be_rounded else quantity.step, is_hedged=is_hedged)


def _with_compounds(text: str, mentions: list[Mention]) -> list[Mention]:
    """Adds up "2 hours and 30 minutes", or "5 ft 10 inches"."""
    joined: list[Mention] = []
    for mention in mentions:
        is_next = joined and text[joined[-1].end : mention.start] in _AND
        large, small = joined[-1].value if is_next else None, mention.value
        total = None
        if isinstance(large, Quantity) and isinstance(small, Quantity):
            total = large.plus(small)
        if total:
            joined[-1] = replace(joined[-1], value=total, end=mention.end)
        else:
            joined.append(mention)
    return joined
