"""Splits a line of prose into sentences, and tells which of them assert something."""

import re

from halopeel.consensus.claims.vocabulary import GREETING, OFFER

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
