"""The options of a multiple-choice question, named by letter, by text or by position."""

import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from halopeel.reading.question import Question
from halopeel.reading.values import Mention, Value, same
from halopeel.reading.words import LETTERS, empty_words, fold, stem

_LETTER = re.compile(
    r"""(?<![A-Za-z\d'°.+/-])([A-J])(?![A-Za-z\d'+#]|[-.]\w)    # a capital on its own
    | (?<![\w'])\(?([a-j])(?:\)|\W*\Z)                          # (b), or a closing b
    | (?<=[Oo]ption[ ])([a-j1-9])\b
    | (?:^|(?:[Aa]nswer|[Cc]hoice)(?:[ ]is|:)[ ]|number[ ])     # the number of an option
      \(?([1-9])(?=\)|[ ]\(|[.,](?!\d)|\s*$)""",
    re.VERBOSE,
)
# As in "Answer: ACE".
_LETTER_RUN = re.compile(r"(?:^|(?<=[:\[>] )|(?<=[:\[>]))[A-J]{2,6}(?=\W*$)", re.MULTILINE)
_POSITIONS = ("first", "second", "third", "fourth", "fifth")
_BY_POSITION = re.compile(rf"\b({'|'.join(_POSITIONS)}|last) (?:option|choice|answer|one)\b", re.I)
# "A" before any other word is the article, and "I" the pronoun.
_AS_A_WORD = re.compile(
    r" (?!(?:is|and|or|because|since|would|seems|fits|und|et|y|ist|est|es)\b)[\w$]"
)


@dataclass(frozen=True)
class Option:
    letter: str

    def matches(self, other: object) -> bool:
        return self == other


def find_options(text: str, question: Question) -> Iterator[Mention]:
    if not question.options:
        return
    letters = list(question.options)
    for run in _LETTER_RUN.finditer(text):
        if question.several and set(run[0]) <= set(letters):
            yield from (_mention(text[i], i, i + 1) for i in range(*run.span()))
    for match in _BY_POSITION.finditer(text):
        word = fold(match[1])
        position = _POSITIONS.index(word) if word in _POSITIONS else -1
        if position < len(letters):
            yield _mention(letters[position], *match.span())
    yield from _by_text(text, question)
    for match in _LETTER.finditer(text):
        group = match.lastindex or 0
        letter = match[group].upper()
        if letter in letters and not _is_word(text, match):
            yield _mention(letter, *match.span(group))


def find_option_numbers(text: str, question: Question) -> list[Mention]:
    """Of numbered options, which would otherwise be read as quantities."""
    found = find_options(text, question) if "1" in question.options else ()
    return [mention for mention in found if text[mention.start].isdigit()]


def as_options(mentions: Sequence[Mention], offered: Sequence[tuple[str, Value]]) -> list[Mention]:
    """Reads "60 km/h" as the option that offers that value."""
    read = []
    for mention in mentions:
        letters = [letter for letter, value in offered if same(value, mention.value)]
        is_option = len(letters) == 1 and mention.kind != "option"
        read.append(
            replace(mention, value=Option(letters[0]), kind="option") if is_option else mention
        )
    return read


def _mention(letter: str, start: int, end: int) -> Mention:
    return Mention(Option(letter), "option", start, end, {"letter": 1})


def _is_word(text: str, match: re.Match[str]) -> bool:
    if match[0] not in ("A", "I") or not _AS_A_WORD.match(text, match.end()):
        return False
    before = text[max(match.start() - 3, 0) : match.start()].rstrip(" ")
    return match[0] == "I" or not before or not (before[-1].isalpha() or before[-1] == ",")


def _by_text(text: str, question: Question) -> Iterator[Mention]:
    """Where a reply has an option's words, or most of those that only that option has."""
    words = _content(text, question.language)
    stems = [key for key, _ in words]
    wanted = _option_stems(tuple(question.options.items()), question.language)
    # Longest first, so that "vitamin B12 deficiency" is not read as the option "deficiency".
    for letter, keys in sorted(wanted.items(), key=lambda item: -len(item[1])):
        others = {key for other, theirs in wanted.items() if other != letter for key in theirs}
        is_figure = len(keys) < 2 and re.match(r"\W*\d", question.options[letter])
        if not keys or is_figure or list(wanted.values()).count(keys) > 1:
            continue
        own = [key for key in keys if key not in others | question.stems and len(key) > 1]
        for i in range(len(stems)):
            if stems[i : i + len(keys)] == keys:
                yield Mention(
                    Option(letter), "option", words[i][1].start(), words[i + len(keys) - 1][1].end()
                )
            elif stems[i] in own and 2 * len(set(own) & set(stems[i : i + len(keys) + 2])) >= len(
                own
            ):
                yield Mention(Option(letter), "option", *words[i][1].span(), {"partial": 1})


@functools.lru_cache(maxsize=16)
def _option_stems(options: tuple[tuple[str, str], ...], language: str) -> dict[str, list[str]]:
    return {letter: [key for key, _ in _content(text, language)] for letter, text in options}


def _content(text: str, language: str) -> list[tuple[str, re.Match[str]]]:
    empty = empty_words(language)
    carrying: list[re.Match[str]] = []
    for word in LETTERS.finditer(text):
        if len(word[0]) > 1:
            carries = word[0].lower() not in empty
        else:  # the D of "vitamin D"
            follows = bool(carrying) and text[carrying[-1].end() : word.start()] == " "
            carries = follows and word[0].isupper() and word[0] != "I"
        if carries:
            carrying.append(word)
    return [(stem(word[0].lower(), language), word) for word in carrying]
