"""Names and other phrases: the runs of words between a reply's grammar words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from halopeel.reading.markup import Span
from halopeel.reading.question import Question
from halopeel.reading.tokens import UNSPACED
from halopeel.reading.values import Mention
from halopeel.reading.words import character_pairs, fold, stem

_LETTER = rf"(?:[^\W_{UNSPACED}]|[\u0900-\u0963\u0971-\u0dff])"
# With its inner marks (U.S., O'Neil, Node.js, a@b.com) and its closing ones (C++, C#, A-).
_WORD = re.compile(
    rf"{_LETTER}+(?:(?:[.@&]|(?<=\b[OD])'){_LETTER}+)*(?:[+#]+(?!\w)|(?<=\b[A-F])-(?![\w>]))?"
)
_UNSPACED_RUN = re.compile(f"(?:(?![ぁ-ゟ])[{UNSPACED}々])+|[ぁ-ゟ]+")
_CHINESE_GRAMMAR = re.compile(
    "位于|答案|这[部个本座种]|创作|所[著写作]|因此|所以|应该|就是|叫做|称为|名为|一[个种座位]|[是的在了为由与和及即它这那也其于]"
)
_INSIDE_NAME = re.compile(r" |-|\. |(?:'s)? (?:of|of the|de|del|da|di|la|le|van|von|der|the) |'s ")
# A capital that opens "Sadly, …", "Checking the…" or "Set your…" is not that of a name.
_INFLECTED = re.compile(r".ly,|(?:ing|.ed) (?!is|was)[a-z]|... (?:your|it|them|the|an?) ")
_VERB = re.compile(
    r"(?:\w{3,}ed|held|built|born|won|lost|led|sold|ran|sits|runs|stands)\b(?: \w+ly)?"
)
_INITIALS = re.compile(r"[A-Z](?:\.[A-Z])+")
_WEEKDAYS = {day[:3]: day for day in ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")}
_TITLES = frozenset(["dr", "mr", "mrs", "ms", "prof", "professor", "sir", "mount", "mt", "the"])
# Each of these makes another thing of the name beside it: York and New York, Henry and Henry VIII.
_DISTINGUISHING = re.compile(
    r"north|south|east|west|new|jr|not|non|un|anti|very|semi|partial|partially|[+#]+|[ivx]{2,4}"
)


@dataclass(frozen=True)
class Phrase:
    """A detail that one phrase adds is no dispute, so "Whitlock" is "Dana Whitlock"."""

    stems: frozenset[str]
    """Those that the question does not supply."""
    words: tuple[str, ...]
    is_name: bool
    nearby: frozenset[str] = field(default=frozenset(), compare=False)
    """The stems of its sentence."""
    is_loose: bool = False
    """Nothing marks it as the answer, so the rest of its sentence may be the answer as well."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Phrase):
            return False
        if self.is_loose and other.stems <= self.nearby and "not" not in other.stems:
            return True
        if self.stems.isdisjoint(other.stems):
            return self._is_spelling_of(other)
        if any(map(_DISTINGUISHING.fullmatch, self.stems ^ other.stems)):
            return False
        if self.is_name and other.is_name:
            return self._is_short_for(other) or self._is_spelling_of(other)
        return self.stems <= other.stems | other.nearby

    def negated(self) -> "Phrase":
        return Phrase(self.stems | {"not"}, ("not", *self.words), is_name=False)

    def _is_short_for(self, other: "Phrase") -> bool:
        """As "J. Smith" is for "John Smith". Stems would not do: they make Marie of Mary."""
        if not self.words[0].isascii():
            return self.stems <= other.stems
        whole = set(other.words) | {word[0] for word in other.words}
        is_among = all(word in whole or word[0] in other.words for word in self.words)
        return is_among or self.stems < other.stems

    def _is_spelling_of(self, other: "Phrase") -> bool:
        """As "hayfever" is of "hay fever", and "MIT" of its name in full."""
        if len(other.words) == 1 or self.words[0][:1] != other.words[0][:1]:
            return False
        joined = "".join(self.words)
        initials = "".join(word[0] for word in other.words)
        return joined == "".join(other.words) or (
            self.is_name and joined.replace("usa", "us") == initials
        )


def find_phrases(text: str, question: Question) -> Iterator[Mention]:
    """`text` has other values blanked out."""
    empty = question.empty
    run: list[re.Match[str]] = []
    for word in _WORD.finditer(text):
        capitalised = _is_capitalised(word, question)
        if len(word[0]) > 100 or not (capitalised or _carries(word, empty)):
            continue
        if run and not _continues(run[-1], word, question):
            yield _phrase(run, question)
            run = []
        run.append(word)
    if run:
        yield _phrase(run, question)
    if not text.isascii():
        yield from _unspaced_phrases(text, question)


def whole_phrase(text: str, span: Span, question: Question) -> Mention | None:
    """A short span as one phrase, grammar words and all: "No Country", "It", "not sure"."""
    words = list(_WORD.finditer(text, *span))
    return (
        _phrase(words, question)
        if 0 < len(words) <= 4 and all(len(word[0]) <= 100 for word in words)
        else None
    )


def _carries(word: re.Match[str], empty: frozenset[str]) -> bool:
    after_apostrophe = word.string[word.start() - 1 : word.start()] == "'" and len(word[0]) < 3
    before_not = word.string.startswith("'t", word.end())
    is_variable = re.fullmatch(r"[a-z]\d?", word[0])
    is_adverb = word[0].endswith("ly") and word.string.startswith(",", word.end())
    return word[0].lower() not in empty and not (
        is_adverb or after_apostrophe or before_not or is_variable
    )


