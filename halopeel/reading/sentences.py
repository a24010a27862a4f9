"""Cuts text into sentences and clauses, and tells which sentences assert something.

A sentence splitter for prose would not do: it reads "The answer is B. Option A is wrong" and
"No. Rinse it" as one sentence each, taking the answer for an initial or an abbreviation.
"""

import functools
import itertools
import re
from collections.abc import Sequence

from halopeel.reading.markup import CITATION
from halopeel.reading.values import Span
from halopeel.reading.words import FUNCTION_WORDS, any_of, either

# A stop takes along the quotes, emphasis and citations that close with it.
_CLOSERS = r"[\"')\]*_~”’»」』）]{0,4}"
_STOP = re.compile(
    rf"[.!?।؟]{_CLOSERS}(?: ?(?:{CITATION})\.?){{0,8}}(?!\S)"
    rf"|[。！？]++{_CLOSERS}|[!?](?=[^\x00-\x7f])(?![”’»])|\n"
)
_NEXT_WORD = re.compile(r"\s{0,40}[\"'(*_“]{0,3}(\w{0,20})")
_LEADS_ON = any_of(
    r"""Dr, Mr, Mrs, Ms, St, Mt, Prof, Gen, Gov, Sen, Rep, Rev, Lt, Col, Sgt, Capt, Sra?, Mme, vs?,
    [Aa]pprox, ca, cf, e\.g, i\.e, incl, bzw, Nr, ул, им, (?:am|im|vom|zum|der|den|dem) \d\d?"""
)
_NEVER_ENDS = re.compile(rf"(?:\b{_LEADS_ON}|(?:^|\n) *\d\d?)\.\Z")
_BEFORE_A_NUMBER = re.compile(
    r"\b(?:Jan|Feb|Mar|Apr|Ju[nl]|Aug|Sept?|Oct|Nov|Dec|[a-z,] No|Fig|Vol|Art|Sec|Rs|pp?|[bcd])\.\Z"
)
# These end a sentence only if a word such as "The" follows: U.S., Inc., the initial in J. Roe.
_MAY_END = re.compile(
    r"(?:\b[A-Za-z]\.[A-Za-z]|\b(?:Inc|Ltd|Co|Corp|Jr|Bros|Ph\.D)"
    r"|(?:\b[A-Z][a-z]+\.? |[A-Z]\. ?|\bby )[A-Z])\.\Z"
)
_LABELLED_LETTER = re.compile(r"\b(?:Option|Choice|Answer|Grade|[Vv]itamin|Plan|Type) [A-Z]\.\Z")
_INITIALS = re.compile(r"\b[A-Z]\. [A-Z]\. ")

_CLAUSE_BREAK = re.compile(
    r"[,;](?:\s+|(?=[^\x00-\x7f]))|、|\s[-–]\s|—|(?<![-+=×/])\s(?=\()|(?<=\))\s(?![-+=×/])"
    r"|\s(?=(?:but|and|although|though|while|whereas|because|since|so|which|rather than"
    r"|instead of|aber|mais|pero|mas|но)\s)"
)

