"""Finds names and other phrases: the runs of words between a reply's grammar words."""

import re
from collections.abc import Iterator

from halopeel.reading.kinds.phrases.capitals import Word, is_capitalised, may_be_common
from halopeel.reading.kinds.phrases.phrase import Phrase
from halopeel.reading.kinds.phrases.unspaced import find_unspaced_phrases
from halopeel.reading.prompt.question import Question
from halopeel.reading.text.tokens import INDIC_LETTERS_AND_SIGNS, UNSPACED
from halopeel.reading.text.words import fold, stem
from halopeel.reading.values import Mention

_LETTER = rf"(?:[^\W_{UNSPACED}]|[{INDIC_LETTERS_AND_SIGNS}])"
# With its inner marks (U.S., O'Neil, Node.js, a@b.com) and its closing ones (C++, C#, A-).
_WORD = re.compile(
    rf"{_LETTER}+(?:(?:[.@&]|(?<=\b[OD])'){_LETTER}+)*(?:[+#]+(?!\w)|(?<=\b[A-F])-(?![\w>]))?"
)
_INSIDE_NAME = re.compile(r" |(?:'s)? (?:of|of the|de|del|da|di|la|le|van|von|der|the) |'s ")
_VERB = re.compile(
    r"(?:\w{3,}ed|held|built|born|won|lost|led|sold|ran|sits|runs|stands)(?: \w+ly)?"
)
_VARIABLE = re.compile(r"[a-z]\d?")
_INITIALS = re.compile(r"[A-Z](?:\.[A-Z])+")
_WEEKDAYS = {day[:3]: day for day in ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")}
_TITLES = frozenset(["dr", "mr", "mrs", "ms", "prof", "professor", "sir", "mount", "mt", "the"])
_LONGEST_WORD, _BARE_WORDS = 100, 4


def find_phrases(text: str, question: Question) -> Iterator[Mention]:
    """`text` has other values blanked out."""
    run: list[Word] = []
    for word in _WORD.finditer(text):
        if not _carries(word, question):
            continue
        if run and not _continues(run[-1], word, question):
            yield _phrase(run, question)
            run = []
        run.append(word)
    if run:
        yield _phrase(run, question)
    if not text.isascii():
        yield from find_unspaced_phrases(text, question)


def whole_phrase(text: str, question: Question) -> Mention | None:
    """A short reply as one phrase, grammar words and all, as for the film "It"."""
    words = list(_WORD.finditer(text))
    is_short = 0 < len(words) <= _BARE_WORDS and len(text) <= _LONGEST_WORD
    return _phrase(words, question) if is_short else None


def _carries(word: Word, question: Question) -> bool:
    written, text = word[0], word.string
    if len(written) > _LONGEST_WORD:
        return False
    if is_capitalised(word, question):
        return True
    if written.lower() in question.empty or _VARIABLE.fullmatch(written):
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
    after_name, is_name = is_capitalised(last, question), is_capitalised(word, question)
    if after_name and is_name:
        is_shortened = len(last[0].rpartition(".")[2]) == 1 or last[0].lower() in {*_TITLES, "st"}
        return is_shortened if gap == ". " else bool(_INSIDE_NAME.fullmatch(gap))
    if (question.language != "en" or not last[0].isascii()) and _parts(last, word, question):
        return False
    if not (after_name or is_name):
        is_of = gap in (" of ", " of the ") and _stem(last[0], question) not in question.stems
        return gap == " " or is_of  # "fear of heights"
    has_acronym = last[0].isupper() or word[0].isupper()  # "an expired TLS certificate"
    leads = after_name and (word[0][0].isdigit() or may_be_common(last, question))  # "Apollo 11"
    return gap == " " and (has_acronym or leads)


def _parts(last: Word, word: Word, question: Question) -> bool:
    """Other languages have no long list of framing words, so particles and the question must do."""
    has_particle = len(fold(last[0])) < len(last[0])
    return has_particle or any(_stem(each[0], question) in question.stems for each in (last, word))


def _phrase(run: list[Word], question: Question) -> Mention:
    start, end = run[0].start(), run[-1].end()
    words = _without_titles(run)
    stems = frozenset(_stem(word, question) for word in words)
    # The question's stems leave out its grammar words and numbers, which a title may hold.
    asked = {_stem(word, question) for word in words if word.lower() in question.words}
    new = stems - question.stems - asked
    # In "a low-priority issue", the word that the question offered is the answer.
    among = [item for item in question.choices if item <= stems]
    offered = among[0] if len(among) == 1 and among[0] != stems else None
    if offered and "not" not in stems and not all(word[0].istitle() for word in run):
        stems = new = offered
    capitals = [is_capitalised(word, question) for word in run if not word[0][0].isdigit()]
    is_name = bool(capitals) and all(capitals)
    is_uncertain = len(run) == 1 and may_be_common(run[0], question)
    cues = {
        "name": (0.5 if is_uncertain else 1) * is_name,
        "verb": bool(_VERB.fullmatch(run[0].string, start, end)),
        "in the question": not new,
        "offered": 0.8 * (new is offered),
        "partly in the question": len(stems - new - question.category) / len(stems) * bool(new),
    }
    value = Phrase(
        new or stems,
        tuple(map(_spelling, words)),
        is_name=is_name and not is_uncertain,
        is_identifier="_" in run[0].string[start:end],
    )
    return Mention(value, "name" if is_name else "phrase", start, end, cues)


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
