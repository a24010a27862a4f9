"""The unit after a number: finding it, giving it one name, and converting it.

A word that is no known unit is a unit all the same, which matches only itself: 5 pesos, 5 tablets.
"""

import functools
import re
import threading
from typing import Any, NamedTuple

from halopeel.reading.words import any_of, empty_words, stem

CURRENCY_SIGNS = "$€£¥₹₽₩₺₪₫฿₱₦₴₿"
CURRENCY_CODES = any_of(
    """USD, EUR, GBP, JPY, INR, CNY, RMB, CAD, AUD, NZD, SGD, HKD, CHF, SEK, NOK, DKK, PLN, CZK,
    HUF, RUB, BRL, MXN, ARS, ZAR, KRW, AED, SAR, ILS, THB, IDR, NGN, BTC, KES, TZS, UGX, GHS, EGP,
    MAD, TRY, UAH, RON, BGN, ISK, QAR, KWD, PKR, BDT, LKR, NPR, MYR, VND, TWD, CLP, PEN, ETH"""
)

# Spellings that pint lacks, or takes for something else. Each is a whole word.
_MONEY = {
    "dollar": r"(?:US)?\$|usd|dollars?",
    "euro": "€|eur|euros?",
    "sterling": "£|gbp|pounds? sterling",
    "yen": "¥|jpy|yen|円",
    "yuan": "cny|rmb|yuan|元",
    "rupee": "₹|inr|rs|rupees?",
    "rouble": "₽|rub|ro?ubles?|руб.{0,3}",
    "CHF": "chf|swiss francs?",
    "franc": "francs?",
    "CAD": r"CA?\$|cad|canadian dollars?",
    "AUD": r"AU?\$|aud|australian dollars?",
    "cent": "¢|cents?",
    "penny": "penny|pence|(?-i:p)",
    "shilling": "shillings?",
}
_MEASURES = {
    "second": "secs?|seconds?|sekunden?|secondes?|segundos?|секунд.?|秒钟?|초",
    "minute": "mins?|minute[ns]?|minutos?|минут.?|分[钟間]?|분",
    "hour": "(?-i:h)|hrs?|hours?|stunden?|std|heures?|horas?|час.{0,2}|小时|時間|시간",
    "day": "days?|tage?n?|jours?|d[ií]as?|дн[яе]й?|день|天|日間",
    "week": "wks?|weeks?|wochen?|semaines?|semanas?|недел.{1,2}|周|週間",
    "month": "mo|months?|monate?n?|mois|mes(?:es)?|месяц.{0,2}|个月|[かヶカ]月",
    "year": "yrs?|years?|annum|jahre?n?|ans|a[ñn]os?|лет|года?",
    "ten_years": "decades?",
    "century": "century|centuries",
    "meter": "m[eè]tres?|meter[ns]?|metros?|м|метр.{0,2}|米|メートル|미터",
    "kilometer": r"kms|kilom[eè]tres?|kilometer[ns]?|\w*il[óô]metros?|км|километр.*|公里|千米",
    "gram": "grams?|gramm|grammes?|gramos?|gramas?|г|грамм.{0,2}|克|グラム",
    "kilogram": "kilos?|kgs|kilogram(?:m|me)?s?|kilogramos?|кг|килограмм.{0,2}|公斤|千克",
    "liter": "liter[ns]?|litres?|litros?|л|литр.{0,2}|升|リットル",
    **{name: f"{name}s?" for name in ("mile", "ton", "ounce", "gallon", "pound", "point")},
    "foot": "foot|feet|ft",
    "lb": "lbs",
    "microgram": "mcg",
    "Wh": "watt[- ]hours?",
    "kWh": "kilowatt[- ]hours?",
    "Nm": "newton[- ]met[er]{2}s?|N·m",
    "degC": r"° ?c|(?:degrees?|grad|degrés|grados) (?:c|celsius|centigrade)|celsius",
    "degF": r"° ?f|degrees? (?:f|fahrenheit)|fahrenheit",
    "degree": "°|degrees?|grad|degrés|grados",  # of angle or of temperature
    **{f"{prefix}B": f"(?-i:{prefix.lower()}b)" for prefix in "MGT"},
    "kilometer/hour": "kph|kmh",
    "mile/hour": "mph",
    **{f"{prefix}bit/second": f"(?-i:{prefix}bps)" for prefix in "kMG"},
}
_SPELLED = [(re.compile(words, re.I), name) for name, words in (_MONEY | _MEASURES).items()]
_HUNDREDTHS = {"cent": ("dollar", "euro", "CAD", "AUD"), "penny": ("sterling", "pound")}
_MAY_STAND_FOR = {"pound": ["sterling"], "degree": ["degC", "degF"], "C": ["degC"], "F": ["degF"]}
_PERIODS = ("day", "week", "month", "year")
_POWERS = {"square": 2, "sq": 2, "cubic": 3}

