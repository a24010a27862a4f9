"""Cues in how a mention fits the question: of the kind asked for, offered, or merely repeated."""

import re
from collections.abc import Mapping

from halopeel.reading.prompt.question import Question
from halopeel.reading.values import Mention

_NUMBER_WITH_UNIT = re.compile(r"\W?(\d[\d.,/:]*\d|\d)(?!.*century)[^\d^+]*")
_PERIOD = re.compile(r"1\d{3}|20\d\d|\d{3}|.+ century")
_JOINS_BEFORE, _JOINS_AFTER = re.compile(r"(?:[a-z\d^]|\d[.,])\Z"), re.compile(r"[a-z\d]|[.,]\d")
_PLACES_TRIED = 20


def fit_cues(
    text: str, mention: Mention, question: Question, known: Mapping[str, float], *, worked: bool
) -> dict[str, float]:
    written = text[mention.start : mention.end].casefold()
    repeated = known.get("in the question", 0)
    cues: dict[str, float] = {}
    if mention.is_figure:
        number = _NUMBER_WITH_UNIT.fullmatch(written)
        written = number[1] if number else written
        repeated = 0.7 * (holds(question.text, written) and not question.scale)
        cues["figure"] = "in words" not in known
        cues["given"] = worked and holds(question.background, written)
    elif repeated and mention.is_wordy and " " in written and not holds(question.text, written):
        repeated = 0.7  # its words are the question's, but put together anew, as in Mexico City

    if known.get("boxed") or known.get("announced") or known.get("set off") == 1:
        # With a document, a list of choices or a format in the prompt, the answer is always in it.
        repeated, cues["given"] = repeated / 4, 0
    if mention.kind != "option" and _is_offered(written, question):
        repeated, cues["given"], cues["offered"] = 0, 0, 1
        cues["label"] = 0  # as in "Mixed: good views, bad showers"
        cues["denial offered"] = "rejected" in known and f"not {written}" in question.alternatives
    return cues | {"in the question": repeated, "expected": _expected(mention, written, question)}


def holds(text: str, part: str) -> bool:
    """Whether `part` stands in `text` as whole words or a whole number."""
    start = text.find(part) if part else -1
    for _ in range(_PLACES_TRIED):
        if start < 0:
            break
        joins_before = _JOINS_BEFORE.search(text[max(start - 2, 0) : start])
        if not joins_before and not _JOINS_AFTER.match(text, start + len(part)):
            return True
        start = text.find(part, start + 1)
    return False


def _is_offered(written: str, question: Question) -> bool:
    spellings = {written, written.replace("_", " ")}
    return any(holds(question.alternatives, spelling) for spelling in spellings)


def _expected(mention: Mention, written: str, question: Question) -> float:
    match mention.kind:
        case "option":
            return 1
        case "list":
            return question.several or question.ordered
        case "name":
            return mention.cues.get("name", 0) * ("name" in question.expects)
        case "quantity" if "date" in question.expects and _PERIOD.fullmatch(written):
            return 1
    return mention.kind in question.expects
