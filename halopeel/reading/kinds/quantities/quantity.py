"""A quantity as an answer, and when two of them are the same."""

from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.kinds.quantities import units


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