_WORD = r"(?:(?:square|sq|cubic) )?[^\W\d_\u0e00-\uffff]{1,20}+(?:\^?[23](?!\d))?"  # kg, m^2, sq ft
_TWO_WORDS = any_of(
    """(?:kilo)?watt[- ]hours?, newton[- ]met[er]{2}s?, N·m, pounds? sterling, ° ?[CF]\\b,
    (?i:degrees?|grad|degrés|grados) (?i:celsius|fahrenheit|centigrade|[CF]\\b)"""
)
_UNSPACED = any_of(
    """小时, 時間, 分[钟間]?, 秒钟?, 公里, 千米, 公斤, 千克, 个月, [かヶカ]月, 週間, 日間, メートル,
    시간, [天周米克升年년분초円元]"""
)
_BETWEEN = any_of(  # "5 full days"
    r"""of an?, business, calendar, working, full, whole, U\.?S\.?, American, British, Chinese,
    Indian, Japanese, Russian"""
)
_UNIT = re.compile(rf"[ -]?(?:{_BETWEEN} )?({_TWO_WORDS}|[°¢{CURRENCY_SIGNS}]|{_WORD}|{_UNSPACED})")
_NEXT_WORD = re.compile(rf"[ -]({_WORD})")
_VERB_OR_ADVERB = re.compile(r"[a-z]{3,}(?:ed|ly|ing)")
_RATE = re.compile(
    rf"(?:(?: ?/ ?| (?:per|pro|par|por) )(?P<per>(?:\d{{1,4}} ?)?{_WORD})"
    r"| (?:once )?(?:an?|each|every) (?P<period>second|minute|hour|day|night|week|month|year)"
    r"| (?:once )?(?P<adverb>hourly|daily|nightly|weekly|monthly|yearly|annually))\b"
)

_loading = threading.Lock()


class _Measure(NamedTuple):
    """An amount of it is `amount * size + zero` of what `dimensions` names."""

    dimensions: frozenset[tuple[str, float]]
    size: float = 1
    zero: float = 0


def unit_at(
    text: str, position: int, language: str, asked: frozenset[str] = frozenset()
) -> tuple[str, int]:
    """Its name, or "" if there is none, and where it ends. `asked` holds the question's stems."""
    match = _UNIT.match(text, position)
    if match and match[1] == "in" and text[match.end() : match.end() + 1] in ("", ".", ")"):
        return "inch", match.end()
    if not match or (match[1] in empty_words(language) and match[1] not in ("m", "s", "d")):
        return "", position
    first = unit_name(match[1])
    second = _NEXT_WORD.match(text, match.end())
    if second and len(match[1]) > 3 and first and not is_listed(first):
        last = unit_name(second[1])  # "nautical miles", or "red apples" if apples were asked for
        if is_listed(last) or (
            stem(last, language) in asked and stem(first, language) not in asked
        ):
            return unit_name(f"{match[1]} {second[1]}"), second.end()
    is_verb = _VERB_OR_ADVERB.fullmatch(match[1]) and not is_listed(first)
    return ("", position) if is_verb else (first, match.end())


def rate_at(text: str, position: int) -> tuple[str, int]:
    """As "/month" for " per month", " a month" or " monthly", and where it ends."""
    rate = ""
    while rate.count("/") < 3 and (match := _RATE.match(text, position)):
        rate += f"/{unit_name(match['per'] or match['period'] or period_of(match['adverb']))}"
        position = match.end()
    return rate, position


def period_of(adverb: str) -> str:
    return {"daily": "day", "annually": "year", "annual": "year"}.get(
        adverb, adverb.removesuffix("ly")
    )


@functools.lru_cache(maxsize=4096)
def unit_name(written: str) -> str:
    """One spelling for a unit's plural, sign and translations."""
    if spelled := next((name for pattern, name in _SPELLED if pattern.fullmatch(written)), None):
        return spelled
    if " " in written:
        return " ".join(map(unit_name, written.split()))
    if len(written) == 1 or (len(written) <= 4 and not written.istitle()):  # case tells mW from MW
        return written
    return re.sub(r"(?<=[cs]h)es$|(?<=\w{3})(?<!s)s$", "", written.lower())


