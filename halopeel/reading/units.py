"""Finds the unit after a number, gives it one name, and converts it."""

import functools
import re
import threading
from typing import Any

from halopeel.reading.patterns import any_of
from halopeel.reading.words import empty_words

CURRENCY_SIGNS = {"$": "dollar", "€": "euro", "£": "pound", "¥": "yen", "₹": "rupee", "₽": "rouble"}
CURRENCY_CODES = {"usd": "dollar", "eur": "euro", "gbp": "pound", "jpy": "yen", "inr": "rupee"}
CURRENCIES = {*CURRENCY_SIGNS.values()}
HUNDREDTHS = {"cent": "dollar", "¢": "dollar", "pence": "pound", "penny": "pound"}

# Spellings that pint lacks, or takes for something else. Each is a whole word.
_SPELLINGS = {
    "second": "secs?|sekunden?|secondes?|segundos?|секунд.?|秒钟?|초",
    "minute": "mins?|minuten|minutos?|минут.?|分[钟間]?|분",
    "hour": "hrs?|stunden?|std|heures?|horas?|час.{0,2}|小时|時間|시간",
    "day": "tage?n?|jours?|d[ií]as?|дн[яе]й?|день|天|日間",
    "week": "wochen?|semaines?|semanas?|недел.{1,2}|周|週間",
    "month": "monate?n?|mois|mes(?:es)?|месяц.{0,2}|个月|[かヶカ]月",
    "year": "yrs?|jahre?n?|ans|a[ñn]os?|лет|года?",
    "meter": "m[eè]tres?|metern|metros?|м|метр.{0,2}|米|メートル|미터",
    "kilometer": "kms|kilom[eè]tres?|kilometern|\\w*il[óô]metros?|км|километр.*|公里|千米",
    "gram": "gramm|grammes?|gramos?|gramas?|г|грамм.{0,2}|克|グラム",
    "kilogram": "kilos?|kgs|kilogramm|kilogrammes?|kilogramos?|кг|килограмм.{0,2}|公斤|千克",
    "Wh": "watt[- ]hours?",
    "kWh": "kilowatt[- ]hours?",
    "Nm": "newton[- ]met[er]{2}s?|N·m",
    "microgram": "mcg",
    "liter": "litern|litros?|л|литр.{0,2}|升|リットル",
    "pound": "lbs",
    "degC": r"° ?c|(?:degrees?|grad|degrés|grados) (?:c|celsius|centigrade)|celsius",
    "degF": r"° ?f|degrees? (?:f|fahrenheit)|fahrenheit",
    "kilometer/hour": "kph|kmh",
}
_SPELLED = [(re.compile(words, re.IGNORECASE), name) for name, words in _SPELLINGS.items()]
_VAGUE = {"°", "degree", "degrees", "grad", "degrés", "grados"}  # of angle or of temperature

_WORD = r"(?:(?:square|sq|cubic) )?[A-Za-zÀ-ÿµμΩА-я]{1,14}(?:\^?[23](?!\d))?"  # kg, m^2, sq ft
_COMPOUND = rf"(?:\w*watt[- ]hours?|newton[- ]met[er]{{2}}s?|N·m|{_WORD})"
_RATE = rf"{_COMPOUND}(?:(?: ?/ ?| (?:per|pro|par|por) ){_WORD}| an hour)?"
_TEMPERATURE = (
    r"(?i:degrees?|grad|degrés|grados) (?i:celsius|fahrenheit|centigrade|[CF]\b)|° ?[CF]\b"
)
_UNSPACED = any_of(
    """小时, 時間, 分[钟間]?, 秒钟?, 公里, 千米, 公斤, 千克, 个月, [かヶカ]月, 週間, 日間, メートル,
    시간, [天周米克升년年분초]"""
)
_BETWEEN = any_of("of an?, US, business, calendar, working, full, fluid, whole")  # "5 full days"
_UNIT = re.compile(
    rf"[ -]?(?:{_BETWEEN} )?({_TEMPERATURE}|[°¢{''.join(CURRENCY_SIGNS)}]|{_RATE}|{_UNSPACED})"
)


