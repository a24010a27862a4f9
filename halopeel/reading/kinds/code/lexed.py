"""One form for code in any language that Pygments can cut into tokens."""

import re

_DECLARES = re.compile(
    r"function|const|let|var|val|def|fn|func|fun|mut|class|for|auto|int|long|double|float|bool"
    r"|boolean|char|void|[Ss]tring"
)
_ASSIGNS = ("=", ":=", "=>", "->")


def token_form(source: str, language: str) -> str:
    """Without comments, layout or the style of quotes, and with declared names numbered."""
    tokens = _tokens(source, language)
    numbers: dict[str, str] = {}
    for position, (text, is_name) in enumerate(tokens):
        if is_name and _is_declared(tokens, position):
            numbers.setdefault(text, f"_{len(numbers)}")
    texts = [text for text, _ in tokens]
    members = {i + 1 for i, text in enumerate(texts) if text == "."}
    return " ".join(
        text if i in members else numbers.get(text, text) for i, text in enumerate(texts)
    )


def _tokens(source: str, language: str) -> list[tuple[str, bool]]:
    from pygments.lexers import get_lexer_by_name
    from pygments.token import Comment, Name, String
    from pygments.util import ClassNotFound

    try:
        lexer = get_lexer_by_name(language or "javascript")
    except ClassNotFound:
        return [(text, False) for text in re.findall(r"\w+|\S", source)]
    tokens = []
    for kind, text in lexer.get_tokens(source):
        is_comment = kind in Comment and kind not in (Comment.Preproc, Comment.PreprocFile)
        if kind in String:
            tokens.append((text.replace("'", '"'), False))
        elif not is_comment and text.strip() not in ("", ";"):
            tokens.append((text.strip(), kind in Name and kind not in Name.Builtin))
    return tokens


def _is_declared(tokens: list[tuple[str, bool]], position: int) -> bool:
    before = tokens[position - 1][0] if position else ""
    after = "".join(text for text, _ in tokens[position + 1 : position + 3])
    if before == "." or after.startswith("=="):
        return False
    return (
        bool(_DECLARES.fullmatch(before))
        or after.startswith(_ASSIGNS)
        or _is_parameter(tokens, position)
    )


def _is_parameter(tokens: list[tuple[str, bool]], position: int) -> bool:
    """As in "function f(a, b)" or "(a, b) =>"."""
    before = [text for text, _ in tokens[max(position - 24, 0) : position]]
    after = [text for text, _ in tokens[position + 1 : position + 24]]
    if before[-1:] not in (["("], [","]) or "(" not in before or ")" not in after:
        return False
    opening = len(before) - 1 - before[::-1].index("(")
    declaration = before[max(opening - 2, 0) : opening]
    is_arrow = "".join(after[after.index(")") + 1 :]).startswith(("=>", "->"))
    return is_arrow or any(text != "for" and _DECLARES.fullmatch(text) for text in declaration)
