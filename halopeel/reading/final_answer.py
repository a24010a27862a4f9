"""A reply's verdict: the result of its reasoning, its yes or no, or its JSON fields."""

import re
from collections.abc import Sequence, Set

from halopeel.reading.replies import parse_json
from halopeel.reading.tokens import SENTENCE_END, is_quantity, normalize, tokenize

Verdict = frozenset[str]

SHORT = 40
"""A value of up to this many characters is compared as a whole."""

_ENDING = 400  # characters searched for a stated answer
_BOXED = re.compile(r"\\boxed\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})+)\}")
_STATED = re.compile(
    r"(?i:\b(?:answer|option|choice)(?:\W{0,3}:| is\b:?| would be\b)|答案[是为:：]|答えは?[:：]?)"
    r"\s*(.{1,80}?)(?:(?<!\b[A-Z])\.(?!\d)|[\n。]|\Z)"
)
_CLOSING_LABEL = re.compile(r"\n\W{0,4}[^\W\d]{1,12}\W{0,3}[:：](.{1,40})\Z")
_OPTION = re.compile(
    r"\W{0,4}(?:(?i:option|choice) \(?([A-J])\b|\(([A-Ja-j])\)"
    r"|([A-J])(?:[)*:,\n]|[.\s]*$|\.\s(?![A-Z]\.)| (?:[-–—(]|because|since|is\b)))"
)
_YES_OR_NO = re.compile(r"\W{0,4}(yes|no|true|false)(?:[,.!:;*\n]| [-–—]|$)", re.IGNORECASE)
_TYPESETTING = re.compile(r"\\(?:text[a-z]*|math[a-z]+|left|right|[,;! ])|\^\{?\\circ\}?|\\?[$%]")
_FRACTION = re.compile(r"\\[dt]?frac\{(\w+)\}\{(\w+)\}")
_NUMBER_WITH_UNIT = re.compile(r"(?:[a-z] ?= ?)?\{?(-?[\d./:@]+)\}?(?: ?\{[a-z. ]+\}| [a-z ]+)?")


def final_answer(text: str, tokens: Sequence[str], asked: Set[str]) -> Verdict:
    """The verdict, or nothing if `text` does not read as having one."""
    if (value := parse_json(text)) is not None:
        fields = _fields(value)
        stated = [leaf for path, leaf in fields if path.lower().endswith("answer")]
        short = (f"{path}={normalize(leaf)}" for path, leaf in fields if len(leaf) <= SHORT)
        return _from_statement(stated[0], asked) if len(stated) == 1 else frozenset(short)
    ending = text[-_ENDING:]
    if boxed := _BOXED.findall(ending):
        return _from_formula(boxed[-1])
    statements = _STATED.findall(ending) or _CLOSING_LABEL.findall(ending)
    if statements and (verdict := _from_statement(statements[-1], asked)):
        return verdict
    return _choice(text) or (last_result(text, asked) if _calculates(tokens) else frozenset())


def last_result(text: str, asked: Set[str]) -> Verdict:
    """The result in the last sentence that holds a number or date."""
    sentences = reversed(SENTENCE_END.split(text[-_ENDING:]))
    results = (_results(tokenize(sentence), asked) for sentence in sentences)
    return frozenset(next(filter(None, results), [])[-1:])


def _choice(text: str) -> Verdict:
    """An opening yes, no or option letter."""
    match = _YES_OR_NO.match(text) or _OPTION.match(text)
    return frozenset(word.lower() for word in (match.groups() if match else []) if word)


def _from_statement(statement: str, asked: Set[str]) -> Verdict:
    words = tokenize(statement.rsplit("=", 1)[-1])
    # In a list such as "(1, 5)" every number counts, whatever the question held.
    results = _results(words, set() if all(map(is_quantity, words)) else asked)
    return _choice(statement) or frozenset([" ".join(results)] if results else words)


def _from_formula(formula: str) -> Verdict:
    """A number, if that is all it is. Otherwise the whole formula, symbols included."""
    plain = normalize(_TYPESETTING.sub("", _FRACTION.sub(r"\1/\2", formula.replace("\\,", ""))))
    if number := _NUMBER_WITH_UNIT.fullmatch(plain):
        return frozenset([_as_decimal(number[1])])
    return frozenset([re.sub(r"[\s{}]", "", plain).strip("()")])


def _results(tokens: Sequence[str], asked: Set[str]) -> list[str]:
    # In "she earns $18 in 7 days", the result is the number that the question did not give.
    quantities = [token for token in tokens if is_quantity(token)]
    new = [token for token in quantities if token not in asked]
    return list(map(_as_decimal, new or quantities))


def _as_decimal(quantity: str) -> str:
    fraction = re.fullmatch(r"(-?\d{1,9})/([1-9]\d{0,8})", quantity)
    return f"{int(fraction[1]) / int(fraction[2]):.12g}" if fraction else quantity


def _fields(value: object) -> list[tuple[str, str]]:
    """The path and text of each leaf of a JSON value."""
    leaves, pending = [], [("", value)]
    while pending:
        path, part = pending.pop()
        if isinstance(part, dict):
            pending += [(f"{path}/{name}", child) for name, child in part.items()]
        elif isinstance(part, list):
            pending += [(f"{path}/{i}", child) for i, child in enumerate(part)]
            # A plain list may be a set or a ranking, so its items count with and without a place.
            leaves += [(f"{path}/*", str(c)) for c in part if not isinstance(c, dict | list)]
        else:
            leaves.append((path, str(part)))
    return leaves


def _calculates(tokens: Sequence[str]) -> bool:
    """Dense in numbers, and ending on one."""
    count = sum(map(is_quantity, tokens))
    return count >= max(3, len(tokens) / 12) and any(map(is_quantity, tokens[-12:]))
