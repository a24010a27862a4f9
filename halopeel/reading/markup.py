"""Turns Markdown and LaTeX into plain text, and keeps note of what was stressed or boxed."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from halopeel.reading.values import Span

# "[2]", "[1, 3]", "[Doc 2]", "(p. 4)" and "【4:0†source】".
CITATION = (
    r"\[\^?\d{1,3}(?:, ?\d{1,3}){0,5}\](?!\()|【\d[^【】]{0,60}】"
    r"|[\[(](?i:doc(?:ument)?|source|passage|ref|chunk|context|page|pp?\.)s?"
    r":?[ _#]?\d[\d, –&a-z-]{0,20}[\])]"
)
# Numbers that only count off steps, items or sources. A list in brackets may be the answer.
_POINTER = re.compile(
    r"^[ \t]*\d{1,2}[.)](?=[ \t]+\S.*\n)|(?<=\n)[ \t]*\d{1,2}[.)](?=[ \t]+\S)"
    r"|\b(?:[Ss]tep|Schritt|Paso|Étape|[Pp]assage|[Ss]ource) \d\d?\b(?![.,]\d)"
    rf"|(?<=\S) ?(?P<citation>{CITATION})|(?<=[a-z.] )\^\d+",
    re.MULTILINE,
)
_OF_PAGES = re.compile(r"【|\W(?i:p(?!assage))")
_LEADS_TO_A_LIST = re.compile(
    r"(?:[:=→,\[]|\b(?:is|are|was|be|becomes|returns|gives|get|yields|equals|list|array|on|to))\Z"
)

# Private characters stand for the ends of marked spans while the text is being rewritten.
_BOX, _STRESS, _CODE, _CLOSE = "\ue000", "\ue001", "\ue002", "\ue003"
_MARKS = re.compile("[\ue000-\ue003]")

_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*)\}"  # {…}, four deep
_ARGUMENT = rf"\s*(?:{_GROUP}|(\w))"
_BOXED = re.compile(rf"\\(?:boxed|fbox)\s*{_GROUP}")
_WRAPPED = re.compile(rf"\\(?:text[a-z]*|math[a-z]+|mbox|operatorname|bar|vec|hat)\s*{_GROUP}")
_FRACTION = re.compile(rf"(\d ?)?\\[dtc]?frac{_ARGUMENT}{_ARGUMENT}")
_ROOT = re.compile(rf"\\sqrt(?:\[(\d)\])?{_ARGUMENT}")
_FACTOR = re.compile(r"[(√a-z]| ?\\(?:pi|sqrt|sin|cos|tan|ln|log|left)| [x-z]\b")
_POWER = re.compile(rf"\^{_GROUP}")
_SYMBOLS = {
    **{"times": "×", "cdot": "×", "div": "÷", "pi": "π", "approx": "≈", "pm": "±", "infty": "∞"},
    **{"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠", "cup": "∪", "in": "∈"},
    **{"to": "→", "rightarrow": "→", "Rightarrow": "→", "implies": "→", "theta": "θ", "mu": "μ"},
    **dict.fromkeys(["left", "right", "displaystyle", "big", "Big", "quad", "qquad"], ""),
}
_COMMAND = re.compile(r"\\([A-Za-z]+)")
# A closing $ follows no space and precedes no digit, which tells "$x$" from "$3 and $8".
_DOLLAR_MATH = re.compile(r"(?<!\\)\$(?!\s)([^$\n]{1,300}?)(?<![\s\\(])\$(?!\d)")
_RULES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\$\$|\\[\[\]()!]", ""),
        (r"\^\s*\{?\\circ\}?", "°"),
        (r"\{,\}", ","),
        (r"\\[,;: ]", " "),
        (r"\\([$%{}&_#])", r"\1"),
    )
]

_INLINE_CODE = re.compile(
    r"```\w*\n(.{1,200}?)\s*```|(?:\*\*)?`([^`\n]{1,200})`(?:\*\*)?", re.DOTALL
)
_BOLD = re.compile(r"(?<![\da-z)])(\*\*|__)(?!\s)(.{1,300}?)(?<!\s)\1")
_ITALIC = re.compile(r"(?<![\w*)])([*_])(?![\s*])([^*_\n]{1,200}?)(?<!\s)\1(?![\w*])")
_PAIR = re.compile(r"([(\[{]-?\d+),(?=\d{1,2}[)\]}])")  # the point (1,5) has no decimal comma
_HEADING = re.compile(r"^[ \t]*(?:#{1,3}|>(?! \d)) +", re.MULTILINE)
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ⁿˣ]+")
_VULGAR = re.compile("[¼-¾⅐-⅞]")
_FOREIGN_DIGIT = re.compile(r"[^\D0-9]")
_PUNCTUATION = str.maketrans("−‐‑⁄’‘“”٬٫٪،؟♯", "---/''\"\",.%,?#")


@dataclass(frozen=True)
class Plain:
    text: str
    boxed: tuple[Span, ...] = ()
    stressed: tuple[Span, ...] = ()
    code: tuple[Span, ...] = ()


def plain(text: str) -> Plain:
    text = _MARKS.sub("", text).replace("\r\n", "\n")
    if not text.isascii():
        text = _plain_unicode(text)
    outside = _INLINE_CODE.split(text)
    parts = [_plain_markup(outside[0])]
    for block, span, after in zip(outside[1::3], outside[2::3], outside[3::3], strict=True):
        parts += [_CODE, block or span, _CLOSE, _plain_markup(after)]
    return _with_spans(re.sub(r"(?<=\S) {2,}", " ", _HEADING.sub("", "".join(parts))))


def without_pointers(text: str) -> str:
    """With spaces in place of list numbers and citations, so that the rest keeps its place."""
    return _POINTER.sub(_blanked_pointer, text)


def cited_numbers(text: str) -> Iterator[tuple[str, list[int]]]:
    """Each citation that counts off sources, with its numbers. A page's number counts none."""
    for pointer in _POINTER.finditer(text):
        mark = pointer["citation"]
        if mark and not _blanked_pointer(pointer).strip() and not _OF_PAGES.match(mark):
            sources = re.split(r"(?i)\b(?:page|pp?\b|step|section|line|para)", mark)[0]
            yield mark, [int(number) for number in re.findall(r"\d{1,3}", sources)]


