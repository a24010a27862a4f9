"""Version numbers, where 3.10 is not 3.1."""

import re
from collections.abc import Iterator

from halopeel.reading.kinds.quantities.unit_names import unit_at
from halopeel.reading.prompt.question import Question
from halopeel.reading.values import Exact, Mention

_VERSION = re.compile(r"(?<![\w.])v?(\d+(?:\.\d+){1,3})(?![\w%]|\.\d)")
_THOUSANDS = re.compile(r"\d{1,3}(?:\.\d{3})+")  # as in German
_ASKED = re.compile(r"\b(?:versi[oó]n|versão|release|section|clause)\b|верси|版本|バージョン")
_AFTER_PRODUCT = re.compile(r"(?:[a-z,] [A-Z][A-Za-z]+|Python|[Vv]ersion) $")


def find_versions(text: str, question: Question) -> Iterator[Mention]:
    is_asked = _ASKED.search(question.text)
    for match in _VERSION.finditer(text):
        has_three_parts = match[1].count(".") > 1 and not _THOUSANDS.fullmatch(match[1])
        follows_name = _AFTER_PRODUCT.search(text, max(match.start() - 24, 0), match.start())
        is_measure = question.expects or unit_at(text, match.end(), question.language)[0]
        if is_asked or has_three_parts or match[0][0] == "v" or (follows_name and not is_measure):
            version = re.sub(r"^(\d+\.\d+)\.0$", r"\1", match[1])
            yield Mention(Exact(version), "quantity", *match.span())
