"""Words in the languages that replies come in: their spellings, stems and parts in a sentence."""

import functools
import re
import unicodedata
from collections import Counter

from halopeel.reading.numbers import LONGEST_NUMBER, NUMBER, read_number

# Thai, Lao, Myanmar, Khmer, kana and Han: written without spaces, so cut into character pairs.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
UNSPACED_CHARACTER = re.compile(f"[{UNSPACED}]")
# Latin accents, and the vowel marks that Hebrew and Arabic writers mostly leave out.
_OPTIONAL_MARKS = "\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u0655"
_SIGNS = f"{_OPTIONAL_MARKS}\u0900-\u0963\u0971-\u0dff"  # and those of Indic scripts
_CHARACTER = rf"(?:[^\W_{UNSPACED}]|[{_SIGNS}])"

LETTERS = re.compile(rf"(?:[^\W\d_{UNSPACED}]|[{_SIGNS}])+")
# With its digits (B12), its inner marks (U.S., O'Neil, Node.js) and its closing ones (C++, A-).
WORD = re.compile(
    rf"{_CHARACTER}+(?:(?:[.@&]|(?<=\b[OD])'){_CHARACTER}+)*"
    r"(?:[+#]+(?!\w)|(?<=\b[A-F])-(?![\w>]))?"
)
_TOKEN = re.compile(
    rf"(?P<number>(?:(?<![\w)\]}}])-)?{NUMBER})|(?P<run>[{UNSPACED}]+)|{LETTERS.pattern}"
)


def any_of(phrases: str) -> str:
    """A pattern from phrases parted by a comma and white space. Each may itself be a pattern."""
    listed = re.split(r",\s+", phrases.strip())
    return f"(?:{'|'.join(listed)})"


def either(*patterns: str) -> re.Pattern[str]:
    """Matches any of `patterns`, in any letter case."""
    return re.compile("|".join(patterns), re.IGNORECASE)


def any_word(phrases: str) -> re.Pattern[str]:
    """Matches any of `phrases` as whole words."""
    return either(rf"\b{any_of(phrases)}\b")


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_NOT = any_of(
    """not(?! only), no, never, none, neither, nor, nobody, nothing, cannot, without, nicht,
    keine?[mnrs]?, nie, pas, jamais, non(?!-), não, nunca, niet, geen, не, нет, нельзя, नहीं,
    و?(?:لا|لم|لن|ليس|ليست|غير)"""
)
NEGATION = either(rf"\b{_NOT}(?!\w)", r"n't\b|ない|ません|なかった|[不没沒]|않|아니|없")

FUNCTION_WORDS = word_set(
    """a an the of in on at to for from by with as and or but is are was were be been being am it
    its this that these those he she they his her their them him i you we my your our has have had
    do does did s t which who whom whose what when where there so than then also"""
)
_LINKING = word_set(
    """about according additionally after although among another any because besides between
    both can could currently despite during each either finally following furthermore hence here
    how however if including indeed instead into later may me meanwhile might moreover
    nevertheless now once other overall several shall should since some such therefore though
    through throughout thus today unfortunately until upon us whereas whether while why will
    within would yet"""
)
# English words that frame an answer far more often than they are one.
_FRAMING = word_set(
    """above across actually again against ago ai all almost along already always answer answers
    anything appears approximately around based basically became become before begin behind
    believe below best briefly call called cannot certain certainly choice clearly come comes
    commonly concept conclusion consider considered contain contains context correct course d
    definitely described didn document doesn don down due else enough essentially even ever
    every exact exactly example excellent fact far few final find found generally get gets give
    given gives glad go goes going good got great guess happy hello help hi hold holds hope
    information isn itself just kind know known largely let lies like likely ll located look
    looks lovely m made main mainly make makes many maybe mean means mentioned method more most
    mostly much must name named near nearly need needs never no nobody nor not note off
    officially often ok okay one only option others out over passage passages per perhaps
    phenomenon pick place please possibly pretty primarily probably process provided question
    quite rather re really reason refer referred refers regarded regarding result roughly said
    same say says see seem seems simply situated so something sometimes sorry specifically
    stated states still sure take takes tell term text thank thanks thing think too total toward
    towards type typically under unlike up use used user uses using usually ve very via want
    wasn way well went widely without won word yes"""
)
_GRAMMAR = {
    "en": " ".join(FUNCTION_WORDS),
    "de": """der die das den dem des ein eine einer einen einem ist sind war waren wird wurde werden
        hat haben hatte und oder aber in im an am auf aus bei mit nach von vom zu zum zur für über
        es er sie ich wir man sich nicht kein keine wie was wer wo wann welche welcher welches viel
        viele auch also als dass um etwa rund lautet heißt beträgt liegt gibt handelt dort da""",
    "fr": """le la les l un une des du de d est sont était été a ont et ou mais en dans sur par pour
        avec au aux à il elle ils je j on nous vous ce c cette ces se s qui que qu quel quelle quels
        combien ne n pas son sa ses y donc environ plus comme agit""",
    "es": """el la los las un una unos de del es son era fue fueron ha han está están y o pero en
        por para con a al se su sus que qué cuál cuántos cuántas quién dónde cuándo cómo no lo le
        más como este esta tiene hay trata unas aproximadamente""",
    "pt": """o a os as um uma de do da dos das é são era foi está e ou mas em no na nos nas por pelo
        pela para com ao à se seu sua que qual quantos quantas quem onde quando não mais como tem
        cerca""",
    "it": """il lo la i gli le l un una di del della dei è sono era fu ha hanno e o ma in nel nella
        per con a al da si suo sua che qual quale quanti chi dove quando non più come circa""",
    "nl": """de het een van is zijn was werd heeft en of maar in op aan met voor door dat die wat
        wie waar hoeveel welke niet ook er ongeveer""",
    "ru": """и в во на с со к по из у о от для за это этот эта что кто где когда как какой какая
        какое сколько не был была было является а но или он она оно они я его её также около""",
    "ar": "في من إلى على عن هي هو ما ماذا كم أين متى هل إن أن و أو التي الذي كان كانت هذا هذه",
    "hi": "का की के है हैं था थी थे में से को पर और या यह वह क्या कौन कहाँ कब कितने ने भी एक",
}
_GRAMMAR_SETS = {language: word_set(words) for language, words in _GRAMMAR.items()}

