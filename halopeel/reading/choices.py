"""The choices that a prompt offers: lettered options, or alternatives such as "tea or coffee"."""

import itertools
import re
from collections.abc import Sequence

from halopeel.reading.words import FUNCTION_WORDS, either

_JOINT = re.compile(r"(,? (?:or|oder|ou|o|или|vs\.?) | ?[/|] ?|」「|, )")
_OPTION_MARK = re.compile(r"(?:^|(?<=\s))\(?([A-Ja-j1-9])(?:\)|[.:](?=\s))\s*")
# Numbered lines are options only if the prompt says so, or ends on a few short ones.
_CHOOSES = either(
    r"\b(?:choose|select|pick|options?|which (?:one|of))\b",
    r"[:?]\n\(?1[.)](?:.{1,60}(?:\n|\Z)){2,6}\Z",
)
_LISTS_LABELS = either(
    r"\b(?:options|labels|categories|classes|one of|either|choose|answer with)\b"
)
_LEAD_IN = either(r"^\s*(?:which|what|who)\b(?! of\b)[^,]*, (?=.* or )")  # "Which is larger, "
_LABEL_ENDS = re.compile(r"[:\n–—]|[.!,](?!\d)| - ")
_ITEM_WORDS = 3
_OPTION_CHARS = _AFTER_OPTIONS_CHARS = 600


def offered_alternatives(prompt: str, asking: Sequence[str]) -> list[str]:
    """Those in the sentences that ask, and in any that lists labels to choose from."""
    listing = [line[:400] for line in re.split(r"\n|\. ", prompt) if _LISTS_LABELS.search(line)]
    return [item for sentence in [*asking, *listing[:3]] for item in _alternatives(sentence)]


def bare_label(reply: str, alternatives: str) -> str | None:
    """The offered label that a reply opens or closes with, standing on its own."""
    parts = [part.strip(" \"'[]()") for part in _LABEL_ENDS.split(reply.casefold()) if part.strip()]
    offered = alternatives.splitlines()
    return next((part for part in parts[:1] + parts[-1:] if part and part in offered), None)


def _alternatives(sentence: str) -> list[str]:
    """As in "tea or coffee", "low / medium / high" and "one of: red, green, blue"."""
    found = []
    for part in re.split(r"[:()?]", re.sub(r"[\[\]]", "", sentence)):
        pieces = _JOINT.split(_LEAD_IN.sub("", part))
        items, joints = [piece.split() for piece in pieces[::2]], pieces[1::2]
        is_short = [len(item) <= _ITEM_WORDS for item in items]
        for i, joint in enumerate(joints):
            in_list = len(items) > 2 and (all(is_short) or (is_short[i + 1] and joints[-1] != ", "))
            if joint != ", " or in_list:
                found += [_item(items[i][::-1])[::-1], _item(items[i + 1])]
    return [" ".join(words).strip(".\"'「」") for words in found]


def split_options(prompt: str) -> tuple[dict[str, str], str]:
    """The last run of lettered or numbered options, and the prompt without them."""
    marks = list(_OPTION_MARK.finditer(prompt))
    run = _last_run([mark for mark in marks if mark[1].isalpha()], "Aa")
    if not run and _CHOOSES.search(prompt):
        run = _last_run([mark for mark in marks if _numbers_an_item(mark)], "1")
    if not run:
        return {}, prompt
    has_lines = "\n" in prompt[run[0].end() : run[1].start()]
    closing = re.compile(r"\n" if has_lines else r"[.?]\s|\n").search(prompt, run[-1].end())
    ends = [*(mark.start() for mark in run[1:]), closing.start() if closing else len(prompt)]
    if len(prompt) - ends[-1] > _AFTER_OPTIONS_CHARS or not _follows_a_break(run[0]):
        return {}, prompt  # a list inside a document
    options = {
        mark[1].upper(): prompt[mark.end() : end].strip(" \n,;.?")
        for mark, end in zip(run, ends, strict=True)
    }
    return options, f"{prompt[: run[0].start()]}\n{prompt[ends[-1] :]}"


def _item(words: list[str]) -> list[str]:
    """The words that belong to an item, counted outwards from the "or"."""
    words = list(itertools.dropwhile(lambda word: word in ("a", "an", "the"), words))

    def belongs(word: str) -> bool:
        # In "Label it Bug or Question", the item ends where the capitals do.
        leaves_title = words[0].istitle() and word.islower() and len(words) > _ITEM_WORDS
        same_case = word.isupper() == words[0].isupper() and not leaves_title
        return same_case and word not in FUNCTION_WORDS

    return list(itertools.takewhile(belongs, words[:_ITEM_WORDS]))


def _follows_a_break(mark: re.Match[str]) -> bool:
    before = mark.string[: mark.start()].rstrip(" ")
    is_passage = len(before.rpartition("\n")[2]) > _OPTION_CHARS
    return not is_passage and (not before[-1:].isalnum() or len(mark.string) < _OPTION_CHARS)


def _numbers_an_item(mark: re.Match[str]) -> bool:
    opens_line = mark.string[mark.start() - 1 : mark.start()] in "\n"
    return mark[1].isdigit() and (opens_line or ")" in mark[0])


def _last_run(marks: list[re.Match[str]], first: str) -> list[re.Match[str]]:
    run: list[re.Match[str]] = []
    last: list[re.Match[str]] = []
    for mark in marks:
        follows = run and ord(mark[1]) == ord(run[-1][1]) + 1
        if follows and mark.start() - run[-1].end() < _OPTION_CHARS:
            run.append(mark)
        elif mark[1] in first:
            run = [mark]
        if len(run) > 1:
            last = run
    return last
