"""Cues in the words on either side of a mention: "the answer is ___", "not ___", "___ is wrong"."""

import re

from halopeel.reading.text.patterns import any_of, either
from halopeel.reading.values import Mention

_ANNOUNCES = any_of(
    r"""answer, verdict, conclusion, decision, solution, final \w+, pick, choose, go with, rate it,
    give it, my choice, (?:correct|right|best) (?:option|choice|one|word|value|label), antwort,
    ergebnis, réponse, respuesta, resposta, risposta, antwoord, ответ, الجواب, الإجابة, उत्तर"""
)
ANSWER_WORD = either(rf"\b{_ANNOUNCES}\b", "答案|答え|正解|정답|^#### ")

_FILLER = any_of(
    """is, be, would, will, was, here, the, an?, to, this, that, it, question, therefore, thus,
    clearly, probably, most, likely, option, choice, letter, number, about, approximately, ist,
    lautet, est, es, é, è"""
)
_ANNOUNCED = either(rf"(?:{ANSWER_WORD.pattern})(?:\W|[是为は은]|\b{_FILLER}\b|\b[a-z] ?=)*$")

_IS = any_of("is, are, was, were, be, as, by, called, named, ist, est, es, é, это")
_ARTICLE = any_of("the, an?, about, approximately, roughly, around")
_DENIES = any_of(
    """not, never, than, unlike, instead of, nor, despite, no longer, after, behind, ahead of,
    tempting to say, mistaken for, confused with, nicht, pas, не, statt"""
)
_BLAMES = any_of(
    r"""because of, due to, caused by, cause (?:is|was):?, (?:traced|down) (?:\w+ )?to, result of,
    wegen"""
)
_OPERATES = any_of(r"add(?:ing)?, subtract(?:ing)?, multipl\w+, divid\w+, times, plus, minus, per")
_BEFORE = {
    "predicate": either(
        rf"(?:\b{_IS}|'s|[=≈—是为由は])(?: (?:most )?likely| probably)? ?(?:{_ARTICLE} )?\W?$"
    ),
    "rejected": either(
        rf"(?:\b{_DENIES}|n't(?: be)?|不是|而非) ?(?:(?:the|an?|in|by|at|just|option) )*\W?$"
    ),
    "blamed": either(rf"\b{_BLAMES} (?:{_ARTICLE} )?$"),
    "operand": either(rf"\b(?:{_OPERATES}|out of)(?: (?:both sides |it )?by)? $"),
}

_IS_WRONG = any_of(
    """(?:is|are|was) (?:not|wrong|incorrect|false|a distractor), (?:is|was|does|are)n't,
    does not"""
)
_IS_RIGHT = r"(?:is|would be|seems) (?:the |my )?(?:correct|right|best|answer|final answer)"
_AFTER = {
    "announced": either(rf"\W{{0,2}} ?{_IS_RIGHT}\b"),
    "rejected": either(rf"\W{{0,2}} ?{_IS_WRONG}\b", "ではな|に次"),
    "qualifier": either(r"'s \w", "[の的]", "-(?:based|born|speaking)"),  # "Egypt's neighbour"
    "working": either(r"°? ?[=≈] ?\S"),  # the left side of an equation
}
# The last three letters of "Canadian actor" or "Spanish explorer", and what follows them.
_NATIONALITY = re.compile(r"(?:\wan|ish|ese|nch|tch|eek) (?!(?:is|was|has|and|in|who)\b)[a-z]")


def wording_cues(text: str, mention: Mention) -> dict[str, float]:
    before = text[max(mention.start - 48, 0) : mention.start]
    cues = {name: 1.0 for name, cue in _BEFORE.items() if cue.search(before, len(before) - 24)}
    if _ANNOUNCED.search(before) and not re.search(r"[.!?]\s", before[-3:]):
        cues["announced"] = 1
    cues |= {name: 1.0 for name, cue in _AFTER.items() if cue.match(text, mention.end)}
    if mention.kind == "name" and _NATIONALITY.match(text, mention.end - 3):
        cues["qualifier"] = 1
    if "qualifier" in cues:
        cues.pop("predicate", None)
    return cues