def _is_capitalised(word: re.Match[str], question: Question) -> bool:
    """Whether its capital is its own, and not the sentence's."""
    text, written = word.string, word[0]
    if not written[0].isupper() or (written == "I" and text[word.end() : word.end() + 1] in " '"):
        return False
    if not _opens_sentence(word):
        return True
    if written == "A":
        return not re.match(r" \w", text[word.end() : word.end() + 2])
    if written.lower() in question.empty:
        return written.isupper() and len(written) > 1
    is_inflected = _INFLECTED.match(text, max(word.end() - 3, 0))
    return written in question.names or not (
        is_inflected or written.lower() in question.common_words
    )


def _may_be_common(word: re.Match[str], question: Question) -> bool:
    return _opens_sentence(word) and word[0] not in question.names and not word[0].isupper()


def _opens_sentence(word: re.Match[str]) -> bool:
    before = word.string[max(word.start() - 4, 0) : word.start()].rstrip(" \"'(¿¡")
    return not before or before[-1] in ".!?:\n-*•>"


def _continues(last: re.Match[str], word: re.Match[str], question: Question) -> bool:
    gap = word.string[last.end() : word.start()]
    if gap in ("-", "_"):
        return True
    names = _is_capitalised(last, question), _is_capitalised(word, question)
    if gap == ". ":  # after an initial or a title
        return all(names) and (
            len(last[0].rpartition(".")[2]) == 1 or last[0].lower() in _TITLES | {"st"}
        )
    if not (all(names) or last[0].isascii()) or (question.language != "en" and not any(names)):
        # Without a long list of framing words, the question's own words and particles must part them.
        has_particle = len(fold(last[0])) < len(last[0])
        if has_particle or any(_stem_of(w[0], question) in question.stems for w in (last, word)):
            return False
    if all(names):
        return bool(_INSIDE_NAME.fullmatch(gap))
    is_uncertain = _may_be_common(last, question)
    is_acronym = any(w[0].isupper() for w in (last, word))  # "an expired TLS certificate"
    is_numbered = names[0] and word[0][0].isdigit()  # "Apollo 11"
    if gap in (" of ", " of the "):  # "fear of heights"
        return not any(names) and _stem_of(last[0], question) not in question.stems
    return gap == " " and (
        not any(names) or is_numbered or is_acronym or (is_uncertain and names[0])
    )


def _phrase(run: list[re.Match[str]], question: Question) -> Mention:
    kept = [word[0] for word in run if word[0].lower() not in _TITLES] or [run[0][0]]
    kept = [
        part for word in kept for part in (word.split(".") if _INITIALS.fullmatch(word) else [word])
    ]
    stems = frozenset(_stem_of(word, question) for word in kept)
    # The question's stems leave out its grammar words and numbers, which a title may hold.
    asked = {_stem_of(word, question) for word in kept if word.lower() in question.words}
    new = stems - question.stems - asked
    capitals = [_is_capitalised(word, question) for word in run if not word[0][0].isdigit()]
    is_name = bool(capitals) and all(capitals)
    is_uncertain = len(run) == 1 and _may_be_common(run[0], question)
    value = Phrase(new or stems, tuple(map(_spelling, kept)), is_name and not is_uncertain)
    repeated = len(stems - new - question.category) / len(stems)
    cues = {
        "name": (0.5 if is_uncertain else 1) * is_name,
        "in the question": float(not new),
        "verb": float(bool(_VERB.fullmatch(run[0].string, run[0].start(), run[-1].end()))),
        "partly in the question": repeated * bool(new),
    }
    return Mention(value, "name" if is_name else "phrase", run[0].start(), run[-1].end(), cues)


def _is_symbol(word: str) -> bool:
    """Case is all that tells cobalt, Co, from carbon monoxide, CO."""
    return len(word) == 2 and word.isascii() and word.isalpha() and word.istitle()


def _spelling(word: str) -> str:
    return word if _is_symbol(word) else fold(_WEEKDAYS.get(word, word)).replace(".", "")


def _stem_of(word: str, question: Question) -> str:
    is_grammar = word.lower() in question.empty
    if _is_symbol(word) and not is_grammar and word.lower() not in question.stems:
        return word
    return stem(_WEEKDAYS.get(word, word).lower().replace(".", ""), question.language)


def _unspaced_phrases(text: str, question: Question) -> Iterator[Mention]:
    """Japanese breaks where the script changes. Chinese breaks at grammar and the question's words."""
    is_japanese = re.search("[ぁ-ゟ]", text)
    if not is_japanese:
        text = _blank_question(
            _CHINESE_GRAMMAR.sub(lambda word: " " * len(word[0]), text), question
        )
    for run in _UNSPACED_RUN.finditer(text):
        is_grammar = "ぁ" <= run[0][0] <= "ゟ"
        written = (
            re.sub("(?:です|である|だ)$", "", run[0]) if is_grammar else run[0].replace("・", "")
        )
        if (
            not written
            or len(written) > 100
            or (is_grammar and (text[: run.start()].strip("「 ") or len(written) < 3))
        ):
            continue
        pairs = frozenset(character_pairs(written))
        is_asked = written in question.text or written in ("答", "正解")
        value = Phrase(pairs - question.stems or pairs, (written,), is_name=True)
        cues = {"name": 0.5 * (len(written) > 1), "in the question": float(is_asked)}
        yield Mention(value, "name", *run.span(), cues)


def _blank_question(text: str, question: Question) -> str:
    covered = {
        i + k for i in range(len(text) - 1) if _is_asked(text[i : i + 2], question) for k in (0, 1)
    }
    return "".join(" " if i in covered else char for i, char in enumerate(text))


def _is_asked(pair: str, question: Question) -> bool:
    return not pair.isascii() and pair in question.stems and "还是" not in question.text
