"""Grades samples against the right answers, by the reading that forms camps."""

import ast
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from halopeel.claims.reader import Reader
from halopeel.consensus.camps import ReadBy
from halopeel.consensus.doubt import is_comparison_sure
from halopeel.consensus.readings import read_replies
from halopeel.reading.declines import DECLINED
from halopeel.reading.polarity import Polarity
from halopeel.reading.replies import canonical
from halopeel.reading.values import Reading, Unread, agree, read_or

MAX_ACCEPTED = 200
_LIST_CHARS = 20_000


class Graded(NamedTuple):
    is_right: bool
    by: ReadBy


def accepted_answers(gold: Any) -> list[str]:
    """From a list, or from one cell such as `Mumbai|Bombay` or `["Mumbai", "Bombay"]`."""
    if isinstance(gold, str):
        gold = _listed_in(gold.strip())
    listed = gold if isinstance(gold, list | tuple | set) else [gold]
    texts = (canonical(_as_text(answer)) for answer in listed if answer is not None)
    return list(dict.fromkeys(filter(None, texts)))[:MAX_ACCEPTED]


def grade_by_reading(
    texts: Sequence[str], accepted: Sequence[str], question: str, system: str = ""
) -> dict[str, Graded]:
    """The accepted answers are read beside the samples, and each sample's value is held to theirs.

    Together they weigh just less than the samples. So they settle which of a reply's mentions is
    its answer when nothing in it says, but the samples decide what kind of answer is read.
    """
    copies = Counter(texts)
    weights = Counter({text: 2 * len(accepted) * count for text, count in copies.items()})
    weights.update(dict.fromkeys(accepted, 2 * len(texts) - 1))
    readings = read_replies(list(weights), list(weights.values()), question, system)
    read = dict(zip(weights, readings, strict=True))
    grades = {}
    for text in copies:
        given = [answer for answer in accepted if _gives(text, read[text], answer, read[answer])]
        sure = [a for a in accepted if a == text or is_comparison_sure(read[text], read[a])]
        # One sure match makes it right, but it is surely wrong only if every comparison is sure.
        is_sure = bool(set(given) & set(sure)) or len(sure) == len(accepted)
        grades[text] = Graded(bool(given), "rules" if is_sure else "guess")
    return grades


def _gives(text: str, reading: Reading | None, answer: str, wanted: Reading | None) -> bool:
    if text == answer:
        return True
    values = [each.value for each in (reading, wanted) if each]
    if DECLINED in values:
        return values == [DECLINED, DECLINED]
    if reading and wanted and not any(isinstance(value, Unread) for value in values):
        return agree(reading, wanted)
    is_yes_or_no = any(isinstance(value, Polarity) for value in values)
    return not is_yes_or_no and read_or(False, lambda: _holds(text, answer))


def _holds(text: str, answer: str) -> bool:
    """For an essay, which has no one answer to compare: whether it has the answer's terms."""
    reader = Reader([answer], [text])
    [wanted] = reader.claims
    return any(
        wanted.terms <= sentence.terms and (len(wanted.terms) < 2 or wanted.pairs & sentence.pairs)
        for sentence in reader.text(text).statements
    )


def _listed_in(cell: str) -> list[str]:
    if cell.startswith("[") and len(cell) <= _LIST_CHARS:
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            listed = ast.literal_eval(cell)  # as JSON or pandas writes a list of strings
            if isinstance(listed, list) and all(isinstance(item, str) for item in listed):
                return listed
    parts = cell.split("|")
    # Not in |x|, a || b or P(A|B), nor in code or JSON.
    is_list = all(part.strip() and part.count("(") == part.count(")") for part in parts)
    return parts if is_list and "\n" not in cell and not cell.startswith("{") else [cell]


def _as_text(answer: Any) -> str:
    if isinstance(answer, bool):
        return "yes" if answer else "no"
    if isinstance(answer, Mapping | list | tuple):
        return json.dumps(answer, default=str)
    if isinstance(answer, float):
        return "" if answer != answer else repr(answer).removesuffix(".0")
    return str(answer)
