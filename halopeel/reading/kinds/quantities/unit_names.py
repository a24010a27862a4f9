"""Finds the unit after a number, and gives each unit one name."""

import functools
import re

from halopeel.reading.text.patterns import any_of
from halopeel.reading.text.words import empty_words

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
