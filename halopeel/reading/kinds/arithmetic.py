"""Works out a formula in floating point.

Model text is parsed, never run. Floats bound the work on any thread, with no timer: 9^9^9^9
overflows at once, where a computer algebra system would try to write out its digits.
"""

import cmath
import math
import re
import zlib
from collections.abc import Callable

FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    **{"arcsin": cmath.asin, "arccos": cmath.acos, "arctan": cmath.atan, "sinh": cmath.sinh},
    **{"cosh": cmath.cosh, "tanh": cmath.tanh, "sin": cmath.sin, "cos": cmath.cos},
    **{"tan": cmath.tan, "exp": cmath.exp, "ln": cmath.log, "log": cmath.log, "abs": abs},
    **{"sqrt": cmath.sqrt, "√": cmath.sqrt},
    "sec": lambda x: 1 / cmath.cos(x),
    "csc": lambda x: 1 / cmath.sin(x),
    "cot": lambda x: 1 / cmath.tan(x),
}
_CONSTANTS: dict[str, complex] = {"π": math.pi, "pi": math.pi, "e": math.e, "i": 1j}
_TOKEN = re.compile(rf"\d+\.?\d*|\.\d+|{'|'.join(FUNCTIONS)}|pi|\*\*|\S")
_MAX_TOKENS = 150  # which also bounds the depth of the recursion


def evaluate(formula: str, trial: int) -> complex | None:
    """The value with each letter set to an arbitrary number that depends on `trial`."""
    tokens = _TOKEN.findall(formula)
    if len(tokens) > _MAX_TOKENS:
        return None
    parser = _Parser(tokens[::-1], trial)
    try:
        value = parser.sum()
    except (ArithmeticError, IndexError, ValueError, RecursionError):
        return None
    return value if not parser.pending and cmath.isfinite(value) else None


class _Parser:
    """Recursive descent. `pending` holds the tokens, last first."""

    def __init__(self, pending: list[str], trial: int) -> None:
        self.pending = pending
        self._trial = trial

    def sum(self) -> complex:
        value = self._product()
        while sign := self._take("+", "-"):
            term = self._product()
            value += term if sign == "+" else -term
        return value

    def _product(self) -> complex:
        value = self._signed()
        while True:
            if self._take("/", "÷"):
                value /= self._signed()
            elif self._take("*", "×", "·") or self._at_factor():
                value *= self._signed()
            else:
                return value

    def _signed(self) -> complex:
        if sign := self._take("-", "+"):
            return self._signed() if sign == "+" else 0 - self._signed()
        value = self._atom()
        if self._take("!"):
            value = math.gamma(value.real + 1)
        return value ** self._signed() if self._take("^", "**") else value

    def _atom(self) -> complex:
        token = self.pending.pop()
        if token in ("(", "|"):
            value = self.sum()
            if not self._take(")" if token == "(" else "|"):
                raise ValueError("unclosed bracket")
            return value if token == "(" else abs(value)
        if token in FUNCTIONS:
            return self._call(token)
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token.isalpha():
            return 0.3 + zlib.crc32(f"{self._trial}{token}".encode()) % 1009 / 701
        return complex(float(token))

    def _call(self, name: str) -> complex:
        power = self._atom() if self._take("^") else 1  # sin^2 x
        is_bare = self.pending[-1] not in ("(", "|") and name != "√"
        argument = self._signed() if is_bare else self._atom()
        while (
            is_bare and self.pending and self.pending[-1].isalpha() and len(self.pending[-1]) == 1
        ):
            argument *= self._signed()  # sin 2x
        return FUNCTIONS[name](argument) ** power

    def _at_factor(self) -> bool:
        """Whether a factor follows with no sign between, as in 2x."""
        return bool(self.pending) and (self.pending[-1] in "(√" or self.pending[-1][0].isalnum())

    def _take(self, *wanted: str) -> str | None:
        return self.pending.pop() if self.pending and self.pending[-1] in wanted else None
