"""Splits text in any script into words, numbers and dates."""

import re
import unicodedata

from halopeel.reading.text.numbers import DATE, NUMBER, respell

# Thai, Lao, Myanmar, Khmer, kana and Han: written without spaces, so cut into character pairs.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
INDIC_LETTERS_AND_SIGNS = "\u0900-\u0963\u0971-\u0dff"
_TOKEN = re.compile(
    rf"{DATE}|{NUMBER}|([{UNSPACED}]+)|(?:[^\W\d_{UNSPACED}]|[{INDIC_LETTERS_AND_SIGNS}])+"
)
# Latin accents, and the vowel marks that Hebrew and Arabic writers mostly leave out.
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u0655]")
_CONTRACTED_NOT = re.compile(r"n['’]t\b|(?<=\bcan)not\b")

FUNCTION_WORDS = frozenset(
    """a an the of in on at to for from by with as and or but is are was were be been being am it
    its this that these those he she they his her their them him i you we my your our has have had
    do does did s t which who whom whose what when where there so than then also""".split()  # noqa: SIM905
)


def normalize(text: str) -> str:
    """One spelling for case, accents, spacing, numbers and dates. Symbols are kept."""
    if not text.isascii():
        bare = _OPTIONAL_MARKS.sub("", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", bare)
    respelled = respell(_CONTRACTED_NOT.sub(" not", text.casefold()))
    return " ".join(respelled.split()).rstrip(" .。")


def tokenize(text: str) -> list[str]:
    return split(normalize(text))


def split(normalized: str) -> list[str]:
    tokens: list[str] = []
    for match in _TOKEN.finditer(normalized):
        if run := match[1]:
            tokens.extend(run[i : i + 2] for i in range(max(len(run) - 1, 1)))
        else:
            tokens.append(match[0])
    return tokens


def is_quantity(token: str) -> bool:
    """A number or a date."""
    return token[-1].isdigit()


def is_date(token: str) -> bool:
    return "@" in token


def with_years(tokens: list[str]) -> set[str]:
    """The tokens and the year of each date, since "1912" is in part "15 April 1912"."""
    return {*tokens, *(token.split("@")[0] for token in tokens if is_date(token))}