_STEMMERS = {
    **{"en": "english", "de": "german", "fr": "french", "es": "spanish", "pt": "portuguese"},
    **{"it": "italian", "nl": "dutch", "ru": "russian", "ar": "arabic", "hi": "hindi"},
}
_KOREAN_PARTICLE = re.compile(
    r"(?<=[가-힣])(?:입니다|이에요|예요|이요|이죠|이야|이?라고|이며|이고|이다"
    r"|에서|으로|은|는|이|가|을|를|에|의|와|과)$"
)
_AMERICAN = {"re": "er", "our": "or", "inium": "inum", "sulph": "sulf", "grey": "gray", "is": "iz"}
_BRITISH = re.compile(
    r"(?<=\w\w[bt])re(?=s?$)|(?<=\w{3})our(?=s?$)|inium$|sulph|^grey|is(?=e[ds]?$|ation)"
)
_OPTIONAL_MARK = re.compile(f"[{_OPTIONAL_MARKS}]")
_LONGEST_STEMMED = 40
_JOINS_BEFORE, _JOINS_AFTER = re.compile(r"(?:[a-z\d^]|\d[.,])\Z"), re.compile(r"[a-z\d]|[.,]\d")
_PLACES_TRIED = 20


def language_of(text: str) -> str:
    """The language whose grammar words `text` uses most. Any other is treated as English."""
    counts = Counter(LETTERS.findall(text.casefold()))
    uses = {
        name: sum(counts[w] for w in words & counts.keys()) for name, words in _GRAMMAR_SETS.items()
    }
    uses["en"] += 1  # one "la" or "die" does not make a text foreign
    return max(uses, key=uses.__getitem__)


@functools.cache
def grammar_words(language: str) -> frozenset[str]:
    """Lower-case words that only hold a sentence together."""
    return _GRAMMAR_SETS[language] | (_LINKING if language == "en" else frozenset())


@functools.cache
def empty_words(language: str) -> frozenset[str]:
    """Lower-case words that cannot be an answer on their own."""
    return grammar_words(language) | (_FRAMING if language == "en" else frozenset())


def fold(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    bare = _OPTIONAL_MARK.sub("", unicodedata.normalize("NFKD", text.casefold()))
    return _KOREAN_PARTICLE.sub("", unicodedata.normalize("NFC", bare)).replace("ı", "i")


def normalize(text: str) -> str:
    """One spelling for case, accents and spacing. Symbols are kept."""
    return " ".join(fold(text).split()).rstrip(" .。")


@functools.lru_cache(maxsize=50_000)
def stem(word: str, language: str) -> str:
    import snowballstemmer

    if len(word) > _LONGEST_STEMMED:
        return fold(word)
    if language == "en":
        word = _BRITISH.sub(lambda ending: _AMERICAN[ending[0]], fold(word))
    stemmer = snowballstemmer.stemmer(_STEMMERS[language])  # it holds state, so is not shared
    return fold(stemmer.stemWord(word.lower()))


def character_pairs(run: str) -> list[str]:
    """What stands in for words in a script without spaces."""
    return [run[i : i + 2] for i in range(max(len(run) - 1, 1))]


def content_stems(text: str, language: str) -> frozenset[str]:
    empty = empty_words(language)
    stems = {stem(word, language) for word in LETTERS.findall(text.lower()) if word not in empty}
    if not text.isascii():
        for run in re.findall(f"(?:(?![ぁ-ゟ])[{UNSPACED}])+", text):
            stems.update(character_pairs(run))
    return frozenset(stems)


def holds(text: str, part: str) -> bool:
    """Whether `part` stands in `text` as whole words or a whole number."""
    start = text.find(part) if part else -1
    for _ in range(_PLACES_TRIED):
        if start < 0:
            break
        joins_before = _JOINS_BEFORE.search(text[max(start - 2, 0) : start])
        if not joins_before and not _JOINS_AFTER.match(text, start + len(part)):
            return True
        start = text.find(part, start + 1)
    return False


def tokenize(text: str) -> list[str]:
    """Words without case or accents, and numbers in one spelling."""
    tokens: list[str] = []
    for match in _TOKEN.finditer(fold(text)):
        if match["run"]:
            tokens += character_pairs(match["run"])
        elif match["number"] and len(match[0]) <= LONGEST_NUMBER:
            tokens.append(f"{read_number(match[0]).amount:.15g}")
        else:
            tokens.append(match[0])
    return tokens
