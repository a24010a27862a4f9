"""Signs, within one reply, of which of its mentions is the answer."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from halopeel.reading import declines
from halopeel.reading.clauses import clause_spans, sentence_spans
from halopeel.reading.markup import Plain, Span
from halopeel.reading.phrases import Phrase
from halopeel.reading.question import Question
from halopeel.reading.values import Mention
from halopeel.reading.words import content_stems

ANSWER_WORD = re.compile(
    r"\b(?:answer|verdict|conclusion|decision|final \w+|pick|rate it|give it|choose|go with|my choice|solution"
    r"|(?:correct|right|best) (?:option|choice|one|word|value|label)"
    r"|antwort|ergebnis|réponse|respuesta|resposta|risposta|antwoord|ответ|الجواب|الإجابة|उत्तर)\b"
    r"|答案|答え|正解|정답|^#### ",
    re.IGNORECASE,
)
_SMALL_WORDS = (
    r"(?:is|be|would|will|was|here|the|an?|to|this|that|it|question|therefore|thus|clearly|probably"
    r"|most|likely|option|choice|letter|number|about|approximately|ist|lautet|est|es|é|è)"
)
_BEFORE = {
    "announced": rf"(?:{ANSWER_WORD.pattern})(?:\W|[是为はは은]|\b{_SMALL_WORDS}\b|\b[a-z] ?=)*$",
    "predicate": r"(?:\b(?:is|are|was|were|be|as|by|called|named|ist|est|es|é|это)|'s|[=≈—是为由は]) ?(?:(?:the|an?|about|approximately|roughly|around) )?\W?$",
    "rejected": r"(?:\b(?:not|never|than|unlike|instead of|nor|despite|no longer|after|behind|ahead of|tempting to say|mistaken for|confused with|nicht|pas|не|statt)|n't(?: be)?|不是|而非) ?(?:(?:the|an?|in|by|at|just|option) )*\W?$",
    "blamed": r"\b(?:because of|due to|caused by|cause (?:is|was):?|(?:traced|down) (?:\w+ )?to|result of|wegen) (?:(?:the|an?) )?$",
    "operand": r"\b(?:add(?:ing)?|subtract(?:ing)?|multipl\w+|divid\w+|times|plus|minus|out of|per)(?: (?:by|both sides by|it by))? $",
}
_AFTER = {
    "announced": r"\W{0,2} ?(?:is|would be|seems) (?:the |my )?(?:correct|right|best|answer|final answer)\b",
    "rejected": r"\W{0,2} ?(?:(?:is|are|was) (?:not|wrong|incorrect|false|a distractor)|(?:isn|wasn|doesn|aren)'t|does not)\b|(?:ではな|に次)",
    "qualifier": r"'s \w|[の的]|-(?:based|born|speaking)",
    "working": r"°? ?[=≈] ?\S",
}
_BEFORE_CUES = {name: re.compile(cue, re.IGNORECASE) for name, cue in _BEFORE.items()}
_AFTER_CUES = {name: re.compile(cue, re.IGNORECASE) for name, cue in _AFTER.items()}

# A label and a mark before the value, as in "Verdict: ", "finish[", "<pick>" and "Mine -> ".
_SET_OFF = re.compile(
    r"(?:(?<!\w)(\w++)\W{0,2}? ?(?::+|[-=]>|[→⇒】»]|>+|(?<=[A-Za-z]{3} )=|(?<=[A-Z]{3})=|(?<=[A-Z]{3} )[-–—]|(?<=\w)[\[({]|\|)|(^ *[^\w\s]{2,})|^([\w -]{2,24})\n)[\s\"'(\[{<]*(?:the |an? |[a-z] ?= ?)?\Z",
    re.M | re.I,
)
_AS_ADJECTIVE = re.compile(
    r"(?:\wan|ish|ese|nch|tch|eek) (?!(?:is|was|has|and|in|who)\b)[a-z]"
)  # "Canadian actor"
_AS_LABEL = re.compile(r" ?(?::|[-=>]>|[→⇒】»])|\[|\(\"")
_ENDS_LINE = re.compile(
    r"\s*(?:</|\[/|\]|>>|\}\})|[^\w\n]*(?:/?[\w-]+[>\]]+|\([^()\n]*\))?[^\w\n]*$", re.MULTILINE
)
_ENDS_CLAUSE = re.compile(r"[\"')]*(?:[,.;!:\]<|。]|\s[-–—(]|$|です)", re.MULTILINE)
_ASIDE = re.compile(
    r"\W*(?:(?:as a |a )?(?:quick |sanity |double[- ])?check(?:ing:|s)?|remember|verif\w+|to (?:check|verify|confirm)|let's (?:check|verify)"
    r"|confidence|certainty|sources?|note|fun fact|tip|probe|indeed|for (?:example|comparison|reference)|e\.g"
    r"|why not|if you|let me know)\b|.*[✓✔]"
    # A greeting, as in "Good question!"
    r"|\W*(?:\w+ ){1,3}(?:question|riddle|pregunta|pergunta|frage|вопрос)\W*$"
    r"|\W*(?:yes\W+)?(?:it's|that's|it is) (?:true|right)\W*$|\W*(?:claro|natürlich|gerne?|bien sûr|конечно|当然|もちろん\w*)\W*$",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\((?:[^()]|\([^()]*\))*\)?[\s.,;!]*")
_CONCESSION = re.compile(
    r"\W*(?:although|though|while|whereas|despite|unlike|even though|bien que|obwohl|aunque|хотя)\b"
    r"|.*\b(?:(?:many|some|most|people|often|commonly|might|may) (?:\w+ )?(?:assumed?|blame|say|think|thought|believe|guess|expect)"
    r"|mistake|misconception|at first|initially|originally|previously|formerly|used to|ruled out"
    r"|would (?:have|only)|only (?:appl|for|cover))",
    re.IGNORECASE,
)
_CONCLUSION = re.compile(
    r"\b(?:so|therefore|thus|hence|in total|altogether|leaves|overall|actually|real|also ist|donc|así que|итого)\b|→|所以|因此",
    re.IGNORECASE,
)
_CALCULATES = re.compile(r"[\d)a-z] ?[=×÷] ?[-$\d(]|\d [-+*/x] \$?\d")


@dataclass(frozen=True)
class _Clause:
    start: int
    sentence: int
    cues: dict[str, float]
    nearby: frozenset[str]


def with_cues(reply: Plain, mentions: Sequence[Mention], question: Question) -> list[Mention]:
    text = reply.text
    sentences = sentence_spans(text)
    if not (sentences and mentions):
        return []
    clauses = _clauses(text, sentences, question)
    starts = [clause.start for clause in clauses]
    places = [clauses[max(bisect.bisect(starts, mention.start) - 1, 0)] for mention in mentions]
    figures = [
        text[m.start : m.end].split()[0].casefold()
        for m in mentions
        if m.kind in ("quantity", "date")
    ]
    derives = len(figures) > 1 and not all(
        _holds(question.background, figure) for figure in figures
    )
    worked = bool(_CALCULATES.search(text)) or (derives and question.is_problem)
    cued = []
    for mention, clause in zip(mentions, places, strict=True):
        cues = {**mention.cues, **clause.cues}
        cues |= _marked(reply, mention)
        cues |= _neighbours(text, mention, sentences[clause.sentence])
        cues |= _against_question(text, mention, question, worked)
        if cues.get("boxed") or cues.get("announced") or cues.get("set off") == 1:
            # With a list of choices or a format in the prompt, the answer is always in it.
            cues |= {"in the question": cues.get("in the question", 0) / 4, "given": 0}
        if (
            cues.get("offered")
            and cues.get("rejected")
            and f"not {text[mention.start : mention.end].lower()}" in question.alternatives
        ):
            cues["denial offered"] = 1
        value = mention.value
        if isinstance(value, Phrase):
            value = replace(value, nearby=clause.nearby)
        cued.append(replace(mention, value=value, cues=cues))
    cued = _with_relations(cued, question)
    return _with_positions(cued, [clause.sentence for clause in places], worked)


def label_before(text: str, start: int) -> str | None:
    """The word or sign that sets off what begins at `start`."""
    if re.fullmatch(r"[a-z,]{4} ", text[max(start - 5, 0) : start]):
        return None  # most places, and the pattern is slow
    label = _SET_OFF.search(text, max(start - 40, 0), start)
    return (label[1] or label[2] or label[3]).strip().casefold() if label else None


def _clauses(text: str, sentences: Sequence[Span], question: Question) -> list[_Clause]:
    clauses = []
    for number, sentence in enumerate(sentences):
        whole = text[slice(*sentence)]
        stems = content_stems(whole, question.language)
        is_aside = bool(_ASIDE.match(whole)) or (whole.endswith("?") and len(sentences) > 1)
        concluding = False
        for start, end in clause_spans(text, sentence):
            clause = text[start:end]
            own = stems if len(clause) == len(whole) else content_stems(clause, question.language)
            concluding = concluding or bool(_CONCLUSION.search(clause))
            echoes = len(stems & question.stems) + len(own & question.stems)
            cues = {
                "echoes the question": min(echoes / (2 * min(len(question.stems), 6) or 1), 1),
                "aside": float(
                    is_aside or (start > sentence[0] and bool(_BRACKETED.fullmatch(clause)))
                ),
                "conceded": float(bool(_CONCESSION.match(clause))),
                "concluded": float(concluding),
            }
            if question.asks_cause and re.match(
                r"(?:because|since|weil|parce que|porque)\b", clause
            ):
                cues["blamed"] = 1
            if number < 3 and declines.disclaims(clause):
                cues["disclaimed"] = 1
            clauses.append(_Clause(start, number, cues, stems))
    return clauses


def _marked(reply: Plain, mention: Mention) -> dict[str, float]:
    def inside(spans: Sequence[Span]) -> list[Span]:
        return [(start, end) for start, end in spans if start < mention.end and mention.start < end]

    cues = {}
    if boxes := inside(reply.boxed):
        cues["boxed"] = 1 if boxes[-1] == reply.boxed[-1] else 0.6
    if stressed := inside((*reply.stressed, *reply.code)):
        start, end = stressed[0]
        opens_line = reply.text[max(start - 3, 0) : start].rstrip(" -*").endswith("\n") or not start
        is_heading = (opens_line and ":" in reply.text[mention.end : end + 1]) or end - start > 80
        cues["stressed"] = 0 if is_heading else 1
    return cues


def _neighbours(text: str, mention: Mention, sentence: Span) -> dict[str, float]:
    start, end = mention.start, mention.end
    before = text[max(start - 48, 0) : start]
    cues = {
        name: 1.0
        for name, cue in _BEFORE_CUES.items()
        if cue.search(before, 0 if name == "announced" else len(before) - 24)
    }
    cues |= {name: 1.0 for name, cue in _AFTER_CUES.items() if cue.match(text, end)}
    if cues.get("announced") and re.search(r"[.!?]\s", before[-3:]):
        del cues["announced"]
    if mention.kind == "name" and _AS_ADJECTIVE.match(text, end - 3):
        cues["qualifier"] = 1
    if cues.get("qualifier"):
        cues["predicate"] = 0
    ends_clause = _ENDS_CLAUSE.match(text, end)
    if label_before(text, start):
        cues["set off"] = 1 if _ENDS_LINE.match(text, end) else 0.5 * bool(ends_clause)
    if not re.search(r"\w", text[sentence[0] : start]) and ends_clause:
        cues["stands alone"] = 1 if not re.search(r"\w", text[end : sentence[1]]) else 0.5
    is_label = (
        _AS_LABEL.match(text, end)
        and mention.kind in ("name", "phrase")
        and "predicate" not in cues
    )
    if is_label or f"</{text[start:end]}" in text:
        cues |= {"label": 1, "stands alone": 0}
    return cues


def _against_question(
    text: str, mention: Mention, question: Question, worked: bool
) -> dict[str, float]:
    written = text[mention.start : mention.end].casefold()
    cues = {}
    if mention.kind in ("quantity", "date"):
        number = re.fullmatch(r"\W?(\d[\d.,/:]*\d|\d)[^\d^+]*", written)
        written = number[1] if number else written
        cues["in the question"] = 0.7 * (_holds(question.text, written) and not question.scale)
        cues["figure"] = float(not mention.cues.get("in words"))
        cues["given"] = float(worked and _holds(question.background, written))
    elif mention.cues.get("in the question") and mention.kind != "list":
        cues["in the question"] = 1 if _holds(question.text, written) or " " not in written else 0.7
    if mention.kind != "option" and any(
        _holds(question.alternatives, w) for w in {written, written.replace("_", " ")}
    ):
        cues |= {"in the question": 0, "given": 0, "offered": 1}
    is_year = mention.kind == "quantity" and re.fullmatch(r"1\d{3}|20\d\d|\d{3}", written)
    wanted = {
        "list": question.several or question.ordered,
        "option": True,
        "quantity": "quantity" in question.expects or bool(is_year and "date" in question.expects),
        "name": "name" in question.expects and mention.cues.get("name", 0),
    }
    cues["expected"] = float(wanted.get(mention.kind, mention.kind in question.expects))
    return cues


def _holds(text: str, part: str) -> bool:
    """Whether `part` stands in `text` as whole words or a whole number."""
    position = text.find(part) if part else -1
    for _ in range(20):
        if position < 0:
            break
        around = text[max(position - 2, 0) : position], text[position + len(part) :][:2]
        joins = re.search(r"(?:[a-z\d^]|\d[.,])\Z", around[0]) or re.match(
            r"[a-z\d]|[.,]\d", around[1]
        )
        if not joins:
            return True
        position = text.find(part, position + 1)
    return False


def _with_relations(mentions: list[Mention], question: Question) -> list[Mention]:
    """Cues that one mention takes from the others."""
    lists = [mention for mention in mentions if mention.kind == "list"]
    rejected = {mention.value for mention in mentions if mention.cues.get("rejected")}
    loudest = max(mention.cues["echoes the question"] for mention in mentions)
    related = []
    for mention in mentions:
        cues = dict(mention.cues)
        cues["echoes most"] = cues["echoes the question"] / max(loudest, 0.3)
        if mention.value in rejected and not cues.get("rejected"):
            cues["rejected elsewhere"] = 1
        if mention.kind == "list":
            items = [m for m in mentions if m.kind != "list" and _covers(mention, m)]
            for cue in ("offered", "expected"):
                cues[cue] = max(
                    cues.get(cue, 0), min((m.cues.get(cue, 0) for m in items), default=0)
                )
        elif any(_covers(whole, mention) for whole in lists):
            cues["one of a list"] = 1 if question.several or question.ordered else 0.4
        related.append(replace(mention, cues=cues))
    return related


def _covers(whole: Mention, part: Mention) -> bool:
    return whole.start <= part.start and part.end <= whole.end


def _with_positions(mentions: list[Mention], sentences: list[int], worked: bool) -> list[Mention]:
    """A reply gives its answer first, unless it works towards it."""
    against = (
        "in the question",
        "rejected",
        "aside",
        "conceded",
        "disclaimed",
        "label",
        "working",
        "qualifier",
        "verb",
    )
    live = [
        i for i, m in enumerate(mentions) if not any(m.cues.get(cue, 0) > 0.5 for cue in against)
    ]
    # A name that comes late is a detail, while a figure or an option may be worked towards.
    fitting = [i for i in live if mentions[i].cues["expected"] == 1]
    telling = [
        i for i in fitting if mentions[i].kind != "name" or sentences[i] <= sentences[live[0]] + 1
    ] or live
    if not telling:
        return mentions
    first, last = sentences[telling[0]], sentences[telling[-1]]
    # As in "The total is $135. First…", where the working follows the result.
    figures = [
        m
        for m, s in zip(mentions, sentences, strict=True)
        if s == 0 and m.kind in ("quantity", "date")
    ]
    is_up_front = sum(not m.cues.get("given") for m in figures) == 1 and not any(
        m.cues.get("working") for m in figures
    )
    placed = []
    for mention, sentence in zip(mentions, sentences, strict=True):
        cues = {
            "opening": (sentence <= first) * (0.3 if worked else 1),
            "first": float(mention.start == mentions[telling[0]].start and not worked),
            "closing": (sentence == last) * (1 if worked else 0.2),
            "last": float(mention.end == mentions[telling[-1]].end and worked),
            "up front": float(
                worked and is_up_front and mention in figures and not mention.cues.get("given")
            ),
            "closing line": mention.cues.get("set off", 0) * (sentence >= sentences[live[-1]]),
        }
        placed.append(replace(mention, cues={**mention.cues, **cues}))
    return placed
