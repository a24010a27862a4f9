"""Names and other phrases, and when two of them are the same answer."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from halopeel.reading.question import Question
from halopeel.reading.values import Mention
from halopeel.reading.words import UNSPACED, WORD, any_of, character_pairs, fold, stem

Word = re.Match[str]

# From a word's last three letters: "Sadly, …", "Checking the…" and "Set your…" are no names.
_INFLECTED = re.compile(r".ly,|(?:ing|.ed) (?!is|was)[a-z]|... (?:your|it|them|the|an?) ")

# Each of these makes another thing of the name beside it: York and New York, Henry and Henry VIII.
_DISTINGUISHING = re.compile(
    r"north|south|east|west|new|jr|not|non|un|anti|very|semi|partial|[+#]+|[ivx]{2,4}"
)

INSIDE_NAME = re.compile(r" |(?:'s)? (?:of|of the|de|del|da|di|la|le|van|von|der|the) |'s ")
_VERB = re.compile(
    r"(?:\w{3,}ed|held|built|born|won|lost|led|sold|ran|sits|runs|stands)(?: \w+ly)?"
)
# "Smith was…" opens with a name, while "Preheat the…" does not. German capitalises every noun.
_AFTER_A_NAME = re.compile(
    r"'s |\.? [A-ZÀ-Þ]|[.!]?\s*$| (?:is|was|has|had|wrote|won|led|\w+ed|ist|est|es|fue)\b"
)
_BARE = re.compile(r"(?:The |An? )?\W{0,2}")  # all that stands around it
_LABEL_CHARS = 50  # as in "Opening Hours:"
_VARIABLE = re.compile(r"[a-z]\d?")
_INITIALS = re.compile(r"[A-Z](?:\.[A-Z])+")
_WEEKDAYS = {day[:3]: day for day in ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")}
_TITLES = frozenset(["dr", "mr", "mrs", "ms", "prof", "professor", "sir", "mount", "mt", "the"])
_SPELLED_ALIKE = 0.75
_LONGEST_WORD, _BARE_WORDS = 100, 4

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


@dataclass(frozen=True)
class Phrase:
    """A detail that one phrase adds is no dispute, so "Whitlock" is "Dana Whitlock"."""

    stems: frozenset[str]
    """Those that the question does not supply."""
    words: tuple[str, ...]
    is_name: bool
    head: str = ""
    """The last of its stems."""
    nearby: frozenset[str] = field(default=frozenset(), compare=False)
    """The stems of its sentence, less the question's."""
    quotation: str = ""
    """All that stands in the quotes around it, which is compared as it is written."""
    is_distinct: bool = field(default=False, compare=False)
    """It is a name or an offered label, and so no mere synonym of another."""
    is_bare: bool = field(default=False, compare=False)
    """It is the whole reply, so each of its words was meant."""
    is_acronym: bool = field(default=False, compare=False)
    is_identifier: bool = False
    """As max_tokens is, which is not short for max_new_tokens."""

    def matches(self, other: object) -> bool:
        if not isinstance(other, Phrase):
            return False
        if self.is_identifier and other.is_identifier:
            return self.words == other.words
        if self.quotation and other.quotation and self.quotation != other.quotation:
            return False
        if self.stems.isdisjoint(other.stems):
            return self._is_spelling_of(other)
        if any(map(_DISTINGUISHING.fullmatch, self.stems ^ other.stems)):
            return False
        if self.is_bare and other.is_bare and not self.is_distinct:  # tennis is not table tennis
            return self.stems == other.stems or self._is_spelling_of(other)
        if other.is_name and (self.is_name or self.is_bare):
            return self._is_short_for(other) or self._is_spelling_of(other)
        return self.stems <= other.stems or (
            self.head in other.stems and self.stems <= other.nearby
        )

    def resembles(self, other: "Phrase") -> bool:
        """Whether one may be short for the other, or another spelling of it."""
        ours, theirs = (" ".join(sorted(phrase.stems)) for phrase in (self, other))
        is_spelled_alike = difflib.SequenceMatcher(None, ours, theirs).ratio() >= _SPELLED_ALIKE
        is_acronym = any(phrase.is_acronym for phrase in (self, other))
        return is_spelled_alike or is_acronym or not self.stems.isdisjoint(other.stems)

    def negated(self) -> "Phrase":
        return Phrase(self.stems | {"not"}, ("not", *self.words), is_name=False)

    def _is_short_for(self, other: "Phrase") -> bool:
        """As "J. Smith" is for "John Smith". Stems would not do: they make Marie of Mary."""
        if not self.words[0].isascii():
            return self.stems <= other.stems
        whole = set(other.words) | {word[0] for word in other.words}
        is_among = all(word in whole or word[0] in other.words for word in self.words)
        # Without its last word, it is often another thing: Pro and Pro Max, Kansas and Kansas City.
        is_its_letter = self.words == other.words[:1] and len(self.words[0]) == 1  # "B. Jupiter"
        keeps_head = other.head in self.stems or self.stems == other.stems or is_its_letter
        return keeps_head and (is_among or self.stems < other.stems)

    def _is_spelling_of(self, other: "Phrase") -> bool:
        """As "hayfever" is of "hay fever", and "MIT" of its name in full."""
        if len(other.words) == 1 or self.words[0][:1] != other.words[0][:1]:
            return False
        joined = "".join(self.words)
        initials = "".join(word[0] for word in other.words)
        is_acronym = self.is_name and joined.replace("usa", "us") == initials
        return is_acronym or joined == "".join(other.words)


