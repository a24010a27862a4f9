"""Yes and no, where a reply says so or gives other evidence of it."""

import itertools
import re
from dataclasses import dataclass

from halopeel.reading.question import Question
from halopeel.reading.sentences import asserts, clause_spans, sentence_spans
from halopeel.reading.values import Span
from halopeel.reading.words import (
    FUNCTION_WORDS,
    LETTERS,
    NEGATION,
    any_of,
    any_word,
    content_stems,
    either,
    stem,
)

_YES = any_of(
    "yes, yeah, yep, true, ja, oui, sí, sì, sim, да, はい, 是的, 对, 可以, 네, 예, نعم, हाँ"
)
_NO = any_of("no, nope, false, nein, non, não, nee, нет, いいえ, 不是?, 否, 아니[요오], لا, नहीं")
_HEDGE = any_of("generally, usually, probably, mostly, sadly, actually, unfortunately")
# A yes or no counts where it stands on its own, and not in "no one" or "a true story".
_OPENS = r"(?:^|(?<=[\n:>\[\"—,.!])|(?<=\bis)|(?<=\bsay)|(?<=\bso))[^\w\n]{0,6}?"
_ENDS = r"(?=\s*(?:[,.!:;。、\n)\]<\"]|-(?!\w)|[–—(]|$)| (?:you|it|they|but|and|because|if|as)\b)"
_OUTRIGHT = either(rf"{_OPENS}(?:{_HEDGE} )?(?:(?P<yes>{_YES})|(?P<no>{_NO})){_ENDS}")

_CANNOT_SAY = either(r"(?:not|n't|never) (?:\w+ )?say\Z")
_SHORT_CHARS = 160

_ASSENT = any_of(
    """absolutely, definitely, certainly, of course, sure, indeed, go for it, go ahead,
    (?:that's )?(?:correct|right),
    (?:it|you|s?he|they|there) (?:is|are|was|does|do|can|will|has)"""
)
_ASSENTS = either(rf"\W*{_ASSENT}{_ENDS}")
_DEPENDS = any_word(
    "depends, depending on, either way, maybe, hard to say, kommt darauf, dépend, depende"
)
# Only to a request for advice does "It is dangerous" mean no, and "It is fine" yes.
_ASKS_ADVICE = either(
    r"\b(?:can|could|may|should|shall) (?:i|we|you|my|\w+s)\b",
    r"\b(?:safe|ok|okay|fine|allowed|legal|wise|good|worth|possible|eligible)\b",
)
_AGAINST = any_word(
    r"""avoid\w*, skip\w*, against, bad, mistake, unsafe, unwise, dangerous, risky, toxic,
    poisonous, harmful, illegal, prohibited, forbidden, banned, impossible, ineligible,
    steer clear, hold off, unfortunately, sadly"""
)
_IN_FAVOUR = any_word(
    r"good, great, fine, safe(?:ly)?, ok, okay, works?, worth, allowed, eligible, recommend\w*"
)
_PERMITS = either(r"\W*you (?:can|may|should) (.*)")
_PRONOUN = either(r"\W*(?:it|they|he|she)\b")
_SEEMING = any_word("may, might, seems?, looks?, sounds?, many, often, tempting, think")
_SUBORDINATES = any_of(
    """although, though, while, despite, if, unless, as, since, because, but, which, just, so,
    provided, given, with, even, and (?:it|you|they|there|the)"""
)
_SUBORDINATE = either(rf"{_SUBORDINATES}\b", r"\(")
_CONDITION = re.compile(
    r": | (?:if|unless|as|provided|when|without|that|with|due to|given|to avoid|to prevent) "
)
_CONCLUSION = either(r"(?:so|therefore|thus|hence)\b")
_NEGATING_PREFIX = re.compile(r"^(?:un|non|in|im|il|dis)(?=\w{4})")


@dataclass(frozen=True)
class Polarity:
    word: str

    def matches(self, other: object) -> bool:
        return self == other


YES, NO, DEPENDS = Polarity("yes"), Polarity("no"), Polarity("it depends")


def stated_polarity(text: str) -> Polarity | None:
    """The yes or no that opens the reply, or else the last that stands on its own."""
    if re.match(r"\W*yes and no\b", text, re.IGNORECASE):
        return DEPENDS
    said = list(_OUTRIGHT.finditer(text))
    if not said:
        return None
    is_labelled = re.search(r"[:>\[]\W*$", text[: said[-1].start(said[-1].lastgroup or 0)][-6:])
    chosen = said[0] if said[0].start() == 0 and not is_labelled else said[-1]
    takes_it_back = chosen.lastgroup != said[-1].lastgroup and len(text) <= _SHORT_CHARS
    if takes_it_back or _CANNOT_SAY.search(text, max(chosen.start() - 20, 0), chosen.start()):
        return None
    return YES if chosen["yes"] else NO


