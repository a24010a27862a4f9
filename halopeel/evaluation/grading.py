"""Grades samples against the right answers, by the reading that forms camps."""

import ast
import json
import re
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
# Trademark signs, and what cannot be seen: soft hyphens, spaces of no width, marks of direction.
_NO_PART_OF_IT = re.compile(
    r"(?<=[\w.!+)])(?: ?(?:[™®℠]\ufe0f?|\(TM\))|©)"
    r"|[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]"
)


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


def is_literal_list(cell: str) -> bool:
    return _literal_list(cell.strip()) is not None


def grade_by_reading(
    texts: Sequence[str],
    accepted: Sequence[str],
    question: str,
    system: str = "",
    respelled: Sequence[tuple[str, str]] = (),
) -> dict[str, Graded]:
    """`respelled` pairs the gold as it was saved with what that means.

    A sample that spells it the same way, as by copying it from the prompt, means the same.
    """
    plain = {text: _unmarked(_respelled(text, respelled)) for text in texts}
    answers = list(dict.fromkeys(map(_unmarked, accepted)))
    grades = _grade([plain[text] for text in texts], answers, _unmarked(question), system)
    return {text: grades[plain[text]] for text in plain}


def _unmarked(text: str) -> str:
    return _NO_PART_OF_IT.sub("", text) or text


def _respelled(text: str, pairs: Sequence[tuple[str, str]]) -> str:
    for saved, plain in pairs:
        # After a word, brackets are an aside and no minus sign.
        if saved.startswith("(") and text.strip(" .*") != saved:
            continue
        text = plain.join(re.split(rf"(?<![\w.,]){re.escape(saved)}(?![.,]?\d)", text))
    return text


def _grade(
    texts: Sequence[str], accepted: Sequence[str], question: str, system: str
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


def _literal_list(cell: str) -> list[str] | None:
    if cell.startswith("[") and len(cell) <= _LIST_CHARS:
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            listed = ast.literal_eval(cell)  # as JSON or pandas writes a list of strings
            if isinstance(listed, list) and all(isinstance(item, str) for item in listed):
                return listed
    return None


def _listed_in(cell: str) -> list[str]:
    if (listed := _literal_list(cell)) is not None:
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