def find_phrases(text: str, question: Question) -> Iterator[Mention]:
    """`text` has other values blanked out."""
    run: list[Word] = []
    for word in WORD.finditer(text):
        if not _carries(word, question):
            continue
        if run and not _continues(run[-1], word, question):
            yield _phrase(run, question)
            run = []
        run.append(word)
    if run:
        yield _phrase(run, question)
    if not text.isascii():
        yield from _unspaced_phrases(text, question)


def whole_phrase(text: str, question: Question) -> Mention | None:
    """A short reply as one phrase, grammar words and all, as for the film "It"."""
    words = list(WORD.finditer(text))
    is_short = 0 < len(words) <= _BARE_WORDS and len(text) <= _LONGEST_WORD
    return _phrase(words, question) if is_short else None


def is_name(word: Word, question: Question) -> bool:
    """With nothing but its own sentence to go by."""
    text, end = word.string, word.end()
    if not _is_capitalised(word, question) or ":" in text[end:_LABEL_CHARS]:
        return False
    is_unclear = _may_be_common(word, question) or question.language == "de"
    return not is_unclear or bool(_AFTER_A_NAME.match(text, end))


def _carries(word: Word, question: Question) -> bool:
    written, text = word[0], word.string
    if len(written) > _LONGEST_WORD:
        return False
    if _is_capitalised(word, question):
        return True
    if written.lower() in question.empty or _VARIABLE.fullmatch(written):
        return False
    if INSIDE_NAME.fullmatch(f" {written} ") and question.language == "en":
        return False
    after_apostrophe = text[word.start() - 1 : word.start()] == "'" and len(written) < 3
    is_adverb = written.endswith("ly") and text.startswith(",", word.end())
    return not (after_apostrophe or is_adverb or text.startswith("'t", word.end()))


def _continues(last: Word, word: Word, question: Question) -> bool:
    gap = word.string[last.end() : word.start()]
    if gap in ("-", "_"):
        return True
    if "_" in (word.string[last.start() - 1 : last.start()], word.string[word.end() :][:1]):
        return False  # an identifier stands alone
    after_name, is_named = _is_capitalised(last, question), _is_capitalised(word, question)
    if after_name and is_named:
        is_shortened = len(last[0].rpartition(".")[2]) == 1 or last[0].lower() in {*_TITLES, "st"}
        return is_shortened if gap == ". " else bool(INSIDE_NAME.fullmatch(gap))
    if (question.language != "en" or not last[0].isascii()) and _parts(last, word, question):
        return False
    if not (after_name or is_named):
        is_of = gap in (" of ", " of the ") and _stem(last[0], question) not in question.stems
        return gap == " " or is_of  # "fear of heights"
    leads_on = word[0].isupper() and re.match(" [a-z]", word.string[word.end() :][:2])
    has_acronym = last[0].isupper() or bool(leads_on)  # "an expired TLS certificate"
    is_bare = last.start() == 0 and word.end() >= len(word.string) - 1  # "Gluteus medius"
    leads = after_name and (word[0][0].isdigit() or is_bare or _may_be_common(last, question))
    return gap == " " and (has_acronym or leads)


