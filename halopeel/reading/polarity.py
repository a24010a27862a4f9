"""Yes and no, said outright or implied."""

import re
from dataclasses import dataclass

from halopeel.reading.markup import Span
from halopeel.reading.patterns import any_of, any_word, either
from halopeel.reading.question import Question
from halopeel.reading.sentences import clause_spans, sentence_spans
from halopeel.reading.words import WORD, content_stems

_NOT = any_of(
    """not(?! only), no, never, none, neither, nor, nobody, nothing, cannot, nicht, keine?[mnrs]?,
    pas, jamais, non(?!-), não, nunca, niet, не, нет, нельзя, नहीं, و?(?:لا|لم|لن|ليس|ليست|غير)"""
)
NEGATION = either(rf"\b{_NOT}(?!\w)", r"n't\b|ない|ません|なかった|[不没沒]|않|아니|없")

_YES = any_of(
    "yes, yeah, yep, true, ja, oui, sí, sì, sim, да, はい, 是的, 对, 可以, 네, 예, نعم, हाँ"
)
_NO = any_of("no, nope, false, nein, non, não, nee, нет, いいえ, 不是?, 否, 아니[요오], لا, नहीं")
_HEDGE = any_of("generally, usually, probably, mostly, sadly, actually, unfortunately")
# A yes or no counts where it stands on its own, and not in "no one" or "a true story".
_OPENS = r"(?:^|(?<=[\n:>\[\"—,.!])|(?<=\bis)|(?<=\bsay)|(?<=\bso))[^\w\n]{0,6}?"
_ENDS = r"(?=\s*(?:[,.!:;。、\n)\]<\"]|-(?!\w)|[–—(]|$)| (?:you|it|they|but|and|because|if|as)\b)"
_OUTRIGHT = either(rf"{_OPENS}(?:{_HEDGE} )?(?:(?P<yes>{_YES})|(?P<no>{_NO})){_ENDS}")

_ASSENT = any_of(
    """absolutely, definitely, certainly, of course, sure, indeed, correct, go for it, go ahead,
    (?:it|you|s?he|they|there) (?:is|are|was|does|do|can|will|has)"""
)
_ASSENTS = either(rf"\W*{_ASSENT}{_ENDS}")
_DEPENDS = any_word(
    "depends, depending on, either way, maybe, hard to say, kommt darauf, dépend, depende"
)
# Words that advise against, or deny, without a "not".
_AGAINST = any_word(
    r"""avoid\w*, skip\w*, against, myth, misconception, false, wrong, incorrect, untrue, bad, poor,
    mistake, unsafe, unwise, unlikely, unnecessary, dangerous, risky, toxic, poisonous, harmful,
    illegal, prohibited, forbidden, banned, impossible, ineligible, invalid, useless, ineffective,
    fails?, lacks?, hardly, steer clear, stay, hold off, wait, pass on, leave, away from, out of,
    outside, instead, rather than, too \w+, afraid, unfortunately, sadly, exclude[sd]?, only,
    discard, toss, throw, déconseillé, abzuraten, desaconsej\w+"""
)
_IN_FAVOUR = any_word(
    r"""can, may, should, good, great, fine, safe\w*, ok, okay, works?, worth, allowed, eligible,
    welcome, go, perfectly, ideal, recommend\w*, does, did, do, indeed, still, free to, qualif\w+,
    covered, within"""
)
# "No problem" and "won't hurt" are a yes.
_HARM = any_word(
    r"""problems?, issues?, harm\w*, hurt, damage, worry, risk, wrong, reason, danger\w*, toxic,
    doubt"""
)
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
_PLEASANTRY = either(r"\W*(?:\w+ ){0,3}question\W*$")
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
    return YES if chosen["yes"] else NO


def implied_polarity(text: str, question: Question) -> Polarity | None:
    """What the opening claim implies, if anything in it shows that."""
    sentences = [span for span in sentence_spans(text) if not _PLEASANTRY.match(text, *span)]
    if not sentences:
        return None
    opening = text[slice(*sentences[0])]
    if _DEPENDS.search(opening):
        return DEPENDS
    if _ASSENTS.match(opening) and not NEGATION.search(opening[:30]):
        return YES
    conclusion = _conclusion(text, sentences[-1], question)
    claim = conclusion or main_clause(text, sentences[0], question)
    if NEGATION.search(claim):
        return YES if _has_unasked(_HARM, claim, question) else NO
    if _has_unasked(_AGAINST, claim, question) or _reverses_a_word(claim, question):
        return NO
    deniable = re.findall(r"^not (.+)", question.alternatives, re.MULTILINE)  # "spam or not spam"
    is_offered = any(label in claim.casefold() for label in deniable)
    restates = _share_restated(claim, question) >= 0.5
    return YES if restates or is_offered or _IN_FAVOUR.search(claim) else None


def _share_restated(clause: str, question: Question) -> float:
    restated = content_stems(clause, question.language) & question.stems
    return len(restated) / (len(question.stems) or 1)


def _conclusion(text: str, sentence: Span, question: Question) -> str | None:
    """A clause such as "so 1,027 is prime", which gives the question back as a statement."""
    for start, _ in reversed(clause_spans(text, sentence)):
        rest = text[start : sentence[1]]
        if _CONCLUSION.match(rest) and _share_restated(rest, question) >= 0.5:
            return _CONDITION.split(rest)[0]
    return None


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
        is_contrast = (
            kept and clause.startswith(("not ", "et non ", "nicht ", "y no ")) and not asked
        )
        if not (is_subordinate or is_contrast):
            kept.append(_CONDITION.split(clause)[0])
    return " ".join(kept or clauses)


def _has_unasked(words: re.Pattern[str], claim: str, question: Question) -> bool:
    """To "Is it toxic?", "it is toxic" is a yes."""
    return bool(words.search(claim)) and not words.search(question.text)


def _reverses_a_word(claim: str, question: Question) -> bool:
    """As "unrinsed" does to "Should I rinse it?"."""
    words = WORD.findall(claim.lower().replace("non-", "non"))
    new = [word for word in words if word not in question.text]
    bare = [_NEGATING_PREFIX.sub("", word) for word in new if _NEGATING_PREFIX.match(word)]
    return bool(content_stems(" ".join(bare), "en") & question.stems)
