"""A reply's verdict: the result of its reasoning, its yes or no, or its JSON fields."""

import re
from collections.abc import Sequence, Set

from halopeel.consensus.replies import parse_json
from halopeel.consensus.tokens import is_quantity, tokenize

_ENDING = 400  # characters searched for a stated answer
_BOXED = re.compile(r"\\boxed\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})+)\}")
_STATED = re.compile(
    r"(?:\b(?:answer|option|choice)(?:\W{0,3}:| is\b:?| would be\b)|答案[是为:：]|答えは?[:：]?)"
    r"\s*(.{1,80}?)(?:\.(?!\d)|[\n。]|\Z)",
    re.IGNORECASE,
)
_CLOSING_LABEL = re.compile(r"\n\W{0,4}[^\W\d]{1,12}\W{0,3}[:：](.{1,40})\Z")
_OPTION = re.compile(r"\W{0,4}(?:\([A-Ja-j]\)|[A-J](?:[)*]|\W{0,4}$))")
_YES_OR_NO = re.compile(r"\W{0,4}(?:yes|no)(?:[,.!:;*\n]| [-–—]|$)", re.IGNORECASE)
_TYPESETTING = re.compile(r"\\(?:text\w*|math\w+|left|right)|(?<=\\)[dt](?=frac)")
SENTENCE_END = re.compile(r"[.!?]\s|[\n。]")


def final_answer(text: str, tokens: Sequence[str], asked: Set[str]) -> frozenset[str]:
    """The tokens of the verdict, or nothing if `text` does not read as having one."""
    if (value := parse_json(text)) is not None:
        fields = _fields(value)
        stated = [leaf for path, leaf in fields if path.lower().endswith("answer")]
        short = frozenset(f"{path}={tokenize(leaf)}" for path, leaf in fields if len(leaf) <= 40)
        return _from_statement(stated[0], asked) if len(stated) == 1 else short
    ending = text[-_ENDING:]
    if boxed := _BOXED.findall(ending):
        inside = tokenize(_TYPESETTING.sub("", boxed[-1]))
        quantities = [token for token in inside if is_quantity(token)]
        return frozenset(quantities if len(quantities) == 1 else [" ".join(inside)])
    statements = _STATED.findall(ending) or _CLOSING_LABEL.findall(ending)
    if statements and (verdict := _from_statement(statements[-1], asked)):
        return verdict
    if _YES_OR_NO.match(text) or _OPTION.match(text):
        return frozenset(tokens[:1])
    return last_result(text, asked) if _calculates(tokens) else frozenset()


def last_result(text: str, asked: Set[str]) -> frozenset[str]:
    """The result in the last sentence that holds a number or date."""
    sentences = reversed(SENTENCE_END.split(text[-_ENDING:]))
    return next(filter(None, (_result(tokenize(part), asked) for part in sentences)), frozenset())


def _fields(value: object) -> list[tuple[str, str]]:
    """The path and text of each leaf of a JSON value. The items of a list share its path."""
    leaves, pending = [], [("", value)]
    while pending:
        path, part = pending.pop()
        if isinstance(part, dict):
            pending += [(f"{path}/{name}", child) for name, child in part.items()]
        elif isinstance(part, list):
            pending += [(path, child) for child in part]
        else:
            leaves.append((path, str(part)))
    return leaves


def _from_statement(statement: str, asked: Set[str]) -> frozenset[str]:
    words = tokenize(statement)
    if _YES_OR_NO.match(statement) or _OPTION.match(statement):
        return frozenset(words[:1])
    return _result(words, asked) or frozenset(words)


def _result(tokens: Sequence[str], asked: Set[str]) -> frozenset[str]:
    # In "she earns $18 in 7 days", the result is the number that the question did not give.
    quantities = [token for token in tokens if is_quantity(token)]
    return frozenset(([token for token in quantities if token not in asked] or quantities)[-1:])


def _calculates(tokens: Sequence[str]) -> bool:
    """Dense in numbers, and ending on one."""
    count = sum(map(is_quantity, tokens))
    return count >= max(3, len(tokens) / 12) and any(map(is_quantity, tokens[-12:]))