def implied_polarity(text: str, question: Question) -> Polarity | None:
    """What the opening claim implies. None unless it affirms or denies the very thing asked."""
    sentences = list(sentence_spans(text))
    # "Sure." may be assent, but not where it goes on to "I can help" or "Let's see".
    talk = list(itertools.takewhile(lambda span: not asserts(text[slice(*span)]), sentences))
    if talk and len(text[: talk[-1][1]].split()) > 2 and len(talk) < len(sentences):
        sentences = sentences[len(talk) :]
    if not sentences:
        return None
    opening = text[slice(*sentences[0])]
    if _DEPENDS.search(opening):
        return DEPENDS
    if _ASSENTS.match(opening) and not (NEGATION.search(opening) or _AGAINST.search(opening)):
        return YES
    claim = _conclusion(text, sentences[-1], question) or main_clause(text, sentences[0], question)
    if opening.endswith("?"):
        return None
    if denial := NEGATION.search(claim):
        return _meaning_of_denial(claim[denial.end() :], question)
    if _reverses_a_word(claim, question):
        return NO
    if _affirms(claim, question):
        return YES
    return _advice(claim, question) if _ASKS_ADVICE.search(question.text) else None


def main_clause(text: str, sentence: Span, question: Question) -> str:
    """Without the conditions, reasons and contrasts around it."""
    clauses = [text[start:end] for start, end in clause_spans(text, sentence)]
    turns = [i for i, clause in enumerate(clauses) if clause.startswith("but ")]
    if turns and _SEEMING.search(clauses[0]):
        clauses = [clauses[turns[0]].removeprefix("but "), *clauses[turns[0] + 1 :]]
    kept: list[str] = []
    for clause in clauses:
        is_subordinate = _SUBORDINATE.match(clause)
        if is_subordinate and kept:
            break
        asked = content_stems(clause, question.language) & question.stems
        is_contrast = kept and clause.startswith("not ") and not asked
        if not (is_subordinate or is_contrast):
            kept.append(_CONDITION.split(clause)[0])
    return " ".join(kept or clauses)


def _meaning_of_denial(denied: str, question: Question) -> Polarity | None:
    """To "Is it free?", "It is not free" is a no, and "You won't pay" is for a judge to read."""
    first = _in_order(denied, question)[:2]
    if not first or not question.stems.isdisjoint(first):
        return NO
    return NO if _ASKS_ADVICE.search(question.text) and _IN_FAVOUR.search(denied) else None


def _affirms(claim: str, question: Question) -> bool:
    """Whether it says just what was asked, as a statement. To share its subject is not enough."""
    deniable = re.findall(r"^not (.+)", question.alternatives, re.MULTILINE)  # "spam or not spam"
    if any(label in claim.casefold() for label in deniable):
        return True
    if permitted := _PERMITS.match(claim):
        return question.stems.issuperset(_in_order(permitted[1], question)[:1])
    said, asked = _in_order(claim, question), _in_order(question.text, question)
    has_other_words = not question.words.issuperset(_qualifying_words(claim, question))
    is_whole = said == asked or (_PRONOUN.match(claim) and said == asked[: len(said)])
    return bool(said and is_whole) and not has_other_words


def _advice(claim: str, question: Question) -> Polarity | None:
    for_whom = re.findall(r"\bfor (\w+)", claim.lower())
    is_of_others = " for " in question.text and not question.words.issuperset(for_whom)
    if is_of_others or _AGAINST.search(question.text):
        return None
    against, in_favour = bool(_AGAINST.search(claim)), bool(_IN_FAVOUR.search(claim))
    return None if against == in_favour else NO if against else YES


def _in_order(text: str, question: Question) -> list[str]:
    """The stems of its content words."""
    words = LETTERS.findall(text.lower())
    return [stem(word, question.language) for word in words if word not in question.empty]


def _qualifying_words(claim: str, question: Question) -> list[str]:
    """Such as "only" and "might", which have no content and yet change the claim."""
    words = LETTERS.findall(claim.lower())
    return [w for w in words if w in question.empty and w not in (*FUNCTION_WORDS, "so", "indeed")]


def _conclusion(text: str, sentence: Span, question: Question) -> str | None:
    """A clause such as "so 1,027 is prime", which gives the question back as a statement."""
    for start, _ in reversed(clause_spans(text, sentence)):
        rest = text[start : sentence[1]]
        restated = content_stems(rest, question.language) & question.stems
        if _CONCLUSION.match(rest) and 2 * len(restated) >= len(question.stems):
            return _CONDITION.split(rest)[0]
    return None


def _reverses_a_word(claim: str, question: Question) -> bool:
    """As "unrinsed" does to "Should I rinse it?"."""
    words = LETTERS.findall(claim.lower().replace("non-", "non"))
    new = [word for word in words if word not in question.text]
    bare = [_NEGATING_PREFIX.sub("", word) for word in new if _NEGATING_PREFIX.match(word)]
    return bool(content_stems(" ".join(bare), "en") & question.stems)