def is_listed(unit: str) -> bool:
    return unit in _MONEY or unit in _MEASURES


def is_money(unit: str) -> bool:
    head = unit.partition("/")[0]
    return head in _MONEY or bool(re.fullmatch(rf"{CURRENCY_CODES}|.*[{CURRENCY_SIGNS}]", head))


def is_known(unit: str) -> bool:
    """Whether it is a measure or a currency, and so no mere synonym of another word."""
    return unit == "%" or is_money(unit) or _physical(unit) is not None


def is_measure_of_size(rate: str) -> bool:
    """As "kg" is in a dose per kg, and neither "month" nor "user" is."""
    measure = _physical(rate.partition("/")[0])
    return measure is not None and {root for root, _ in measure.dimensions} != {"second"}


def convert(amount: float, unit: str, target: str) -> float | None:
    """`amount` in the `target` unit, or None if the two measure different things.

    A reply that names no unit leaves it to the question, so its amount stays as it is.
    """
    if not unit or not target or unit == target:
        return amount
    (head, _, rate), (target_head, _, target_rate) = unit.partition("/"), target.partition("/")
    if rate == target_rate:
        if not head or not target_head or _is_same_noun(head, target_head):
            return amount
        if target_head in _HUNDREDTHS.get(head, ()):
            return amount / 100
        if head in _HUNDREDTHS.get(target_head, ()):
            return amount * 100
    source, goal = _measure(unit), _measure(target)
    if source.dimensions != goal.dimensions:
        return None
    return (amount * source.size + source.zero - goal.zero) / goal.size


def in_base_units(amount: float, unit: str) -> float:
    """Amounts that convert to one another have the same one."""
    measure = _measure(unit)
    return amount * measure.size + measure.zero


def _is_same_noun(one: str, other: str) -> bool:
    if other in _MAY_STAND_FOR.get(one, ()) or one in _MAY_STAND_FOR.get(other, ()):
        return True
    short, long = sorted((one, other), key=len)
    return long.endswith(f" {short}") and not is_listed(short)  # "red apples" are apples


@functools.lru_cache(maxsize=4096)
def _measure(unit: str) -> _Measure:
    head, *rates = unit.split("/")
    whole = _physical(head) or _Measure(frozenset({(_noun(head), 1)}))
    powers, size = dict(whole.dimensions), whole.size
    for rate in rates:
        # Seven tablets a week are not one a day.
        part = None if rate in _PERIODS else _physical(rate)
        for dimension, power in part.dimensions if part else [(_noun(rate), 1)]:
            powers[f"per {dimension}"] = power
        size /= part.size if part else 1
    return _Measure(frozenset(powers.items()), size, 0 if rates else whole.zero)


def _noun(word: str) -> str:
    return stem(word, "en") if word.islower() else word


@functools.lru_cache(maxsize=4096)
def _physical(name: str) -> _Measure | None:
    """Looks a word up by name, so that model text never reaches pint's expression parser."""
    match = re.fullmatch(r"(?:(square|sq|cubic) )?([^\W\d]+(?: [^\W\d]+)?)(?:\^?([23]))?", name)
    if not match or name in _MONEY:
        return None
    power = int(match[3] or _POWERS.get(match[1], 1))
    with _loading:
        registry = _registry()
        base = unit_name(match[2]) if power > 1 else match[2]  # to pint, "ft" is femtotonnes
        for spelling in (base.replace(" ", "_"), base.lower()):
            if known := registry.parse_unit_name(spelling):
                unit = registry.Unit(registry.UnitsContainer({known[0][1]: 1}))
                zero, one = (registry.Quantity(x, unit).to_root_units() for x in (0, 1))
                prefix = registry.Quantity(1, f"{known[0][0]}meter").to("meter").magnitude
                size = prefix * (one.magnitude - zero.magnitude)
                dimensions = frozenset((root, n * power) for root, n in one.unit_items())
                return _Measure(dimensions, size**power, zero.magnitude) if dimensions else None
    return None


@functools.cache
def _registry() -> Any:
    """Loaded only when two units must be compared, since that takes half a second."""
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("ten_years = 10 * year")  # pint's decade is a logarithm
    return registry
