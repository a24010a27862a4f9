"""What the prompt asks for, as far as that helps to find the answer in a reply."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from halopeel.reading.choices import offered_alternatives, split_options
from halopeel.reading.markup import plain
from halopeel.reading.sentences import sentence_spans
from halopeel.reading.values import Span
from halopeel.reading.words import (
    FUNCTION_WORDS,
    LETTERS,
    any_of,
    any_word,
    content_stems,
    either,
    empty_words,
    language_of,
)

_WHAT = r"\b(?:what|which)(?:'s| is| was| are| will be)?(?: \w+){0,3}? "  # "what is the average…"
_DIMENSION = any_of("many, much, long, old, far, tall, high, fast, big, large, deep, often, heavy")
_MEASURE = any_of(
    r"""percent\w*, share, fraction, number, probability, total, sum, cost, price, speed, value,
    age, area, volume, population, rate, dose, output, temperature, distance, height, length,
    weight, mass, average, version, limit, fee, amount, load, size, capacity, score"""
)
_CALCULATE = any_of(
    """calculate, compute, solve, solutions, roots, evaluate, simplify, differentiate, integrate,
    convert, estimate"""
)
_HOW_MUCH_ABROAD = any_of(
    r"""\bwas koste, \bwie ?(?:viel|hoch|lang|alt|weit|groß), \bcombien\b, \b[cq]u[aá]nt[oaie]s?\b,
    \bhoeveel\b, сколько, 多少, 几, いくつ, いくら, 何[個人本回歳枚], 몇, 얼마, \bكم\b, कितन"""
)
_WHEN_ABROAD = any_of(
    r"""\bwann\b, \bwelchem jahr\b, \bquand\b, \bquelle année\b, \bcuándo\b, \bqué año\b,
    \bque ano\b, когда, каком году, いつ, 何年, 哪一?年, 什么时候, 언제, \bمتى\b, कब"""
)
_NAMED_THING = any_of(
    """city, country, capital, town, village, river, company, university, state, planet, author,
    person, team"""
)
_CLAUSE_START = r"(?:^|[,:] |\b(?:and|me|know|by|to|since|until) )"

_ASKS_FOR = {
    "quantity": either(
        rf"\bhow {_DIMENSION}\b", rf"{_WHAT}{_MEASURE}\b", rf"\b{_CALCULATE}\b", _HOW_MUCH_ABROAD
    ),
    "date": either(
        rf"{_CLAUSE_START}when\b(?![^?]*, (?:how|wh))",  # but not "When it rains, what…?"
        r"\b(?:what|which)(?: is the| was the)? (?:year|date|time)\b",
        _WHEN_ABROAD,
    ),
    "name": either(
        rf"{_CLAUSE_START}(?:who|whom|whose|where)\b",
        rf"{_WHAT}{_NAMED_THING}\b",
        r"\b(?:wer|wo|où|quién|dónde|quem|кто|где)\b|^qui\b",
    ),
}
# "Who won, and in which year?"
_TWO_PARTS = either(
    r"\b(?:who|where|which)\b[^?]* and (?:in |by )?(?:when|what year|which year|how m)",
    r"\b(?:when|year|how m\w+)\b[^?]* and (?:by )?(?:who|whom|where)\b",
)

_PICK = any_of("name, which, what, what are, who are, who were, give, select, find, choose, pick")
_COUNT = any_of("all, every, both, two, three, four, five, six, seven, [2-9]")
_SINGULAR_VERB = r"(?:is|was|has|does|the|an?)\b"
_SEVERAL = either(
    r"^list\b|\b(?:a|and|please) list\b|\ball that apply",
    rf"\b{_PICK}(?: me)?(?: the)? {_COUNT}\b",
    r"\b(?:what|which|who) (?:are|were)\b|\bwhich of [\w ]{1,30}? (?:are|were|have)\b",
    # A plural and its verb, as in "Which countries border…"
    rf"\b(?:which|what) (?!{_SINGULAR_VERB})(?-i:[A-Z]\w+ )?\w+[^sui\W]s "
    rf"(?!{_SINGULAR_VERB})\w*[^s\W]\b",
    r"\b(?:nenne|quels|quelles|cuáles|quais|какие)\b|哪些",
)
_COMBINED = either(r"\b(?:combined|total|altogether|chances|odds)\b")
_ORDERED = either(
    r"\b(?:rank|sort|arrange|sequence|order the|order these|the order of)\b",
    r"\bin (?:\w+ )?order(?! to)|\bfrom \w+est to\b",
)
_DIRECT = either(r"\?|\b(?:what|which|who|where|when|name)\b")
_CODE = any_word(
    """code, function, method, class, script, program, query, command, regex, sql, python,
    javascript, bash, how (?:do|can) i, how to"""
)
_PROGRAM = re.compile(r"`|\w\.\w+\(|\b(?:print\w*|len|sorted|echo|def \w+)[( ]|console\.log")
_OUTPUT = any_word(
    r"prints?, printed, outputs?, returns?, returned, shows?, logs?, evaluates?, result"
)
_LIMIT = any_word(
    r"max\w*, min\w*, most, least, limit, cap, can, may, must, need, allowed, required?, take"
)
_WHAT_IS = any_word("what, predict")
_ROOTS = any_word("solve, solutions, roots, factors, divisors, values")
_CAUSE = either(r"\b(?:why|caus\w+|reason)\b")

_WRITE = any_of(
    r"""summari[sz]e, write, compose, draft, describe, explain, discuss, translate, rewrite,
    paraphrase, compare, outline, tell me (?:about|a)\b,
    give (?:me )?an? (?:\w+ )?(?:summary|overview|bio)"""
)
_WRITE_ABROAD = any_of(
    r"""^erzähl, ^schreib, ^fasse, ^beschreib, ^résume, ^écri[sv], ^parle[z-], ^décri[sv],
    ^resum[ae], ^escrib, ^escrev, ^háblame, ^fale, ^расскажи, ^напиши, ^опиши, について教えて, 要約,
    介绍, 总结, 写一, 요약, 대해 알려"""
)
_WRITING = either(
    _WRITE_ABROAD,
    r"^who (?:is|was) (?-i:[A-Z][\w.]+ ?){1,4}\?|\b(?:overview|summary|history) of\b(?!.*\?)",
    rf"^(?:please |briefly |can you |could you )*{_WRITE}",
    r"^how (?:to|do i|do you|can i)\b|\bbio(?:graphy)? of\b",
    r"\b(?:citation|cite)\b",
    r"\b(?:differences?|similarit\w+) between\b",
)
_TASK = any_of(
    """classify, label, grade, rate, score, categori[sz]e, decide, extract, list, name, rank, sort,
    solve, find, calculate, compute, convert, select, choose, pick, give, identify, judge, assign,
    mark, review, answer, reply, end"""
)
_INSTRUCTION = either(rf"^(?:please )?{_TASK}\b", _WRITING.pattern)

_AUXILIARY = any_of(
    """is, are, was, were, am, do, does, did, has, have, had, should, shall, must, may, will, would,
    can, could, ist, sind, kann, darf, soll, muss, gibt, hat, est-ce, peut-on, puis-je, faut-il"""
)
_REQUEST = any_of("tell, name, give, list, explain, help, write, know, say, show, find, recall")
# A verb before its subject, unless it is a polite request such as "Can you name…?"
_INVERTED = either(rf"(?:^|[,:;—] ?){_AUXILIARY}(?:n't)?\b(?! you (?:please )?{_REQUEST}\b)[^?]*\?")
_SAYS_YES_OR_NO = either(r"\byes(?: or |/)no\b|\btrue(?: or |/)false\b", r"\bли\b|吗|是否|^هل")
_OR_WHICH = either(r" or (?!not\b)", r"\b(?:what|which|whom?|where|how)\b")
_ASKS_MORE = either(r"^(?:what|which|whom?|where|when|why|how)\b", r"\b(?:and|if so,) (?:wh|how)")

# Material to work on, as in: Review: "Cold soup, and…"
_QUOTED = re.compile(
    r"(?:(?<=:)|^) ?(?:\"[^\"]{20,}\"|'.{20,}'(?!\w)|「[^」]{10,}」)", re.MULTILINE
)
_PASSAGE = either(r"(?:passage|document|source|doc) ?\d+:|\[\d+\]")
_SENTENCE_CHARS, _CLOSING_SENTENCES = 400, 6


_OPENING_CHARS, _CLOSING_CHARS = 1500, 4000  # the middle of a longer prompt is a document
_PROBLEM_CHARS = 400
_REPLIES_CONSULTED = 32

_GRADING = re.compile(r"\b(?:grade|rate|rating|score|scale|stars)\b", re.IGNORECASE)
_SCALE = re.compile(r"(?:\b[01] ?(?:to|-|–|bis|à|a) ?|\bout of )(\d{1,3})\b")  # "from 1 to 5"
_CATEGORY = re.compile(r"\b[Ww]h(?:ich|at) (\w+)")
_MID_SENTENCE_CAPITAL = re.compile(r"(?<=[\w,;] )[^\W\da-z_]\w+")


@dataclass(frozen=True)
class Question:
    text: str
    """The sentences that ask, in lower case."""
    background: str
    """The whole prompt, in lower case."""
    language: str

    words: frozenset[str]
    stems: frozenset[str]
    """Of its content words."""
    category: frozenset[str]
    """The stem of "river" in "Which river…?", which an answer may well repeat."""
    empty: frozenset[str]
    """Words that cannot be its answer."""
    names: frozenset[str]
    """Words that the prompt or a reply writes with a capital in mid-sentence."""
    common_words: frozenset[str]
    """Words that they write without one."""

    options: Mapping[str, str]
    alternatives: str
    """One a line, as from "tea or coffee". These of the question's words may answer it."""
    choices: frozenset[frozenset[str]]
    """The stems of each alternative."""
    scale: int | None
    """The top mark, if it asks for a grade."""

    expects: tuple[str, ...]
    """The kinds of value that it asks for."""
    is_problem: bool
    """It gives figures and asks for one, so a reply may work towards its answer."""
    two_parts: bool
    yes_or_no: bool
    may_be_yes_or_no: bool
    """Also where an "or" or a "which" leaves that in doubt."""
    several: bool
    ordered: bool
    asks_cause: bool
    asks_code: bool
    asks_output: bool
    """It asks what a program prints or returns."""
    asks_limit: bool
    asks_roots: bool
    is_direct: bool
    """It is put as a question, and not as a topic or a task."""
    open_ended: bool

    @property
    def asks_name(self) -> bool:
        """Where the question is unknown, a word with a capital is taken for a name."""
        return "name" in self.expects or not self.text

    @property
    def mentions_json(self) -> bool:
        return "json" in self.background

    @functools.cached_property
    def labels(self) -> frozenset[str]:
        """The alternatives, if there are enough to classify by. Two may be "a name or unknown"."""
        offered = frozenset(self.alternatives.splitlines())
        return offered if len(offered) > 2 else frozenset()