def unit_at(text: str, position: int, language: str) -> tuple[str, int]:
    """Its name, or "" if there is none, and where it ends. It may be any noun: "5 apples"."""
    match = _UNIT.match(text, position)
    if not match or (match[1] in empty_words(language) and match[1] not in ("m", "s", "d")):
        return "", position
    return unit_name(match[1]), match.end()


@functools.lru_cache(maxsize=4096)
def unit_name(written: str) -> str:
    """One spelling for a unit's plural, sign and translations. It may be no unit at all."""
    parts = re.split(r" ?/ ?| (?:per|pro|par|por|an?) ", written)
    return "" if written.lower() in _VAGUE else "/".join(map(_part_name, parts))


def _part_name(part: str) -> str:
    lower = part.lower()
    money = CURRENCY_SIGNS.get(part) or CURRENCY_CODES.get(lower)
    if money or lower.removesuffix("s") in CURRENCIES | HUNDREDTHS.keys():
        return money or lower.removesuffix("s")
    spelled = next((name for pattern, name in _SPELLED if pattern.fullmatch(part)), None)
    # Case tells mW from MW, but means nothing in a whole word.
    return spelled or (lower.removesuffix("s") if len(part) > 4 and lower != "inches" else part)


_POWERS = {"square": 2, "sq": 2, "cubic": 3}
_loading = threading.Lock()


@functools.lru_cache(maxsize=4096)
def convert(amount: float, unit: str, target: str) -> float | None:
    """`amount` in the `target` unit, or None if the two measure different things.

    Words that are not units, and units that one reply leaves out, leave the amount as it is.
    """
    if not unit or not target or unit == target:
        return amount
    if {unit, target} <= CURRENCIES | HUNDREDTHS.keys():
        return _convert_money(amount, unit, target)
    converted = _convert_measure(amount, unit, target)
    if converted is None and ("/" in unit) != ("/" in target):
        # One reply says "2 kWh per day", where another leaves the day to the question.
        return convert(amount, unit.partition("/")[0], target.partition("/")[0])
    return converted


def _convert_measure(amount: float, unit: str, target: str) -> float | None:
    with _loading:
        source, goal = _parse(unit), _parse(target)
        if source is None or goal is None:
            return amount
        try:
            return float(_registry().Quantity(amount, source).to(goal).magnitude)
        except (TypeError, ArithmeticError):  # pint's errors of dimension and offset
            return None


def _convert_money(amount: float, unit: str, target: str) -> float | None:
    if unit in HUNDREDTHS:
        return amount if target in HUNDREDTHS else amount / 100
    return amount * 100 if target in HUNDREDTHS else None


@functools.lru_cache(maxsize=4096)
def _parse(name: str) -> Any:
    """Looks each word up by name, so that model text never reaches pint's expression parser."""
    unit = None
    for part in name.split("/"):
        match = re.fullmatch(r"(?:(square|sq|cubic) )?([^\W\d]+)(?:\^?([23]))?", part)
        factor = match and (_lookup(match[2]) or _lookup(match[2].lower()))
        if not (match and factor):
            return unit  # "mg per dose" is a mass
        factor = factor ** int(match[3] or _POWERS.get(match[1], 1))
        unit = factor if unit is None else unit / factor
    return unit


def _lookup(word: str) -> Any:
    registry = _registry()
    try:
        unit = registry.Unit(registry.UnitsContainer({registry.get_name(word): 1}))
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    # pint reads "cats" as centi-atmospheres, and knows "points" and "units".
    prefixed_plural = word.endswith("s") and len(word) > 2 and word[:-1] not in str(unit)
    is_obscure = str(unit) in ("point", "count", "turn", "dimensionless", "")
    return None if is_obscure or (prefixed_plural and word != "inches") else unit


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
