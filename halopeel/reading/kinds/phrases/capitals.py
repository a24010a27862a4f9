"""Tells the capital of a name from that of a sentence's first word."""

import re

from halopeel.reading.prompt.question import Question

Word = re.Match[str]

# From a word's last three letters: "Sadly, …", "Checking the…" and "Set your…" are no names.
_INFLECTED = re.compile(r".ly,|(?:ing|.ed) (?!is|was)[a-z]|... (?:your|it|them|the|an?) ")


def is_capitalised(word: Word, question: Question) -> bool:
    written, following = word[0], word.string[word.end() : word.end() + 2]
    if not written[0].isupper() or (written == "I" and following[:1] in (" ", "'")):
        return False
    if not _opens_sentence(word):
        return True
    if written == "A" or (len(written) == 1 and written.lower() in question.empty):
        return not re.match(r"[ ']\w", following)
    if written.lower() in question.empty:
        return written.isupper()
    if written in question.names:
        return True
    is_inflected = _INFLECTED.match(word.string, max(word.end() - 3, 0))
    return not is_inflected and written.lower() not in question.common_words


def may_be_common(word: Word, question: Question) -> bool:
    """It opens a sentence, and nothing else shows it to be a name."""
    return _opens_sentence(word) and word[0] not in question.names and not word[0].isupper()


def _opens_sentence(word: Word) -> bool:
    before = word.string[max(word.start() - 4, 0) : word.start()].rstrip(" \"'(¿¡")
    return not before or before[-1] in ".!?:\n-*•>"