def _blanked_pointer(pointer: re.Match[str]) -> str:
    citation = pointer["citation"] or ""
    numbers = [int(number) for number in re.findall(r"\d+", citation) if "†" not in citation]
    before = max(pointer.start() - 12, 0), pointer.start()
    is_a_list = numbers != sorted(set(numbers)) or _LEADS_TO_A_LIST.search(pointer.string, *before)
    return pointer[0] if numbers and is_a_list else " " * len(pointer[0])


def _plain_markup(text: str) -> str:
    if "\\" in text or "$" in text or "^{" in text:
        text = _plain_latex(text)
    if "*" in text or "_" in text:
        text = _BOLD.sub(rf"{_STRESS}\2{_CLOSE}", text)
        text = _ITALIC.sub(r"\2", text)
    return _PAIR.sub(r"\1, ", text)


def _plain_unicode(text: str) -> str:
    # NFKC alone would read 10² as 102, 2½ as 21/2, and Acme™ as AcmeTM.
    text = text.replace("™", "").replace("℠", "")
    text = _SUPERSCRIPT.sub(lambda power: f"^{power[0]}", text)
    text = _VULGAR.sub(lambda fraction: f" {fraction[0]}", text)
    text = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)
    return _FOREIGN_DIGIT.sub(lambda digit: str(unicodedata.digit(digit[0])), text)


def _plain_latex(text: str) -> str:
    text = _DOLLAR_MATH.sub(r"\1", text.replace("$$", ""))
    text = _BOXED.sub(rf"{_BOX}\1{_CLOSE}", text)
    text = _WRAPPED.sub(r"\1", text)
    for pattern, replacement in _RULES:
        text = pattern.sub(replacement, text)
    for _ in range(3):  # once for each level of nesting
        text = _ROOT.sub(_from_root, _FRACTION.sub(_from_fraction, text))
        text = _POWER.sub(lambda power: f"^{_bracketed(power[1])}", text)
    return _COMMAND.sub(lambda command: _SYMBOLS.get(command[1], f" {command[1]}"), text)


def _from_fraction(match: re.Match[str]) -> str:
    whole = f"{match[1].strip()} " if match[1] else ""
    above, below = match[2] or match[3] or "", match[4] or match[5] or ""
    fraction = f"{_bracketed(above)}/{_bracketed(below)}"
    is_factor = _FACTOR.match(match.string, match.end())
    return f"{whole}({fraction})" if is_factor else whole + fraction


def _from_root(match: re.Match[str]) -> str:
    radicand = match[2] or match[3] or ""
    return f"({radicand})^(1/{match[1]})" if match[1] else f"√{_bracketed(radicand)}"


def _bracketed(part: str) -> str:
    part = part.strip()
    return part if re.fullmatch(r"-?[\d.]+|\w", part) else f"({part})"


def _with_spans(marked: str) -> Plain:
    spans: dict[str, list[Span]] = {_BOX: [], _STRESS: [], _CODE: []}
    opened = []
    for removed, mark in enumerate(_MARKS.finditer(marked)):
        position = mark.start() - removed
        if mark[0] != _CLOSE:
            opened.append((mark[0], position))
        elif opened:
            kind, start = opened.pop()
            spans[kind].append((start, position))
    return Plain(_MARKS.sub("", marked), *map(tuple, spans.values()))
