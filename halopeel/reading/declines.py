"""Replies that say, in any wording, that they do not know."""

import re
from dataclasses import dataclass

from halopeel.reading.values import Reading

_WHO = (
    r"\b(?:i|me|my|we|document|documents|text|context|passages?|articles?|excerpt|sources?|report"
    r"|policy|information|info|data|records?|notes?|materials?|handbook|memo|details?"
    r"|provided|email|transcript|description|listing|manual|snippet|sorry|unfortunately)\b"
)
_LACK = r"(?:\b(?:not|no|never|cannot|unable|without|lacks?|nothing|none|neither|nowhere|enough)\b|n't\b)"
_KNOWLEDGE = (
    r"\b(?:know\w*|sure|certain|confident|aware|familiar|recogni[sz]e|recall|remember|idea|clue"
    r"|information|info|data|records?|details?|access\w*|mention\w*|references?|say|says|tell"
    r"|states?|specif\w+|indicat\w+|provides?|gives?|find|locate|see|answer|determine|verify"
    r"|confirm|identif\w+|predict|comment|help|look\w* up|browse|check|heard|come across|available"
    r"|includes?|contains?|covers?|address(?:es)?|discuss(?:es)?|lists?|names?|about|insight)\b"
)
_UNTOLD = r"mentioned|specified|stated|provided|given|listed|named|known|documented|covered|addressed|available|disclosed|recorded|determined|answered|included|identified|found|announced|published|told"
_DECLINE = re.compile(
    "|".join(
        [
            # "I can't find", "the passage gives no information", "there is no mention"
            rf"{_WHO}[^.;]{{0,60}}?{_LACK}[^.,;]{{0,40}}?{_KNOWLEDGE}",
            r"\bi (?:\w+ )?(?:do not|don't) have\b(?! personal)|(?:not|n't) something (?:that )?i\b",
            r"\bnothing (?:\w+ ){0,4}?(?:about|says|on that|indicates|mentions|tells)|as good as mine|but not (?:by )?(?:who|whom|when|where|why|how)\b",
            r"\bthere(?:'s| is| are|isn't| was) ?(?:n't|not|no) (?:\w+ ){0,3}?(?:mention|info|data|record|indication|reference|details|way to (?:know|tell))",
            # "That is not mentioned", "cannot be determined"
            rf"{_LACK} (?:\w+ ){{0,2}}(?:{_UNTOLD})\b(?! (?:for|as|to (?!me)|by)\b)",
            rf"{_LACK} (?:\w+ )?(?:in|among|part of) (?:the|my|this|these|what) [^.]{{0,20}}?(?:{_WHO}|knowledge)",
            rf"^\W*(?:(?:it|that|this) (?:does|do|did)? ?)?{_LACK} (?:(?:entirely|really|quite|reliable|such) )?{_KNOWLEDGE}",
            r"^\W*(?:(?:it|that|this) \w+|do)n't (?:know|say|mention|specify|state|name)",
            r"\b(?:unknown|unclear|unsure|uncertain|unfamiliar|unaware|unanswerable|dunno|beats me)\b",
            r"\b(?:insufficient|(?:beyond|outside(?: of)?) (?:my|what i|the scope)|is silent|escapes me)\b",
            r"\b(?:impossible|no way|not possible) (?:for me )?(?:to|of) (?:know|tell|say|determine|answer)",
            r"\b(?:wish i (?:knew|could)|drawing a blank|(?:nobody|no one) (?:can \w*|really |)(?:knows?|say|tell|predict)|(?:missing|absent) from the|be guessing|be a guess|stumped)|^\W*n/a\W*$",
            r"\b(?:text|dokument|texte|texto|testo|documento?|текст\w*)\b[^.]{0,40}\b(?:nicht|kein\w*|pas|aucun\w*|não|non|не|нет)\b",
            r"weiß (?:\w+ ){0,3}nicht|keine (?:\w+ )?(?:ahnung|informationen|angaben?|daten)"
            r"|nicht (?:bekannt|sagen|beantworten|erwähnt|sicher)",
            r"ne (?:le )?(?:sais|connais|dispose|peux|trouve|précise|mentionne) |aucune (?:idée|information)"
            r"|pas d'information|je l'ignore|j'ignore",
            r"\bno (?:lo )?(?:sé|tengo|dispongo|conozco|encuentro|puedo|menciona|estoy segur)|desconozco|ni idea",
            r"não (?:sei|tenho|conheço|encontrei|consigo)|non (?:lo )?so\b|non ho inform|weet (?:\w+ )?niet",
            r"не (?:знаю|могу|располагаю|указан|уверен)|нет (?:\w+ )?(?:информации|данных|сведений)|неизвестн",
            r"不知道|不清楚|不确定|无法(?:确定|回答|提供|找到)|没有.{0,20}(?:信息|资料|提到)|未提[及到]",
            r"[わ分]かりません|[わ分]からない|知りません|存じ|不明|情報[がはを].{0,8}ません|記載.{0,6}ません",
            r"모르겠|모릅니다|알 수 없|정보가 없|لا أعرف|لا أعلم|ليس لدي|नहीं पता|पता नहीं|जानकारी नहीं",
        ]
    ),
    re.IGNORECASE,
)
_ADVICE = re.compile(
    r"\b(?:you|your|please|recommend|suggest|try|check\w*|consult\w*|contact\w*|visit\w*|ask\w*"
    r"|may|might|could|only|just|mentions?|covers?|discusses|describes|lists|notes|says|states"
    r"|as an ai|language model|training|cutoff|cut-off)\b",
    re.IGNORECASE,
)
_GUESS = re.compile(
    r"\b(?:i think|i believe|i'd (?:say|guess)|guess (?:is|would)|probably|likely)\b", re.I
)


@dataclass(frozen=True)
class Declined:
    def matches(self, other: object) -> bool:
        return self == other


NO_ANSWER = Reading(Declined(), "no answer")


def disclaims(clause: str) -> bool:
    """Whether it pleads ignorance. The reply may still go on to answer."""
    return bool(_DECLINE.search(clause))


def advises(clause: str) -> bool:
    """Whether it only says where else to look, or what the source holds instead."""
    return bool(_ADVICE.search(clause)) and not guesses(clause)


def guesses(clause: str) -> bool:
    return bool(_GUESS.search(clause))
