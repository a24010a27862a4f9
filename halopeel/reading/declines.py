"""Wordings by which a reply says that it does not know."""

import functools
import re
from dataclasses import dataclass

from halopeel.reading.question import Question, read_question
from halopeel.reading.sentences import asserts, is_courtesy, sentence_spans
from halopeel.reading.words import any_of, any_word, content_stems, either

# Most such replies have three parts: who would know, a denial, and a word for knowing.
_WHO = any_of(
    """i, me, my, we, documents?, text, context, passages?, articles?, excerpt, sources?, report,
    policy, information, info, data, records?, notes?, materials?, handbook, memo, details?,
    provided, email, transcript, description, listing, manual, snippet, sorry, unfortunately"""
)
_NOT = any_of("not, no, never, cannot, unable, without, lacks?, nothing, none, neither, nowhere")
_DENIAL = rf"(?:\b{_NOT}\b|n't\b)"
_KNOWING = any_of(
    r"""know\w*, sure, certain, confident, aware, familiar, recogni[sz]e, recall, remember, idea,
    clue, information, info, data, records?, details?, access\w*, mention\w*, references?, says?,
    tell, states?, specif\w+, indicat\w+, provides?, gives?, find, locate, see, answer, determine,
    verify, confirm, identif\w+, predict, comment, help, look\w* up, browse, check, heard,
    come across, available, includes?, contains?, covers?, address(?:es)?, discuss(?:es)?, lists?,
    names?, about, insight, (?:work|figure)(?: \w+)? out"""
)
_TOLD = any_of(
    """mentioned, specified, stated, provided, given, listed, named, known, documented, covered,
    addressed, available, disclosed, recorded, determined, answered, included, identified, found,
    announced, published, told"""
)
_TRACE = any_of("mention, info, data, record, indication, reference, details, way to (?:know|tell)")
_IDIOM = any_of(
    r"""unsure, unfamiliar with, unaware, unanswerable, dunno, beats me, is silent,
    insufficient (?:info\w*|data|context|evidence),
    escapes me, stumped, drawing a blank, be guessing, be a guess,
    wish i (?:knew|could), as good as mine, (?:missing|absent) from the,
    (?:beyond|outside(?: of)?) (?:my|what i|the scope), but not (?:by )?(?:whom?|when|where|why),
    (?:impossible|no way|not possible) (?:for me )?(?:to|of) (?:know\w*|tell|say|determine|answer),
    (?:nobody|no one) (?:can |really )*(?:knows?|say|tell|predict),
    i (?:\w+ )?(?:do not|don't) have(?! personal)"""
)
_ENGLISH = (
    rf"\b{_WHO}\b[^.;]{{0,60}}?{_DENIAL}[^.,;]{{0,40}}?\b{_KNOWING}\b",  # "I can't find it"
    r"\b(?:doesn't|does not) (?:\w+ly )?(?:say|specify|mention|state|tell us) (?:wh|how|if)",
    rf"{_DENIAL} (?:\w+ ){{0,2}}{_TOLD}\b(?! (?:for|as|to (?!me)|by)\b)",  # "It is not mentioned"
    rf"{_DENIAL} (?:\w+ )?(?:in|among|part of) (?:the|my|this|what) [^.]{{0,20}}?\b{_WHO}\b",
    rf"^\W*(?:(?:it|that|this) )?(?:does|do|did)? ?{_DENIAL} (?:\w+ly |enough )?{_KNOWING}\b",
    rf"\bthere(?:'s| is| are| was) ?(?:n't|not|no) (?:\w+ ){{0,3}}?{_TRACE}",
    r"\bnothing (?:\w+ ){0,4}?(?:about|says|on that|indicates|mentions|tells)",
    rf"{_DENIAL} (?:something (?:that )?i\b|in my knowledge)",
    rf"\b{_IDIOM}\b",
    # Said of the answer, and not part of it, as in "the Unknown Soldier".
    r"\b(?:unknown|unclear|uncertain)(?=[^\w ]|$| (?:to me|from|wh|how|if|about|at this|based))",
    r"^\W*(?:n/a|(?:it's |that's )?(?:hard|difficult) to (?:say|tell|know))\W*$",
)
_ELSEWHERE = any_of(
    r"""weiß (?:\w+ ){0,3}nicht, keine (?:\w+ )?(?:ahnung|informationen|angaben?|daten),
    nicht (?:bekannt|sagen|beantworten|erwähnt|sicher), weet (?:\w+ )?niet,
    ne (?:le )?(?:sais|connais|dispose|peux|trouve|précise|mentionne)\b, j'ignore, je l'ignore,
    aucune (?:idée|information), pas d'information, desconozco, ni idea,
    \bno (?:lo )?(?:sé|tengo|dispongo|conozco|encuentro|puedo|menciona|estoy segur),
    não (?:sei|tenho|conheço|encontrei|consigo), non (?:lo )?so\b, non ho inform,
    не (?:знаю|могу|располагаю|указан|уверен), нет (?:\w+ )?(?:информации|данных|сведений),
    неизвестн, 不知道, 不清楚, 不确定, 无法(?:确定|回答|提供|找到), 未提[及到],
    没有.{0,20}(?:信息|资料|提到), [わ分]かりません, [わ分]からない, 知りません, 存じ, 不明,
    情報[がはを].{0,8}ません, 記載.{0,6}ません, 모르겠, 모릅니다, 알 수 없, 정보가 없,
    لا أعرف, لا أعلم, ليس لدي, नहीं पता, पता नहीं, जानकारी नहीं"""
)
_TEXT_ELSEWHERE = any_of(r"text, dokument, texte, texto, testo, documento, текст\w*")
_NOT_ELSEWHERE = any_of(r"nicht, kein\w*, pas, aucun\w*, não, non, не, нет")
_DECLINE = either(*_ENGLISH, _ELSEWHERE, rf"\b{_TEXT_ELSEWHERE}\b[^.]{{0,40}}\b{_NOT_ELSEWHERE}\b")

