"""Formulas. Two are the same answer if they have the same value wherever they are tried.

Model text is parsed, never run. Floats bound the work on any thread, with no timer: 9^9^9^9
overflows at once, where a computer algebra system would try to write out its digits.
"""

import cmath
import math
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from halopeel.reading.quantities import Quantity
from halopeel.reading.values import Exact, Mention, Value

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


_NAME = rf"(?:{'|'.join(FUNCTIONS)}|pi)"
_LETTER = "A-Za-zÀ-ɏ"
# A number, a function, a lone letter, or two letters that lean on a number or a power (2xy, xe^x).
_OPERAND = (
    rf"(?:(?<![A-Z\d])\d+(?:[.,]\d+)*|(?<![{_LETTER}])x?{_NAME}(?![{_LETTER}]{{2}})|[πθ∞]"
    rf"|(?<![{_LETTER}'])(?![A-Z]\d)(?:[A-Za-z](?![{_LETTER}'])|[a-z]{{2}}(?=\^)|(?:xy|ab)\b))"
)
_SIGN = r"[-+*/^×·÷±<>≤≥]"
_TERM = rf"(?: (?=[(√]))?[-(√$]* ?{_OPERAND}[)!%]*"  # with its brackets, as in "(2x" or "3)"
_OPERATOR = rf"(?<=[^\s.:]) ?(?:\*\*|{_SIGN}) ?(?=[-\w(√$|])"
_RUN = re.compile(rf"(?:{_TERM}|{_OPERATOR}|\|)++")
# What makes a run a formula: a + b, √2, sin x, 2(…), 5!, 2x, 3 x 4.
_OPERATION = re.compile(
    rf"[\w)|%] ?{_SIGN} ?[-\w(√$|]|√|π|{_NAME} ?[\w(|]|\d ?\(|\d!.|\d[xyzni]\b|\d x \d"
)
_LOOSE_LETTER = re.compile(r"^(?:[aAIy]|[A-Z]) (?=[\w$(])(?!x \d)| [aI]$")
# These belong to quantities or to prose: 3/4, 2 1/4, 6 × 10^23, 1e-5, 24 m/s, 5-10, (A), A/B.
_PLAIN_NUMBER = r"-?\$?[\d.,]+(?: +\d+)?(?:/\d+| ?[×x*·] ?10 ?\^ ?\(?[-+]?\d+\)?|[eE][-+]?\d+)?"
_SHORT_UNIT = r" ?[gmshlLKJNWV](?:/[a-z])?(?:\^[23])?|/[a-z]| [CF]| ?(?:[cdkm]m|ft|in|mi|yd)\^[23]"
_RANGE_OR_CODE = r"[\d.$]+(?:-[\d.$]+)+%?|[A-Za-z][-/][A-Z\d]+|[A-Z](?:[-*][A-Z])+!?"
_NOT_A_FORMULA = re.compile(rf"\(?{_PLAIN_NUMBER}(?:{_SHORT_UNIT})?[)!]*|{_RANGE_OR_CODE}")
# A bracket after a space, unless it is a factor: "42 (6 × 7)", but not "e^x (x + 2)".
_BRACKETED_ASIDE = re.compile(
    r"(?<=[\w%)]) \((?!.*\) ?[-+*/^×(=])(?![^()]*[a-z][^()]*[-+]|[^()]*[-+][^()]*[a-z])"
)
_DIMENSIONS = re.compile(
    r"[\d.]+(?: ?[x×] ?[\d.]+){1,2} ?(?:[cm]?m|in(?:ches)?|ft|px|pixels)\b(?! ?=)"
)
_IN_ANY_FORMULA = re.compile(
    rf"{_SIGN}|[√π]|\d ?[(!xyzni]|sin|cos|tan|sec|csc|cot|ln|log|exp|abs|sqrt|pi\b"
)
_TRIALS = 3


@dataclass(frozen=True)
class Formula:
    values: tuple[complex, ...]

    def matches(self, other: object) -> bool:
        if not isinstance(other, Formula):
            return False
        return all(map(cmath.isclose, self.values, other.values))


def find_formulas(text: str) -> Iterator[Mention]:
    for run in _RUN.finditer(text) if _IN_ANY_FORMULA.search(text) else ():
        if len(run[0]) > 1 and _OPERATION.search(run[0]):
            start, end = _trimmed(text, *run.span())
            written = text[start:end]
            if (
                _OPERATION.search(written)
                and not _NOT_A_FORMULA.fullmatch(written)
                and not _DIMENSIONS.match(text, start)
            ):
                value = formula_value(written)
                is_sum = isinstance(value, Quantity) and not re.search(r"[√π^!a-wyz]", written)
                yield Mention(value, "quantity", start, end, {"working": 1} if is_sum else {})


def formula_value(written: str) -> Value:
    """A number if it has no variable. What cannot be worked out is compared as it is spelled."""
    formula = re.sub(r"(?<=\d),(?=\d{3}\b)|\$", "", written).replace("%", "/100")
    formula = re.sub(r"(?<=\d) x (?=\d)", "×", formula)
    formula = re.sub(r" ?\+ ?[Cc]$", "", formula)  # a constant of integration
    trials = (evaluate(formula, trial) for trial in range(_TRIALS))
    values = tuple(value for value in trials if value is not None)
    if len(values) < _TRIALS:
        return Exact(re.sub(r"[\s{}]", "", written).replace("<=", "≤").replace(">=", "≥"))
    if len(set(values)) == 1 and abs(values[0].imag) <= 1e-12 * abs(values[0].real):
        return Quantity(values[0].real)
    return Formula(values)


def _trimmed(text: str, start: int, end: int) -> tuple[int, int]:
    """Without the article before it, an aside after it, or a bracket that is not its own."""
    start += len(text[start:end]) - len(text[start:end].lstrip(" |"))
    if aside := _BRACKETED_ASIDE.search(text[start:end]):
        is_argument = re.search(rf"{_NAME}$", text[start : start + aside.start()])
        end = end if is_argument else start + aside.start()
    for loose in list(_LOOSE_LETTER.finditer(text[start:end]))[::-1]:
        start, end = (start, start + loose.start()) if loose.start() else (start + loose.end(), end)
    while text[start:end].count("(") > text[start:end].count(")") and text[start] == "(":
        start += 1
    while text[start:end].count(")") > text[start:end].count("(") and text[end - 1] == ")":
        end -= 1
    while end > start and text[end - 1] == " ":
        end -= 1
    return start, end
