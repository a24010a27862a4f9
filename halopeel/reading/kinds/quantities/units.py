"""Converts units. pint is loaded only when two replies spell their units differently."""

import functools
import re
import threading
from typing import Any

from halopeel.reading.kinds.quantities.unit_names import CURRENCIES, HUNDREDTHS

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