# "404 Not Found" and "Cannot find module" are what programs say.
_ERROR_MESSAGE = either(r"\W*(?:it )?(?:not found|(?:cannot|can't) find)")
_ABOUT_ERRORS = either(r"\b(?:errors?|exceptions?|status|http|fail\w*|crash\w*|[45]\d\d)\b")

_ADVISING = any_of(
    r"""you, your, please, recommend, suggest, try, check\w*, consult\w*, contact\w*, visit\w*,
    ask\w*, may, might, could, only, just, mentions?, covers?, discusses, describes, lists, notes,
    says, states, as an ai, language model, training, cut-?off"""
)
_GUESSING = any_of(
    "i think, i believe, i'd say, i'd guess, guess is, guess would, probably, likely"
)
_ADVICE, _GUESS = either(rf"\b{_ADVISING}\b"), either(rf"\b{_GUESSING}\b")
_CONTRAST = re.compile(
    r";|,? \b(?:but|although|though|however|so)\b|,? and (?=it |they |[A-Z]\w+ [a-z]+s \S)"
)
_OF_SAYING = any_word(
    r"""i, documents?, text, context, passages?, articles?, excerpts?, sources?, information, data,
    details, notes, mention\w*, specif\w+, state[sd]?, say, indication"""
)
_OF_NOT_KNOWING = either(
    rf"\w*n't\b|\b(?:{_WHO}|{_NOT}|{_KNOWING}|{_TOLD}|how \w+|specific\w*|explicit\w*|enough)\b"
)


@dataclass(frozen=True)
class Declined:
    def matches(self, other: object) -> bool:
        return self == other


DECLINED = Declined()
_TALK_CHARS, _GREETING_WORDS = 1000, 3
_SEEKS_DETAIL = any_word(
    "what, which, where, when, who, how, mean, clarify, specify, provide, share, tell me, help"
)
_SUGGESTS = either(r"\b(?:how|what) (?:about|if)\b|\btried\b|\d")

NO_ANSWER = "no answer"
"""The label of their camp."""


def asserts_nothing(reply: str, prompt: str) -> bool:
    """Whether it only greets, offers help or asks back. A question can be an answer, though."""
    sentences = [reply[start:end] for start, end in sentence_spans(reply[:_TALK_CHARS])]
    if len(reply) > _TALK_CHARS or any(map(asserts, sentences)) or not re.search(r"\w", reply):
        return False
    question = read_question(prompt, [reply])
    asked = [sentence for sentence in sentences if sentence.rstrip("*_").endswith(("?", "？"))]
    is_a_greeting = len(prompt.split()) <= _GREETING_WORDS and not question.is_direct
    if not (is_a_greeting or all(map(_asks_back, asked))):
        return False
    # "Sure!" answers "Is it safe?", and "Comment vas-tu ?" answers "Translate…".
    return not question.open_ended and bool(asked or not question.may_be_yes_or_no)


def _asks_back(sentence: str) -> bool:
    """Not "Was it 1912?" or "Have you tried aspirin?", which put an answer as a question."""
    return bool(_SEEKS_DETAIL.search(sentence)) and not _SUGGESTS.search(sentence)


def disclaims(clause: str, question: Question) -> bool:
    """Whether it says that the writer does not know. The reply may still go on to answer."""
    found = _find_disclaimer(clause)
    if found and _ERROR_MESSAGE.fullmatch(found[0]) and _ABOUT_ERRORS.search(question.text):
        return False
    if found is None or not question.yes_or_no:
        return found is not None
    # To "Does the policy cover floods?", "The policy does not cover them" is an answer.
    return question.stems.isdisjoint(content_stems(found[0].split()[-1], question.language))


def is_disclaimer(words: str) -> bool:
    return _find_disclaimer(words) is not None


def subject_of_disclaimer(sentence: str) -> str | None:
    """What it says is not known or not stated. None if it goes on to assert something else."""
    clauses = _CONTRAST.split(sentence)
    disclaiming = [clause for clause in clauses if _is_about_saying(clause)]
    others = [clause for clause in clauses if clause not in disclaiming]
    if not disclaiming or not all(is_courtesy(c) or advises(c) for c in others):
        return None
    return _OF_NOT_KNOWING.sub(" ", disclaiming[0])


def _is_about_saying(clause: str) -> bool:
    """Not "Breakfast is not included", which is about the world."""
    found = _find_disclaimer(clause)
    is_english = bool(found and found[0].isascii() and re.search(_DENIAL, found[0], re.I))
    return bool(found) and (not is_english or bool(_OF_SAYING.search(clause)))


@functools.lru_cache(maxsize=256)  # a reply's clauses are asked about more than once
def _find_disclaimer(clause: str) -> re.Match[str] | None:
    return _DECLINE.search(clause)


def advises(clause: str) -> bool:
    """Whether it only says where else to look, or what the source holds instead."""
    return bool(_ADVICE.search(clause)) and not guesses(clause)


def guesses(clause: str) -> bool:
    return bool(_GUESS.search(clause))
