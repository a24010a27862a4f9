"""Formulas. Two are the same answer if they have the same value wherever they are tried."""

import cmath
import re
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.kinds.arithmetic import FUNCTIONS, evaluate
from halopeel.reading.kinds.quantities.quantity import Quantity
from halopeel.reading.values import Exact, Mention, Value

_NAME = rf"(?:{'|'.join(FUNCTIONS)}|pi)"
_LETTER = "A-Za-zÀ-ɏ"
# A number, a function, a lone letter, or two letters that lean on a number or a power (2xy, xe^x).
_OPERAND = (
    rf"(?:\d+(?:[.,]\d+)*|(?<![{_LETTER}])x?{_NAME}(?![{_LETTER}]{{2}})|[πθ∞]"
    rf"|(?<![{_LETTER}'])(?:[A-Za-z](?![{_LETTER}'])|[a-z]{{2}}(?=\^)|(?:xy|ab)\b))"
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
_SHORT_UNIT = r" ?[gmshlLKJNWV](?:/[a-z])?(?:\^[23])?|/[a-z]"
_RANGE_OR_CODE = r"[\d.$]+(?:-[\d.$]+)+%?|[A-Za-z][-/][A-Z\d]+|[A-Z](?:[-*][A-Z])+!?"
_NOT_A_FORMULA = re.compile(rf"\(?{_PLAIN_NUMBER}(?:{_SHORT_UNIT})?[)!]*|{_RANGE_OR_CODE}")
# A bracket after a space, unless it is a factor: "42 (6 × 7)", but not "e^x (x + 2)".
_BRACKETED_ASIDE = re.compile(
    r"(?<=[\w%)]) \((?!.*\) ?[-+*/^×(=])(?![^()]*[a-z][^()]*[-+]|[^()]*[-+][^()]*[a-z])"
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
    for run in _RUN.finditer(text):
        if len(run[0]) > 1 and _OPERATION.search(run[0]):
            start, end = _trimmed(text, *run.span())
            written = text[start:end]
            if _OPERATION.search(written) and not _NOT_A_FORMULA.fullmatch(written):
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
        return Quantity((values[0].real,))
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