def read_question(prompt: str, replies: Sequence[str] = (), system: str = "") -> Question:
    """`replies` show the language, and tell names from other words.

    The `system` message may offer the options or labels that the prompt does not.
    """
    prompt, system = _ends(prompt), plain(_ends(system)).text
    whole = plain(prompt).text
    options, rest = split_options(whole)
    options = options or split_options(system)[0]
    rest = _without_material(rest)
    sentences = _asking_sentences(rest)
    asked = "\n".join(sentences)

    consulted = replies[:_REPLIES_CONSULTED]
    everything = "\n".join([whole, *consulted]).replace("*", "")
    language = language_of("\n".join([asked, *(reply[:300] for reply in consulted[:8])]))
    instructions = [each for each in _asking_sentences(system) if _INSTRUCTION.search(each)]
    offered = [*offered_alternatives(rest, sentences), *offered_alternatives(system, instructions)]
    offered = [item.casefold() for item in offered]
    scale = _SCALE.search(asked) if _GRADING.search(asked) else None
    kinds = [kind for kind, cue in _ASKS_FOR.items() if any(map(cue.search, sentences))]
    wants_figure = "quantity" in kinds or "date" in kinds
    open_ended = any(map(_WRITING.search, sentences[:1]))
    polar = (
        []
        if options or scale or open_ended
        else [s for s in sentences if _asks_yes_or_no(s, language)]
    )
    return Question(
        text=asked.casefold(),
        background=whole.casefold(),
        language=language,
        words=frozenset(re.findall(r"\w+", asked.lower())),
        stems=content_stems(asked, language),
        category=content_stems(" ".join(_CATEGORY.findall(asked)), language),
        empty=empty_words(language) - (set(offered) - FUNCTION_WORDS),
        names=frozenset(_MID_SENTENCE_CAPITAL.findall(everything)),
        common_words=frozenset(word for word in LETTERS.findall(everything) if word.islower()),
        options=options,
        alternatives="\n".join(offered),
        choices=frozenset(filter(None, (content_stems(item, language) for item in offered))),
        scale=int(scale[1]) if scale else None,
        expects=("quantity",) if scale else tuple(kinds),
        is_problem=wants_figure and len(whole) < _PROBLEM_CHARS and bool(re.search(r"\d", whole)),
        two_parts=wants_figure and bool(_TWO_PARTS.search(asked)),
        yes_or_no=not all(map(_may_ask_otherwise, polar)),
        may_be_yes_or_no=bool(polar),
        several=bool(_SEVERAL.search(asked)) and not _COMBINED.search(asked),
        ordered=bool(_ORDERED.search(asked)),
        asks_cause=bool(_CAUSE.search(asked)),
        asks_code=bool(_CODE.search(asked)),
        asks_output=bool(
            _PROGRAM.search(prompt) and _OUTPUT.search(asked) and _WHAT_IS.search(asked)
        ),
        asks_limit=bool(_LIMIT.search(asked)),
        asks_roots=bool(_ROOTS.search(asked)),
        is_direct=bool(_DIRECT.search(asked)) or not asked,
        open_ended=open_ended,
    )


