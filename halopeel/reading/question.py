"""What the prompt asks for, as far as that helps to find the answer in a reply."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from halopeel.reading.choices import alternatives, split_options
from halopeel.reading.clauses import sentence_spans
from halopeel.reading.markup import plain
from halopeel.reading.tokens import FUNCTION_WORDS
from halopeel.reading.words import WORD, content_stems, empty_words, language_of

_OPENING_CHARS, _CLOSING_CHARS = 1500, 4000  # the middle of a longer prompt is a document
_PROBLEM_CHARS = 400


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(words.replace("\n", "").replace("    ", ""), re.IGNORECASE)


_ASKS_FOR = {
    "quantity": _any_of(
        r"""\bhow (?:many|much|long|old|far|tall|high|fast|big|large|deep|often|heavy|wide|hot)\b
        |\b(?:what|which)(?:'s| is| was| are| will be)?(?: \w+){0,3}? (?:percent\w*|share|fraction
        |number|probability|total|sum|cost|price|speed|value|age|area|volume|population|rate|dose|output|torque
        |temperature|distance|height|length|weight|mass|average|version|limit|fee|amount|load|size|capacity|score|port)\b
        |\b(?:calculate|compute|solve|solutions|roots|evaluate|simplify|differentiate|integrate|convert|estimate)\b
        |\bwas koste|\bwie ?(?:viel|hoch|lang|alt|weit|groß)|\bcombien\b|\b[cq]u[aá]nt[oaie]s?\b|\bhoeveel\b
        |сколько|多少|几|いくつ|いくら|何[個人本回歳枚]|몇|얼마|\bكم\b|कितन"""
    ),
    "date": _any_of(
        r"""(?:^|[,:] |\b(?:and|me|know) |\b(?:by|since|until) )when\b(?![^?]*, (?:what|how|wh))
        |\b(?:what|which)(?: is the| was the)? (?:year|date|time)\b|\bwann\b|\bwelchem jahr\b
        |\bquand\b|\bquelle année\b|\bcuándo\b|\bqué año\b|\bque ano\b|когда|каком году
        |いつ|何年|哪一?年|什么时候|언제|\bمتى\b|कब"""
    ),
    "name": _any_of(
        r"""(?:^|[,:] |\b(?:and|by|to|me) )(?:who|whom|whose|where)\b
        |\b(?:what|which)(?:'s| is| was)?(?: \w+){0,3}? (?:city|country|capital|town|village|river
        |company|university|state|planet|author|person|team)\b
        |\bwer\b|\bwo\b|^qui\b|\boù\b|\bquién\b|\bdónde\b|\bquem\b|кто|где"""
    ),
}
_YES_OR_NO = _any_of(
    r"""(?:^|[,:;—] ?)(?:(?:is|are|was|were|am|do|does|did|has|have|had|should|shall|must|may
    |will|would|can|could)(?:n't)?\b(?! you (?:please )?(?:tell|name|give|list|explain|help|write
    |know|say|show|find|recall|remind)\b)|(?:ist|sind|kann|darf|soll|muss|gibt|hat|est-ce|peut-on
    |puis-je|faut-il)\b)[^?]*\?|\byes(?: or |/)no\b|\btrue(?: or |/)false\b|\bли\b|吗|是否|^هل"""
)
_WH_WORD = re.compile(r"\b(?:what|which|who|whom|where|when|why|how)\b", re.IGNORECASE)
_SECOND_PART = _any_of(
    r"""\b(?:who|where|which)\b[^?]* and (?:in |by )?(?:when|what year|which year|how m)
    |\b(?:when|year|how m\w+)\b[^?]* and (?:by )?(?:who|whom|where)\b"""
)
_SEVERAL = _any_of(
    r"""^list\b|\b(?:a|and|please) list\b|\ball that apply|\b(?:name|which|what are|who are|who were|give
    |select|find|choose|pick)(?: me)?(?: the)? (?:all|every|both|two|three|four|five|six|seven|[2-9])\b
    |\b(?:what|which|who) (?:are|were|two|three|four|five)\b|\bwhich of [\w ]{1,30}? (?:are|were|have)\b
    |\b(?:which|what) (?!(?:is|was|has|does)\b)(?-i:[A-Z]\w+ )?\w+[^sui\W]s (?!(?:is|was|has|does|the|an?)\b)\w*[^s\W]\b
    |\bnenne\b|\bquel(?:le)?s\b|\bcuáles\b|\bquais\b|какие|哪些"""
)
_COMBINED = re.compile(r"\b(?:combined|total|altogether|chances|odds)\b")
_ORDERED = _any_of(
    r"\b(?:rank|sort|arrange|in (?:\w+ )?order(?! to)|order (?:the|these)|sequence)\b|\bfrom \w+est to\b"
)
_WRITING = _any_of(
    r"""^(?:please |briefly |can you |could you )*(?:summari[sz]e|write|compose|draft|describe
    |explain|discuss|translate|rewrite|paraphrase|compare|outline|tell me (?:about|a)\b
    |give (?:me )?an? (?:\w+ )?(?:summary|overview|bio))|^how (?:to|do (?:i|you)|can i)\b
    |\bbio(?:graphy)? of\b"""
)
_TASK = _any_of(
    r"""^(?:please )?(?:classify|label|grade|rate|score|categori[sz]e|decide|extract|list|name|rank
    |sort|solve|find|calculate|compute|convert|select|choose|pick|give|identify|judge|assign|mark|review|answer|reply|end)\b"""
)
_SCALE = re.compile(r"\b[01] ?(?:to|-|–|bis|à|a) ?(\d{1,3})\b|\bout of (\d{1,3})\b")
_GRADING = re.compile(r"\b(?:grade|rate|rating|score|scale|stars)\b", re.IGNORECASE)
_QUOTED = re.compile(
    r"(?:(?<=: )|(?<=:)|^)\s*(?:\"[^\"]{20,}\"|'.{20,}'(?!\w)|「[^」]{10,}」)", re.MULTILINE
)
_OFFERS = re.compile(
    r"\b(?:options|labels|categories|classes|one of|either|choose|answer with)\b", re.I
)


@dataclass(frozen=True)
class Question:
    text: str
    """The sentences that ask, in lower case. The rest of the prompt is background."""
    stems: frozenset[str]
    words: frozenset[str]
    category: frozenset[str]
    """The stem of "river" in "Which river…?", which an answer may well repeat."""
    background: str
    alternatives: str
    """Where the question offers a choice, as in "tea or coffee", so that its words may answer."""
    options: Mapping[str, str]
    expects: tuple[str, ...]
    """The kinds of value that it asks for."""
    is_problem: bool
    """It gives figures and asks for one, so a reply may work towards its answer."""
    two_parts: bool
    yes_or_no: bool
    several: bool
    ordered: bool
    open_ended: bool
    scale: int | None
    """The top mark, if it asks for a grade."""
    asks_cause: bool
    language: str
    empty: frozenset[str]
    """Words that cannot be its answer."""
    names: frozenset[str]
    """Words that the prompt or a reply writes with a capital in mid-sentence."""
    common_words: frozenset[str]
    """Words that they write without one."""


def read_question(prompt: str, replies: Sequence[str]) -> Question:
    """`replies` show the language and tell names from other words."""
    if len(prompt) > _OPENING_CHARS + _CLOSING_CHARS:
        prompt = f"{prompt[:_OPENING_CHARS]}\n{prompt[-_CLOSING_CHARS:]}"
    whole = plain(prompt).text
    options, stem = split_options(whole)
    unquoted = _without_material(stem)
    sentences = _asking_sentences(unquoted)
    asked = "\n".join(sentences)
    everything = "\n".join([whole, *replies[:32]]).replace("*", "")
    language = language_of("\n".join([asked, *(reply[:300] for reply in replies[:8])]))
    scale = _SCALE.search(asked) if _GRADING.search(asked) else None
    offering = [line[:400] for line in re.split(r"\n|\. ", unquoted) if _OFFERS.search(line)]
    offered = [item for line in [*sentences, *offering[:3]] for item in alternatives(line)]
    kinds = [kind for kind, cue in _ASKS_FOR.items() if any(map(cue.search, sentences))]
    return Question(
        text=asked.casefold(),
        stems=content_stems(asked, language),
        words=frozenset(re.findall(r"\w+", asked.lower())),
        category=content_stems(" ".join(re.findall(r"\b[Ww]h(?:ich|at) (\w+)", asked)), language),
        background=whole.casefold(),
        alternatives="\n".join(offered).casefold(),
        options=options,
        expects=("quantity",) if scale else tuple(kinds),
        is_problem=bool({"quantity", "date"} & {*kinds})
        and len(whole) < _PROBLEM_CHARS
        and bool(re.search(r"\d", whole)),
        two_parts=bool(_SECOND_PART.search(asked)) and bool({"quantity", "date"} & {*kinds}),
        yes_or_no=not (options or scale) and any(_asks_yes_or_no(s, language) for s in sentences),
        several=bool(_SEVERAL.search(asked)) and not _COMBINED.search(asked),
        ordered=bool(_ORDERED.search(asked)),
        open_ended=any(map(_WRITING.search, sentences[:1])),
        scale=int(scale[1] or scale[2]) if scale else None,
        asks_cause=bool(re.search(r"\b(?:why|caus\w+|reason)\b", asked, re.IGNORECASE)),
        language=language,
        empty=empty_words(language) - ({item.lower() for item in offered} - FUNCTION_WORDS),
        names=frozenset(re.findall(r"(?<=[\w,;] )[^\W\da-z_]\w+", everything)),
        common_words=frozenset(word for word in WORD.findall(everything) if word.islower()),
    )


def _without_material(prompt: str) -> str:
    """Without a quoted review or document, if the prompt goes on to ask something about it."""
    rest = _QUOTED.sub("\n", prompt)
    return rest if "?" in rest or "?" not in prompt or len(rest.split()) > 5 else prompt


def _asking_sentences(prompt: str) -> list[str]:
    """The last question and what follows it on its line, and any instruction at either end."""
    spans = sentence_spans(prompt)
    sentences = [prompt[start:end].strip()[-400:] for start, end in spans]
    last = len(sentences) - 1
    chosen = {i for i in (0, last) if sentences and _is_instruction(sentences[i])}
    questions = [i for i, sentence in enumerate(sentences) if "?" in sentence[-3:]]
    # A question deep inside the prompt belongs to a document.
    if at_ends := [i for i in questions if i < 2 or i > last - 6]:
        chosen.add(at_ends[-1])
        following = at_ends[-1] + 1
        if following == last and "\n" not in prompt[spans[following - 1][0] : spans[following][0]]:
            chosen.add(following)
        if following - 2 in questions:
            chosen.add(following - 2)
    elif sentences and (last < 3 or not chosen):
        chosen |= {0} if last > 2 and prompt[spans[0][1] : spans[1][0]].count("\n") > 1 else {last}
    return [sentences[i] for i in sorted(chosen)]


def _is_instruction(sentence: str) -> bool:
    return bool(_WRITING.search(sentence) or _TASK.search(sentence))


def _asks_yes_or_no(sentence: str, language: str) -> bool:
    asks = _YES_OR_NO.search(sentence)
    is_german_what = language == "de" and sentence.startswith("Was")
    if is_german_what or re.search(r"\b(?:and|if so,) (?:wh|how)", sentence):
        return False
    if not asks or "?" not in asks[0]:
        return bool(asks)
    return not _WH_WORD.match(sentence) and not re.search(r" or (?!not\b)", asks[0])