_GREETINGS = any_of(
    r"""sure(?: thing)?, certainly, of course, absolutely, ok(?:ay)?, alright, hello(?: there)?,
    hi(?: there)?, hey, (?:that['’]s a |what a )?(?:great|good|excellent|interesting) question,
    thanks?(?: you)?(?: for [\w ]{1,30})?, you['’]re welcome, no problem, good luck, enjoy,
    best regards, have a \w+ day, happy \w+ing, i can help[\w ]{0,30},
    (?:i['’]d be |i would be |i['’]m |i am )?(?:happy|glad) to [\w ]{1,40}, hallo, gerne?,
    natürlich, bonjour, bien sûr, hola, claro, por supuesto, olá, ciao, certo, конечно, привет,
    здравствуйте, 你好, 您好, 好的, 当然(?:可以)?, こんにちは, もちろん(?:です)?, 안녕하세요"""
)
_GREETING = either(rf"\W*+(?:{_GREETINGS}\b\W*+){{1,4}}")
# A sentence that opens with one of these is about the conversation.
_OFFERS = any_of(
    r"""(?:please )?(?:let me know|feel free|do not hesitate|don['’]t hesitate), let me \w+,
    (?:i )?hope (?:this|that), would you like, do you want, shall i, is there anything,
    anything else, let['’]s (?-i:[a-z]), if you['’]d like,
    if you (?:have|need|want|would like) (?:any|more|further|additional|me),
    here(?:['’]s| is| are) [^.:]{0,35}(?:summary|overview|bio|answer|list|found), ich hoffe,
    lass(?:en sie)? (?:es )?mich wissen, j['’]espère, n['’]hésite, espero que, no dudes? en,
    надеюсь, дайте знать, 希望(?:这|对|以上|能), 如果?[你您]?还?有(?:其他|任何), 如需, お役に立て,
    ご不明, (?:他|ほか)に(?:も|何か)?ご?質問, 何かご?質問, 参考にな(?:れば|ると)"""
)
_OFFER = either(rf"\W*+{_OFFERS}")
_REGRETS = any_of(
    r"""(?:(?:i|we)(?:['’]m| am|['’]re| are) )?(?:\w+ )?sorry,
    (?:i|we) (?:\w+ )?(?:apologi[sz]e|understand (?:your|how|that this)|appreciate),
    (?:my |our )?(?:sincere )?apologies, thanks?(?: you)?, es tut mir leid, entschuldigung,
    (?:je suis )?désolée?, lo siento, lamento, извините, (?:很|非常)?抱歉, 对不起, 申し訳"""
)
# "Sorry, but it has sold out" says more.
_SYMPATHY = either(rf"\W*+{_REGRETS}(?:(?! but | that (?:the|your|it|we)\b)[^,:;，、])*")
_FOOTNOTE = re.compile(r"\[\^?\d{1,3}\]:? \S+")  # "[1] pricing.md", which the text points to
_NO_PROSE = re.compile(r"</?[\w-]+>|\[[^\]]+\]: \S+|!\[[^\]]*\]\(\S*\)|[-=*_|:`$\\\[\]\s]*")
_LONGEST_COURTESY = 200  # characters


@functools.lru_cache(maxsize=64)  # several stages ask about the same reply
def sentence_spans(text: str) -> Sequence[Span]:
    """A line break ends a sentence too."""
    has_capitals = not text.islower()
    stops = [stop for stop in _STOP.finditer(text) if not _continues(stop, has_capitals)]
    ends = [0, *(stop.end() for stop in stops), len(text)]
    spans = (stripped(text, start, end) for start, end in itertools.pairwise(ends))
    return tuple((start, end) for start, end in spans if end > start)


def clause_spans(text: str, sentence: Span) -> list[Span]:
    starts = [match.end() for match in _CLAUSE_BREAK.finditer(text, *sentence)]
    return list(itertools.pairwise([sentence[0], *starts, sentence[1]]))


def stripped(text: str, start: int, end: int) -> Span:
    """The span without the white space at its ends."""
    piece = text[start:end].lstrip()
    return end - len(piece), end - len(piece) + len(piece.rstrip())


def asserts(sentence: str) -> bool:
    """False for a greeting, an offer, a question or bare markup."""
    if sentence.rstrip("*_").endswith(("?", "？", "؟")):
        return False
    if _NO_PROSE.fullmatch(sentence) or _FOOTNOTE.fullmatch(sentence):
        return False
    if len(sentence) > _LONGEST_COURTESY:
        return True
    greeting = _GREETING.match(sentence)
    rest = sentence[greeting.end() :] if greeting else sentence
    return bool(rest) and not (_OFFER.match(rest) and not re.search(r"\d\d|[:：] ?\w", rest))


def is_courtesy(sentence: str) -> bool:
    """Whether it only greets, offers, asks, apologises or leads in to what follows."""
    sentence = sentence.strip()
    if not asserts(sentence):
        return True
    if len(sentence) > _LONGEST_COURTESY or re.search(r"\d\d", sentence):
        return False
    return sentence.rstrip("*_").endswith((":", "：")) or bool(_SYMPATHY.fullmatch(sentence))


def _continues(stop: re.Match[str], has_capitals: bool) -> bool:
    text, mark = stop.string, stop[0][0]
    if mark not in ".!?" or not text[stop.end() : stop.end() + 1].isspace():
        return False
    following = _NEXT_WORD.match(text, stop.end())
    word = following[1] if following else ""
    if has_capitals and word.islower() and word[0].isalpha():
        return True
    if stop[0] != ".":
        return False
    before = max(stop.end() - 24, 0), stop.end()
    if _NEVER_ENDS.search(text, *before) or _INITIALS.match(text, max(stop.start() - 1, 0)):
        return True
    if word[:1].isdigit() and _BEFORE_A_NUMBER.search(text, *before):
        return True
    may_end = _MAY_END.search(text, *before) and not _LABELLED_LETTER.search(text, *before)
    return bool(may_end) and (word.lower() not in FUNCTION_WORDS or word == "A")
