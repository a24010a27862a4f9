"""Phrases in Chinese and Japanese, where no space shows where one ends."""

import re
from collections.abc import Iterator

from halopeel.reading.kinds.phrases.phrase import Phrase
from halopeel.reading.prompt.question import Question
from halopeel.reading.text.patterns import any_of
from halopeel.reading.text.tokens import UNSPACED
from halopeel.reading.text.words import character_pairs
from halopeel.reading.values import Mention

_HIRAGANA = re.compile("[ぁ-ゟ]+")  # mostly grammar, so a phrase ends where it begins
_RUN = re.compile(f"(?:(?![ぁ-ゟ])[{UNSPACED}々])+|{_HIRAGANA.pattern}")
_COPULA = re.compile("(?:です|である|だ)$")
_CHINESE_GRAMMAR = re.compile(
    any_of(
        """位于, 答案, 这[部个本座种], 创作, 所[著写作], 因此, 所以, 应该, 就是, 叫做, 称为, 名为,
        一[个种座位], [是的在了为由与和及即它这那也其于]"""
    )
)
_LONGEST = 100


def find_unspaced_phrases(text: str, question: Question) -> Iterator[Mention]:
    if not _HIRAGANA.search(text):
        text = _CHINESE_GRAMMAR.sub(lambda word: " " * len(word[0]), text)
        text = text if "还是" in question.text else _without_question(text, question)  # "A or B?"
    for run in _RUN.finditer(text):
        written = run[0].replace("・", "")
        if _HIRAGANA.match(written):
            is_whole_answer = not text[: run.start()].strip("「 ")
            written = _COPULA.sub("", written) if is_whole_answer and len(written) > 2 else ""
        if 0 < len(written) <= _LONGEST:
            pairs = frozenset(character_pairs(written))
            value = Phrase(pairs - question.stems or pairs, (written,), is_name=True)
            is_asked = written in question.text or written in ("答", "正解")
            cues = {"name": 0.5 * (len(written) > 1), "in the question": is_asked}
            yield Mention(value, "name", *run.span(), cues)


def _without_question(text: str, question: Question) -> str:
    characters = list(text)
    for i in range(len(text) - 1):
        pair = text[i : i + 2]
        if not pair.isascii() and pair in question.stems:
            characters[i : i + 2] = "  "
    return "".join(characters)