@functools.cache
def no_question(language: str) -> Question:
    """For text that is read by itself, such as a sentence of a document."""
    return replace(read_question(""), language=language, empty=empty_words(language))


def _ends(prompt: str) -> str:
    if len(prompt) <= _OPENING_CHARS + _CLOSING_CHARS:
        return prompt
    return f"{prompt[:_OPENING_CHARS]}\n{prompt[-_CLOSING_CHARS:]}"


def _without_material(prompt: str) -> str:
    """Without a quoted review or document, unless the quotation is itself the question."""
    rest = _QUOTED.sub("\n", prompt)
    return rest if "?" in rest or "?" not in prompt or len(rest.split()) > 5 else prompt


def instructs(sentence: str) -> bool:
    return bool(_INSTRUCTION.search(sentence))


def _asking_sentences(prompt: str) -> list[str]:
    """The last question and what follows it on its line, and any instruction at either end."""
    spans = sentence_spans(prompt)
    if not spans:
        return []
    sentences = [prompt[start:end].strip()[-_SENTENCE_CHARS:] for start, end in spans]
    last = len(sentences) - 1
    chosen = {i for i in (0, last) if _INSTRUCTION.search(sentences[i])}
    questions = [i for i in range(last + 1) if "?" in sentences[i][-3:]]
    questions = [i for i in questions if i in (0, last) or not _is_in_document(prompt, spans, i)]
    if questions:
        asked = questions[-1]
        chosen |= {asked, asked - 1} & set(questions)
        if asked + 1 == last and "\n" not in prompt[spans[asked][1] : spans[last][0]]:
            chosen.add(last)
    elif last < 3 or not chosen:
        has_heading = last > 2 and prompt[spans[0][1] : spans[1][0]].count("\n") > 1
        chosen.add(0 if has_heading else last)
    return [sentences[i] for i in sorted(chosen)]


def _is_in_document(prompt: str, spans: Sequence[Span], sentence: int) -> bool:
    """Whether a sentence lies deep in the prompt, or in the midst of a long paragraph."""
    start, end = spans[sentence]
    if 2 <= sentence < len(spans) - _CLOSING_SENTENCES:
        return True
    rest_of_line = prompt[end:].partition("\n")[0]
    is_passage = _PASSAGE.match(prompt, prompt.rfind("\n", 0, start) + 1)
    return len(rest_of_line) > _SENTENCE_CHARS / 2 or bool(is_passage and "\n" in prompt.strip())


def _asks_yes_or_no(sentence: str, language: str) -> bool:
    """True of "Is it tea or coffee?" as well, which only the replies can tell apart."""
    if _SAYS_YES_OR_NO.search(sentence):
        return True
    is_german_what = language == "de" and sentence.startswith("Was")
    return bool(_INVERTED.search(sentence)) and not (is_german_what or _ASKS_MORE.search(sentence))


def _may_ask_otherwise(sentence: str) -> bool:
    """As "Is it tea or coffee?" does, and "Ivy, a climber, is known by which other name?"."""
    return not _SAYS_YES_OR_NO.search(sentence) and bool(_OR_WHICH.search(sentence))
