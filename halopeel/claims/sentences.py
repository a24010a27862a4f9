"""Splits a line of prose into sentences, and tells which of them assert something."""

import re

from halopeel.reading.words import FUNCTION_WORDS


def _listed(words: str) -> frozenset[str]:
    return frozenset(words.split())


# In the spelling of `normalize`: lower case, without accents.
GRAMMAR = FUNCTION_WORDS | _listed(
    """about according additionally after although among another any because besides between both
    can could currently despite during each either finally following furthermore hence here how
    however if including indeed instead into later lastly may me meanwhile might moreover
    nevertheless now once other overall several shall should since some such therefore though
    through throughout thus today unfortunately until upon us whereas whether while why will within
    would yet
    der das den dem des ein eine einer einem einen und ist sind wurde er sie es im von zu mit
    le la les un une du de et est il elle en dans au l d el los las una y fue del por con
    di da della che em um uma foi het een van
    и в на с он она был была это 的 了 是 在 于 は が を に の で と"""
)

NEGATIONS = _listed(
    """not no never none neither nor nobody nothing without nicht kein keine keinen keiner nein
    nie pas jamais non nao nunca niet geen не нет नहीं لا لم لن ليس 不 没 沒 未 无 無 ない ません"""
)

# Often in capitals, yet they name nothing.
NO_NAMES = _listed("am pm ad bc ce bce ok")

# Inside a name: "University of Ghent", "Ludwig van Beethoven".
NAME_PARTICLES = _listed("of de del della di da du la le van von der den bin al")

# "Smith was…" opens with a name, while "Preheat the…" does not.
VERBS_AFTER_A_NAME = _listed("is was has had s wrote won led became made built took ist est es fue")

# German capitalises every noun, so there a capital shows a name only after these.
GERMAN = re.compile(r" (?:und|ist|sind|wurde|eine[mnrs]?|nicht|das|dem|im|für|mit|sich|auf) ")
GERMAN_BEFORE_A_NAME = _listed("in aus nach bei")

# A whole sentence of these, such as "Sure, happy to help!", asserts nothing.
_GREETINGS = """sure( thing)?|certainly|of course|absolutely|ok(ay)?|alright|hello( there)?
|hi( there)?|hey|(that['’]s a |what a )?(great|good|excellent|interesting) question
|thanks?( you)?( for [\\w ]{1,30})?|you['’]re welcome|no problem|good luck|enjoy|best regards
|have a \\w+ day|happy \\w+ing|(i['’]d be |i would be |i['’]m |i am )?(happy|glad) to [\\w ]{1,40}
|i can help[\\w ]{0,30}|hallo|gerne?|natürlich|bonjour|bien sûr|hola|claro|por supuesto|olá|ciao
|certo|конечно|привет|здравствуйте|你好|您好|好的|当然(可以)?|こんにちは|もちろん(です)?|안녕하세요"""
GREETING = re.compile(rf"\W*(?:(?:{_GREETINGS.replace(chr(10), '')})\b\W*){{1,4}}", re.IGNORECASE)

# A sentence that opens with one of these is about the conversation: "Let me know if…".
_OFFERS = """(please )?(let me know|feel free|do not hesitate|don['’]t hesitate)
|(i )?hope (this|that)|would you like|do you want|shall i|is there anything|anything else
|let['’]s (?-i:[a-z])|let me \\w+
|if you (have|need|want|would like|['’]d like) (any|more|further|additional|me)|if you['’]d like
|here(['’]s| is| are) (a|an|some|the|what|my) [^.:]{0,30}(summary|overview|bio|answer|list|found)
|ich hoffe|lass(en sie)? (es )?mich wissen|j['’]espère|n['’]hésite|espero que|no dudes? en
|надеюсь|дайте знать|希望(这|对|以上|能)|如果?(你|您)?还?有(其他|任何)|如需|お役に立て|ご不明
|(他|ほか)に(も|何か)?ご?質問|何かご?質問|参考にな(れば|ると)"""
OFFER = re.compile(rf"\W*(?:{_OFFERS.replace(chr(10), '')})", re.IGNORECASE)


Span = tuple[int, int]

