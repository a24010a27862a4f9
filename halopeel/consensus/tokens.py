"""Splits text in any script into words, numbers and dates."""

import re
import unicodedata

from halopeel.consensus.numbers import DATE, NUMBER, respell

# Thai, Lao, Myanmar, Khmer, kana and Han: written without spaces, so cut into character pairs.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
_INDIC_LETTERS_AND_SIGNS = "\u0900-\u0963\u0971-\u0dff"
_TOKEN = re.compile(
    rf"{DATE}|{NUMBER}|([{_UNSPACED}]+)|(?:[^\W\d_{_UNSPACED}]|[{_INDIC_LETTERS_AND_SIGNS}])+"
)
# Latin accents, and the vowel marks that Hebrew and Arabic writers mostly leave out.
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u0655]")
_CONTRACTED_NOT = re.compile(r"n['’]t\b|(?<=\bcan)not\b")


def tokenize(text: str) -> list[str]:
    if not text.isascii():
        text = unicodedata.normalize(
            "NFC", _OPTIONAL_MARKS.sub("", unicodedata.normalize("NFKD", text))
        )
    tokens: list[str] = []
    for match in _TOKEN.finditer(respell(_CONTRACTED_NOT.sub(" not", text.casefold()))):
        if run := match[1]:
            tokens.extend(run[i : i + 2] for i in range(max(len(run) - 1, 1)))
        else:
            tokens.append(match[0])
    return tokens


def is_quantity(token: str) -> bool:
    """A number or a date."""
    return token[-1].isdigit()