def _parts(last: Word, word: Word, question: Question) -> bool:
    """Other languages have no long list of framing words, so particles and the question must do."""
    has_particle = len(fold(last[0])) < len(last[0])
    return has_particle or any(_stem(each[0], question) in question.stems for each in (last, word))


def _phrase(run: list[Word], question: Question) -> Mention:
    start, end = run[0].start(), run[-1].end()
    words = _without_titles(run)
    in_order = [_stem(word, question) for word in words]
    stems = frozenset(in_order)
    # The question's stems leave out its grammar words and numbers, which a title may hold.
    asked = {_stem(word, question) for word in words if word.lower() in question.words}
    new = stems - question.stems - asked
    # In "a low-priority issue", the word that the question offered is the answer.
    among = [item for item in question.choices if item <= stems]
    offered = among[0] if len(among) == 1 and among[0] != stems else None
    if offered and "not" not in stems and not all(word[0].istitle() for word in run):
        stems = new = offered
    capitals = [_is_capitalised(word, question) for word in run if not word[0][0].isdigit()]
    is_named = bool(capitals) and all(capitals)
    is_offered = stems in question.choices
    is_uncertain = len(run) == 1 and _may_be_common(run[0], question)
    cues = {
        "name": (0.5 if is_uncertain else 1) * is_named,
        "verb": bool(_VERB.fullmatch(run[0].string, start, end)),
        "in the question": not new,
        "offered": 0.8 * (new is offered),
        "partly in the question": len(stems - new - question.category) / len(stems) * bool(new),
    }
    value = Phrase(
        new or stems,
        tuple(map(_spelling, words)),
        is_name=is_named and not is_uncertain,
        head=next((each for each in reversed(in_order) if each in new), ""),
        is_distinct=is_offered or (is_named and (not is_uncertain or question.asks_name)),
        is_bare=bool(_BARE.fullmatch(run[0].string[:start][:8] + run[0].string[end : end + 3])),
        is_acronym=not is_offered and len(run) == 1 and run[0][0].isupper(),
        is_identifier="_" in run[0].string[start:end],
    )
    return Mention(value, "name" if is_named else "phrase", start, end, cues)


def _without_titles(run: list[Word]) -> list[str]:
    words = []
    for written in [word[0] for word in run if word[0].lower() not in _TITLES] or [run[0][0]]:
        is_initials = _INITIALS.fullmatch(written) and len(run) > 1
        words += written.split(".") if is_initials else [_WEEKDAYS.get(written, written)]
    return words


def _is_symbol(word: str) -> bool:
    """Case is all that tells cobalt, Co, from carbon monoxide, CO."""
    return len(word) == 2 and word.isascii() and word.isalpha() and word.istitle()


def _spelling(word: str) -> str:
    return word if _is_symbol(word) else fold(word).replace(".", "")


def _stem(word: str, question: Question) -> str:
    lower = word.lower()
    if _is_symbol(word) and lower not in question.empty and lower not in question.stems:
        return word
    return stem(lower.replace(".", ""), question.language)


def _is_capitalised(word: Word, question: Question) -> bool:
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


def _may_be_common(word: Word, question: Question) -> bool:
    """It opens a sentence, and nothing else shows it to be a name."""
    return _opens_sentence(word) and word[0] not in question.names and not word[0].isupper()


def _opens_sentence(word: Word) -> bool:
    before = word.string[max(word.start() - 4, 0) : word.start()].rstrip(" \"'(¿¡")
    return not before or before[-1] in ".!?:\n-*•>"


def _unspaced_phrases(text: str, question: Question) -> Iterator[Mention]:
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
            value = Phrase(
                pairs - question.stems or pairs, (written,), True, is_distinct=question.asks_name
            )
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
