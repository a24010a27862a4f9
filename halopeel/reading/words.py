"""Words in the languages that replies come in: which carry no answer, and what their stems are."""

import functools
import re
import unicodedata
from collections import Counter

from halopeel.reading.numbers import DATE, NUMBER, respell

# Thai, Lao, Myanmar, Khmer, kana and Han: written without spaces, so cut into character pairs.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
INDIC_LETTERS_AND_SIGNS = "\u0900-\u0963\u0971-\u0dff"
_TOKEN = re.compile(
    rf"{DATE}|{NUMBER}|([{UNSPACED}]+)|(?:[^\W\d_{UNSPACED}]|[{INDIC_LETTERS_AND_SIGNS}])+"
)
# Latin accents, and the vowel marks that Hebrew and Arabic writers mostly leave out.
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u0655]")
_CONTRACTED_NOT = re.compile(r"n['’]t\b|(?<=\bcan)not\b")

FUNCTION_WORDS = frozenset(
    """a an the of in on at to for from by with as and or but is are was were be been being am it
    its this that these those he she they his her their them him i you we my your our has have had
    do does did s t which who whom whose what when where there so than then also""".split()  # noqa: SIM905
)


def normalize(text: str) -> str:
    """One spelling for case, accents, spacing, numbers and dates. Symbols are kept."""
    if not text.isascii():
        bare = _OPTIONAL_MARKS.sub("", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", bare)
    respelled = respell(_CONTRACTED_NOT.sub(" not", text.casefold()))
    return " ".join(respelled.split()).rstrip(" .。")


def tokenize(text: str) -> list[str]:
    return split(normalize(text))


def split(normalized: str) -> list[str]:
    tokens: list[str] = []
    for match in _TOKEN.finditer(normalized):
        if run := match[1]:
            tokens.extend(run[i : i + 2] for i in range(max(len(run) - 1, 1)))
        else:
            tokens.append(match[0])
    return tokens


def is_quantity(token: str) -> bool:
    """A number or a date."""
    return token[-1].isdigit()


def is_date(token: str) -> bool:
    return "@" in token


def with_years(tokens: list[str]) -> set[str]:
    """The tokens and the year of each date, since "1912" is in part "15 April 1912"."""
    return {*tokens, *(token.split("@")[0] for token in tokens if is_date(token))}


WORD = re.compile(rf"(?:[^\W\d_{UNSPACED}]|[{INDIC_LETTERS_AND_SIGNS}])+")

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
_GRAMMAR_SETS = {language: frozenset(words.split()) for language, words in _GRAMMAR.items()}

# English words that frame an answer far more often than they are one.
_FRAMING = frozenset(
    """about above according across actually additionally after again against ago ai all almost
    along already although always among another answer answers any anything appears
    approximately around based basically became because become before begin behind believe
    below besides best between both briefly call called can cannot certain certainly choice
    clearly come comes commonly concept conclusion consider considered contain contains
    context correct could course currently d definitely described despite didn document
    doesn don down due during each either else enough essentially even ever every exact
    exactly example excellent fact far few final finally find following found furthermore
    generally get gets give given gives glad go goes going good got great guess happy hello
    help hence here hi hold holds hope how however if indeed information instead into isn
    itself just kind know known largely let lies like likely ll located look looks lovely m
    made main mainly make makes many maybe me mean means mentioned method might more
    moreover most mostly much must name named near nearly need needs never no nobody nor not
    note now off officially often ok okay once one only option other others out over overall
    passage passages people per perhaps phenomenon pick place please possibly pretty
    primarily probably process provided question quite rather re really reason refer
    referred refers regarded regarding result roughly said same say says see seem seems
    several shall should simply since situated so some something sometimes sorry
    specifically stated states still such sure take takes tell term text thank thanks
    therefore thing think though through thus today too total toward towards type typically
    under unfortunately unlike until up upon us use used user uses using usually ve very via
    want wasn way well went whereas whether while why widely will within without won word
    would yes yet
    """.split()  # noqa: SIM905
)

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
_ACCENTS = re.compile("[\u0300-\u036f\u064b-\u0655]")


def language_of(text: str) -> str:
    """The language whose grammar words `text` uses most. Any other is treated as English."""
    counts = Counter(WORD.findall(text.casefold()))
    uses = {
        name: sum(counts[w] for w in words & counts.keys()) for name, words in _GRAMMAR_SETS.items()
    }
    uses["en"] += 1  # one "la" or "die" does not make a text foreign
    return max(uses, key=uses.__getitem__)


@functools.cache
def empty_words(language: str) -> frozenset[str]:
    """Lower-case words that cannot be an answer on their own."""
    return _GRAMMAR_SETS[language] | (_FRAMING if language == "en" else frozenset())


def fold(word: str) -> str:
    """Without case or accents."""
    if word.isascii():
        return word.lower()
    bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", word.casefold()))
    return _KOREAN_PARTICLE.sub("", unicodedata.normalize("NFC", bare))


@functools.lru_cache(maxsize=50_000)
def stem(word: str, language: str) -> str:
    import snowballstemmer

    if len(word) > 40:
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
    stems = {stem(word, language) for word in WORD.findall(text.lower()) if word not in empty}
    if not text.isascii():
        for run in re.findall(f"(?:(?![ぁ-ゟ])[{UNSPACED}])+", text):
            stems.update(character_pairs(run))
    return frozenset(stems)