_MARK = re.compile(r"[*_~`\[$<]")
# Cutting inside one of these would leave half of its marks behind.
_MARKED = re.compile(
    r"(\*{1,3}|(?<!\w)_{1,3}|~~)(?=[^\s*_]).{1,600}?(?<=[^\s*_])\1"  # **emphasis**
    r"|`[^`]{1,600}`|\[[^\[\]]{1,600}\]\([^()\s]*\)"  # `code`, [a link](url)
    r"|\$\$.{1,600}?\$\$|\\\[.{1,600}?\\\]|<(\w{1,20})>.{1,600}?</\2>",  # formulas, <b>tags</b>
    re.DOTALL,
)
# "**It ended.** Then": the splitter sees a sentence's end only if the marks come first.
_MARKS_AFTER_STOP = re.compile(r"([.!?。])([*_~]{1,3})(?=\s)")
# "…です。1867年に": the splitter reads on before a digit or a small letter, so it is shown none.
_AFTER_WIDE_STOP = re.compile(r"(?<=[。！？])[0-9a-z]")
# "am 3. März", "ул. Ленина": abbreviations that the splitter's English rules do not know.
_FALSE_STOP = re.compile(r"\b(?:(?:am|im|vom|zum|der|den|dem) \d\d?|ул|им|г|bzw|ca|Nr|Sra?|Mme)\.$")
# "[2]", "[1, 3]", "[Doc 2]", "(p. 4)" and "【4:0†source】".
CITATION = (
    r"\[\^?\d{1,3}(?:, ?\d{1,3}){0,5}\](?!\()|【\d[^【】]{0,60}】"
    r"|[\[(](?i:doc(?:ument)?|source|passage|ref|chunk|context|page|pp?\.)s?"
    r"[ _#]?\d[\d, –-]{0,20}[\])]"
)
_CITATION = re.compile(rf"(?:{CITATION})+\.?|\((?:[Pp]assage|[Ss]ource)s?\b[^()]{{0,40}}\)\.?")
_FOOTNOTE = re.compile(r"\[\^?\d{1,3}\]:? \S+")  # "[1] pricing.md", which the text points to
_NO_PROSE = re.compile(r"</?[\w-]+>|\[[^\]]+\]: \S+|!\[[^\]]*\]\(\S*\)|[-=*_|:`$\\\[\]\s]*")
_LONGEST_COURTESY = 200  # characters


def split_sentences(line: str) -> list[Span]:
    import sentencex

    plain = _MARKS_AFTER_STOP.sub(r"\2\1", line.replace("\n", " ").replace("\r", " "))
    plain = _AFTER_WIDE_STOP.sub("字", plain)
    plain = plain.encode(errors="replace").decode()  # the splitter refuses a lone surrogate
    marked: set[int] = set()
    for match in _MARKED.finditer(line) if _MARK.search(line) else ():
        marked.update(range(match.start() + 1, match.end()))
    spans: list[Span] = []
    for found in sentencex.get_sentence_boundaries("en", plain):
        start, end = stripped(line, found["start_index"], found["end_index"])
        if spans and (citation := _CITATION.match(line, start, end)):
            spans[-1] = spans[-1][0], citation.end()
            start, end = stripped(line, citation.end(), end)
        if start == end:
            continue
        if spans and (start in marked or _continues(line, spans[-1][1], line[start:end])):
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def stripped(text: str, start: int, end: int) -> Span:
    """The span without the white space at its ends."""
    piece = text[start:end].lstrip()
    return end - len(piece), end - len(piece) + len(piece.rstrip())


def asserts(sentence: str) -> bool:
    """False for a greeting, an offer, a question or bare markup."""
    if _NO_PROSE.fullmatch(sentence) or sentence.rstrip("*_").endswith(("?", "？", "؟")):
        return False
    if _FOOTNOTE.fullmatch(sentence):
        return False
    if len(sentence) > _LONGEST_COURTESY:
        return True
    greeting = GREETING.match(sentence)
    rest = sentence[greeting.end() :] if greeting else sentence
    return bool(rest) and not (OFFER.match(rest) and not re.search(r"\d\d|[:：] ?\w", rest))


def _continues(line: str, last_end: int, piece: str) -> bool:
    if not any(map(str.isalnum, piece)):
        return True
    return bool(_FALSE_STOP.search(line, max(last_end - 10, 0), last_end))
