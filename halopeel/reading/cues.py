"""Signs, within one reply, of which of its mentions is the answer."""

import bisect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from halopeel.reading import declines
from halopeel.reading.lists import Items
from halopeel.reading.markup import Plain
from halopeel.reading.phrases import Phrase
from halopeel.reading.question import Question
from halopeel.reading.sentences import clause_spans, sentence_spans
from halopeel.reading.values import Mention, Span
from halopeel.reading.words import any_of, content_stems, either, holds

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
    """not, never, than, unlike, instead of, nor, despite, no longer, without, after, behind,
    ahead of, tempting to say, mistaken for, confused with, nicht, pas, не, statt"""
)
_BLAMES = any_of(
    r"""because of, due to, caused by, cause (?:is|was):?, (?:traced|down) (?:\w+ )?to, result of,
    wegen"""
)
_BEFORE = {
    "predicate": either(
        rf"(?:\b{_IS}|'s|[=≈—是为由は])(?: (?:most )?likely| probably)? ?(?:{_ARTICLE} )?\W?$"
    ),
    "rejected": either(
        rf"(?:\b{_DENIES}|n't(?: be)?|不是|而非) ?(?:(?:the|an?|in|by|at|just|option) )*\W?$"
    ),
    "blamed": either(rf"\b{_BLAMES} (?:{_ARTICLE} )?$"),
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


_SET_OFF = re.compile(
    r"""(?:
        (?<!\w)(\w++)\W{0,2}?[ ]?           # a label, and then its mark:
        (?: :+ | -- | [-=]> | [→⇒】»|] | >+      #   Verdict: ___    Mine -> ___    <pick>___
          | (?<=\w\w)[\[({]                 #   finish[___
          | (?<=[a-z]{3}[ ])= | (?<=[a-z]{3})= | (?<=[a-z]{3}[ ])[-–—]
        )
      | (^[ ]*[^\w\s]{2,})                  # a mark alone:   #### ___
      | ^([\w -]{2,24})\n                   # a heading on the line above
    )
    [\s"'(\[{<]* (?:the[ ]|an?[ ]|[a-z][ ]?=[ ]?)? \Z""",
    re.MULTILINE | re.IGNORECASE | re.VERBOSE,
)
_FILLS_ITS_SLOT = re.compile(
    r"""\s*(?:</|\[/|\]|>>|\}\})                        # a closing tag or bracket follows,
    | [^\w\n]*(?:/?[\w-]+[>\]]+|\([^()\n]*\))?[^\w\n]*$  # or the line ends, but for an aside""",
    re.MULTILINE | re.VERBOSE,
)
_ENDS_CLAUSE = re.compile(r"[\"')]*(?:[,.;!:\]<|。]|\s[-–—(]|$|です)", re.MULTILINE)
_IS_A_LABEL = re.compile(r" ?(?::|[-=>]>|[→⇒】»])|\[|\(\"")
_LONGEST_STRESS = 80  # characters; more in bold is a heading or a whole sentence


_DIGRESSES = any_of(
    r"""(?:as a |a )?(?:quick |sanity |double[- ])?check(?:ing:|s)?, verif\w+, remember, indeed,
    (?:to|let's) (?:check|verify|confirm), confidence, certainty, sources?, note, fun fact, tip,
    probe, for (?:example|comparison|reference), e\.g, why not, if you, let me know"""
)
_GREETS = any_of(
    r"""(?:\w+ ){1,3}(?:question|riddle|pregunta|pergunta|frage|вопрос), claro, natürlich, gerne?,
    (?:yes\W+)?(?:it's|that's|it is) (?:true|right), bien sûr, конечно, 当然, もちろん\w*"""
)
_ASIDE = either(rf"\W*{_DIGRESSES}\b", rf"\W*{_GREETS}\W*$", ".*[✓✔]")
# Words in brackets, but not a point such as (1, 5).
_BRACKETED = re.compile(r"\((?!-?[\d.]+, -?\d)(?:[^()]|\([^()]*\))*\)?[\s.,;!]*")

_CONCEDES = any_of(
    "although, though, while, whereas, despite, unlike, even though, bien que, obwohl, aunque, хотя"
)
_OTHERS = any_of("many, some, most, people, often, commonly, might, may")
_SUPPOSE = any_of("assumed?, blame, say, think, thought, believe, guess, expect")
_NOT_NOW = any_of(
    """mistake, misconception, at first, initially, originally, previously, formerly, used to,
    ruled out, would have, would only, only appl, only for, only cover"""
)
_CONCESSION = either(rf"\W*{_CONCEDES}\b", rf".*\b(?:{_OTHERS} (?:\w+ )?{_SUPPOSE}|{_NOT_NOW})")

_CONCLUDES = any_of(
    """so, therefore, thus, hence, in total, altogether, leaves, overall, actually, real, also ist,
    donc, así que, итого"""
)
_CONCLUSION = either(rf"\b{_CONCLUDES}\b", "→|所以|因此")
_BECAUSE = either(any_of("because, since, weil, parce que, porque") + r"\b")

_FULL_ECHO = 6  # of the question's words; a reply seldom repeats more of a long question
_DISCLAIMING_SENTENCES = 3


_NUMBER_WITH_UNIT = re.compile(r"[a-z ]*\W?(\d[\d.,/:]*\d|\d)(?!.*century)[^\d^+]*")
_PERIOD = re.compile(r"1\d{3}|20\d\d|\d{3}|.+ century")


# A mention with any of these does not count as the reply's first or last.
_PASSED_OVER = (
    *("in the question", "rejected", "aside", "conceded", "disclaimed"),
    *("label", "working", "qualifier", "verb"),
)


_FAINT_ECHO = 0.3


_QUOTED = re.compile(r"""(?<!\w)(["'])(?=\S)(.{1,80}?)(?<=\S)\1(?!\w)""")
_CALCULATES = re.compile(r"[\d)a-z] ?[=×÷] ?[-$\d(]|\d [-+*/x] \$?\d")  # "x = 5", "3 + 4"


@dataclass(frozen=True)
class _Clause:
    start: int
    sentence: int
    cues: dict[str, float]
    nearby: frozenset[str]
    """The stems of its sentence, less the question's."""


def with_cues(reply: Plain, mentions: Sequence[Mention], question: Question) -> list[Mention]:
    text = reply.text
    sentences = sentence_spans(text)
    if not (sentences and mentions):
        return []
    clauses = _read_clauses(text, sentences, question)
    starts = [clause.start for clause in clauses]
    places = [clauses[max(bisect.bisect(starts, mention.start) - 1, 0)] for mention in mentions]
    worked = _shows_working(text, mentions, question)

    cued = []
    for mention, clause in zip(mentions, places, strict=True):
        cues = {**mention.cues, **clause.cues, **_wording_cues(text, mention)}
        cues |= _mark_cues(reply, mention, sentences[clause.sentence], cues)
        cues |= _fit_cues(text, mention, question, cues, worked=worked)
        value = mention.value
        if isinstance(value, Phrase):
            value = replace(value, nearby=clause.nearby, quotation=_quotation(text, mention))
        cued.append(Mention(value, mention.kind, mention.start, mention.end, cues, mention.label))
    numbers = [clause.sentence for clause in places]
    related = _relation_cues(cued, question)
    placed = _position_cues(cued, numbers, worked=worked)
    return [m.with_cues(one | other) for m, one, other in zip(cued, related, placed, strict=True)]


def label_before(text: str, start: int) -> str | None:
    """The word or sign that sets off what begins at `start`."""
    if re.fullmatch(r"[a-z,]{4} ", text[max(start - 5, 0) : start]):
        return None  # as at most places, and the full pattern is slow
    label = _SET_OFF.search(text, max(start - 40, 0), start)
    return (label[1] or label[2] or label[3]).strip().casefold() if label else None


def _wording_cues(text: str, mention: Mention) -> dict[str, float]:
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


def _mark_cues(
    reply: Plain, mention: Mention, sentence: Span, known: Mapping[str, float]
) -> dict[str, float]:
    text, start, end = reply.text, mention.start, mention.end
    cues = _stress_cues(reply, mention)
    ends_clause = _ENDS_CLAUSE.match(text, end)
    if label_before(text, start):
        cues["set off"] = 1 if _FILLS_ITS_SLOT.match(text, end) else 0.5 * bool(ends_clause)
    is_label = mention.is_wordy and "predicate" not in known and _IS_A_LABEL.match(text, end)
    if is_label or f"</{text[start:end]}" in text:
        cues["label"] = 1
    elif ends_clause and not re.search(r"\w", text[sentence[0] : start]):
        cues["stands alone"] = 0.5 if re.search(r"\w", text[end : sentence[1]]) else 1
    return cues


def _stress_cues(reply: Plain, mention: Mention) -> dict[str, float]:
    cues: dict[str, float] = {}
    if boxes := _around(mention, reply.boxed):
        cues["boxed"] = 1 if boxes[-1] == reply.boxed[-1] else 0.6
    if stressed := _around(mention, (*reply.stressed, *reply.code)):
        start, end = stressed[0]
        opens_line = not start or reply.text[max(start - 3, 0) : start].rstrip(" -*")[-1:] == "\n"
        is_heading = opens_line and ":" in reply.text[mention.end : end + 1]
        cues["stressed"] = not is_heading and end - start <= _LONGEST_STRESS
    return cues


def _around(mention: Mention, spans: Sequence[Span]) -> list[Span]:
    return [(start, end) for start, end in spans if start < mention.end and mention.start < end]


def _read_clauses(text: str, sentences: Sequence[Span], question: Question) -> list[_Clause]:
    clauses = []
    asked = min(len(question.stems), _FULL_ECHO) or 1
    for number, sentence in enumerate(sentences):
        whole = text[slice(*sentence)]
        stems = content_stems(whole, question.language)
        is_aside = _ASIDE.match(whole) or (whole.endswith("?") and len(sentences) > 1)
        concluded = False
        for start, end in clause_spans(text, sentence):
            clause = text[start:end]
            own = stems if clause == whole else content_stems(clause, question.language)
            echoes = (len(stems & question.stems) + len(own & question.stems)) / 2
            concluded = concluded or bool(_CONCLUSION.search(clause))
            signs = {
                "aside": is_aside or (start > sentence[0] and _BRACKETED.fullmatch(clause)),
                "conceded": _CONCESSION.match(clause),
                "concluded": concluded,
                "blamed": question.asks_cause and _BECAUSE.match(clause),
                "disclaimed": number < _DISCLAIMING_SENTENCES
                and declines.disclaims(clause, question),
            }
            cues = {name: 1.0 for name, shown in signs.items() if shown}
            cues["echoes the question"] = min(echoes / asked, 1)
            clauses.append(_Clause(start, number, cues, stems - question.stems))
    return clauses


def _fit_cues(
    text: str, mention: Mention, question: Question, known: Mapping[str, float], *, worked: bool
) -> dict[str, float]:
    written = text[mention.start : mention.end].casefold()
    repeated = known.get("in the question", 0)
    cues: dict[str, float] = {}
    if mention.is_figure:
        number = _NUMBER_WITH_UNIT.fullmatch(written)
        written = number[1] if number else written
        repeated = 0.7 * (holds(question.text, written) and not question.scale)
        cues["figure"] = "in words" not in known
        cues["given"] = worked and holds(question.background, written)
    elif repeated and mention.is_wordy and " " in written and not holds(question.text, written):
        repeated = 0.7  # its words are the question's, but put together anew, as in Mexico City

    if known.get("boxed") or known.get("announced") or known.get("set off") == 1:
        # With a document, a list of choices or a format in the prompt, the answer is always in it.
        repeated, cues["given"] = repeated / 4, 0
    if mention.kind != "option" and _is_offered(written, question):
        repeated, cues["given"], cues["offered"] = 0, 0, 1
        cues["label"] = 0  # as in "Mixed: good views, bad showers"
        cues["denial offered"] = "rejected" in known and f"not {written}" in question.alternatives
    return cues | {"in the question": repeated, "expected": _expected(mention, written, question)}


def _is_offered(written: str, question: Question) -> bool:
    spellings = {written, written.replace("_", " ")}
    return any(holds(question.alternatives, spelling) for spelling in spellings)


def _expected(mention: Mention, written: str, question: Question) -> float:
    match mention.kind:
        case "option":
            return 1
        case "list":
            return question.several or question.ordered
        case "name":
            return mention.cues.get("name", 0) * ("name" in question.expects)
        case "quantity" if "date" in question.expects and _PERIOD.fullmatch(written):
            return 1
    return mention.kind in question.expects


def _position_cues(
    mentions: Sequence[Mention], sentences: Sequence[int], *, worked: bool
) -> list[dict[str, float]]:
    """`sentences` holds the number of each mention's sentence."""
    live = [i for i, mention in enumerate(mentions) if not mention.has_any(_PASSED_OVER)]
    if not live:
        return [{} for _ in mentions]
    telling = _telling(mentions, sentences, live)
    first, last = telling[0], telling[-1]
    up_front = _result_up_front(mentions, sentences) if worked else None
    placed = []
    for mention, sentence in zip(mentions, sentences, strict=True):
        cues = {
            "opening": (sentence <= sentences[first]) * (0.3 if worked else 1),
            "closing": (sentence == sentences[last]) * (1 if worked else 0.2),
            "first": not worked and mention.start == mentions[first].start,
            "last": worked and mention.end == mentions[last].end,
            "up front": mention is up_front,
            "closing line": mention.cues.get("set off", 0) * (sentence >= sentences[live[-1]]),
        }
        placed.append(cues)
    return placed


def _telling(mentions: Sequence[Mention], sentences: Sequence[int], live: list[int]) -> list[int]:
    """Those of the kind asked for, if any. A name that comes late is only a detail."""
    expected = [i for i in live if mentions[i].cues["expected"] == 1]
    soon = sentences[live[0]] + 1
    return [i for i in expected if mentions[i].kind != "name" or sentences[i] <= soon] or live


def _result_up_front(mentions: Sequence[Mention], sentences: Sequence[int]) -> Mention | None:
    """As in "The total is $135. First…", where the working follows the result."""
    opening = [m for m, number in zip(mentions, sentences, strict=True) if number == 0]
    figures = [mention for mention in opening if mention.is_figure]
    new = [figure for figure in figures if not figure.cues.get("given")]
    calculates = any(figure.cues.get("working") for figure in figures)
    return new[0] if len(new) == 1 and not calculates else None


def _relation_cues(mentions: Sequence[Mention], question: Question) -> list[dict[str, float]]:
    lists = [mention for mention in mentions if mention.kind == "list"]
    code = [mention for mention in mentions if mention.kind == "code"]
    rejected = {mention.value for mention in mentions if mention.cues.get("rejected")}
    loudest = max(_FAINT_ECHO, *(mention.cues["echoes the question"] for mention in mentions))
    related = []
    for mention in mentions:
        cues = {"echoes most": mention.cues["echoes the question"] / loudest}
        if mention.value in rejected and not mention.cues.get("rejected"):
            cues["rejected elsewhere"] = 1
        if mention.kind != "code":
            cues["inside code"] = any(whole.covers(mention) for whole in code)
        if mention.kind == "list":
            cues |= _shared_by_items(mention, mentions, question)
        elif around := [whole for whole in lists if whole.covers(mention)]:
            is_inseparable = question.several or any(map(_is_one_answer, around))
            cues["one of a list"] = 1 if is_inseparable else 0.4
        related.append(cues)
    return related


def _shared_by_items(
    whole: Mention, mentions: Sequence[Mention], question: Question
) -> dict[str, float]:
    """A list fits the question as well as all of its items do."""
    items = [m for m in mentions if whole.covers(m) and not m.covers(whole)]
    items = [m for m in items if m.kind != "list"]
    cues = {}
    for cue in ("offered", "expected"):
        weakest = min((item.cues.get(cue, 0) for item in items), default=0)
        cues[cue] = max(whole.cues.get(cue, 0), weakest)
    if cues["offered"] == 1 and question.several:
        cues["in the question"] = 0
    return cues


def _is_one_answer(whole: Mention) -> bool:
    is_ordered = isinstance(whole.value, Items) and whole.value.ordered
    return is_ordered or whole.cues.get("stands alone") == 1


def _quotation(text: str, mention: Mention) -> str:
    line_start = text.rfind("\n", 0, mention.start) + 1
    for quoted in _QUOTED.finditer(text, max(line_start, mention.start - 80), mention.end + 80):
        if quoted.start() < mention.start and mention.end < quoted.end():
            return quoted[2].rstrip(".,")
    return ""


def _shows_working(text: str, mentions: Sequence[Mention], question: Question) -> bool:
    """Whether the reply calculates, or derives figures that a problem does not give."""
    if _CALCULATES.search(text):
        return True
    figures = [text[m.start : m.end].split()[0].casefold() for m in mentions if m.is_figure]
    if not question.is_problem or len(figures) < 2:
        return False
    return not all(holds(question.background, figure) for figure in figures)
