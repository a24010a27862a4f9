"""What the prompt asks for, as far as that helps to find the answer in a reply."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from halopeel.reading.prompt import asking
from halopeel.reading.prompt.choices import offered_alternatives, split_options
from halopeel.reading.text.markup import plain
from halopeel.reading.text.tokens import FUNCTION_WORDS
from halopeel.reading.text.words import WORD, content_stems, empty_words, language_of

_OPENING_CHARS, _CLOSING_CHARS = 1500, 4000  # the middle of a longer prompt is a document
_PROBLEM_CHARS = 400
_REPLIES_CONSULTED = 32

_GRADING = re.compile(r"\b(?:grade|rate|rating|score|scale|stars)\b", re.IGNORECASE)
_SCALE = re.compile(r"(?:\b[01] ?(?:to|-|–|bis|à|a) ?|\bout of )(\d{1,3})\b")  # "from 1 to 5"
_CATEGORY = re.compile(r"\b[Ww]h(?:ich|at) (\w+)")
_MID_SENTENCE_CAPITAL = re.compile(r"(?<=[\w,;] )[^\W\da-z_]\w+")


@dataclass(frozen=True)
class Question:
    text: str
    """The sentences that ask, in lower case."""
    background: str
    """The whole prompt, in lower case."""
    language: str

    words: frozenset[str]
    stems: frozenset[str]
    """Of its content words."""
    category: frozenset[str]
    """The stem of "river" in "Which river…?", which an answer may well repeat."""
    empty: frozenset[str]
    """Words that cannot be its answer."""
    names: frozenset[str]
    """Words that the prompt or a reply writes with a capital in mid-sentence."""
    common_words: frozenset[str]
    """Words that they write without one."""

    options: Mapping[str, str]
    alternatives: str
    """One a line, as from "tea or coffee". These of the question's words may answer it."""
    choices: frozenset[frozenset[str]]
    """The stems of each alternative."""
    scale: int | None
    """The top mark, if it asks for a grade."""

    expects: tuple[str, ...]
    """The kinds of value that it asks for."""
    is_problem: bool
    """It gives figures and asks for one, so a reply may work towards its answer."""
    two_parts: bool
    yes_or_no: bool
    may_be_yes_or_no: bool
    """Also where an "or" or a "which" leaves that in doubt."""
    several: bool
    ordered: bool
    asks_cause: bool
    asks_code: bool
    is_direct: bool
    """It is put as a question, and not as a topic or a task."""
    open_ended: bool

    @cached_property
    def labels(self) -> frozenset[str]:
        """The alternatives, if there are enough to classify by. Two may be "a name or unknown"."""
        offered = frozenset(self.alternatives.splitlines())
        return offered if len(offered) > 2 else frozenset()


def read_question(prompt: str, replies: Sequence[str]) -> Question:
    """`replies` show the language, and tell names from other words."""
    if len(prompt) > _OPENING_CHARS + _CLOSING_CHARS:
        prompt = f"{prompt[:_OPENING_CHARS]}\n{prompt[-_CLOSING_CHARS:]}"
    whole = plain(prompt).text
    options, rest = split_options(whole)
    rest = asking.without_material(rest)
    sentences = asking.asking_sentences(rest)
    asked = "\n".join(sentences)

    consulted = replies[:_REPLIES_CONSULTED]
    everything = "\n".join([whole, *consulted]).replace("*", "")
    language = language_of("\n".join([asked, *(reply[:300] for reply in consulted[:8])]))
    offered = [item.casefold() for item in offered_alternatives(rest, sentences)]
    scale = _SCALE.search(asked) if _GRADING.search(asked) else None
    kinds = [kind for kind, cue in asking.ASKS_FOR.items() if any(map(cue.search, sentences))]
    wants_figure = "quantity" in kinds or "date" in kinds
    open_ended = any(map(asking.WRITING.search, sentences[:1]))
    polar = (
        []
        if options or scale or open_ended
        else [s for s in sentences if asking.asks_yes_or_no(s, language)]
    )
    return Question(
        text=asked.casefold(),
        background=whole.casefold(),
        language=language,
        words=frozenset(re.findall(r"\w+", asked.lower())),
        stems=content_stems(asked, language),
        category=content_stems(" ".join(_CATEGORY.findall(asked)), language),
        empty=empty_words(language) - (set(offered) - FUNCTION_WORDS),
        names=frozenset(_MID_SENTENCE_CAPITAL.findall(everything)),
        common_words=frozenset(word for word in WORD.findall(everything) if word.islower()),
        options=options,
        alternatives="\n".join(offered),
        choices=frozenset(filter(None, (content_stems(item, language) for item in offered))),
        scale=int(scale[1]) if scale else None,
        expects=("quantity",) if scale else tuple(kinds),
        is_problem=wants_figure and len(whole) < _PROBLEM_CHARS and bool(re.search(r"\d", whole)),
        two_parts=wants_figure and bool(asking.TWO_PARTS.search(asked)),
        yes_or_no=not all(map(asking.may_ask_otherwise, polar)),
        may_be_yes_or_no=bool(polar),
        several=bool(asking.SEVERAL.search(asked)) and not asking.COMBINED.search(asked),
        ordered=bool(asking.ORDERED.search(asked)),
        asks_cause=bool(asking.CAUSE.search(asked)),
        asks_code=bool(asking.CODE.search(asked)),
        is_direct=bool(asking.DIRECT.search(asked)) or not asked,
        open_ended=open_ended,
    )
