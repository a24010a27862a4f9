"""Code, which is the same answer when only names, comments or layout differ. It is never run."""

import ast
import re
import shlex
import textwrap
import warnings
from dataclasses import dataclass

from halopeel.reading.question import Question
from halopeel.reading.sql import sql_form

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


_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_DEFINITIONS = (*_FUNCTIONS, ast.ClassDef)


def python_form(module: ast.Module) -> str:
    """Rewrites `module` in place."""
    module.body = _without_examples(module.body)
    nodes = list(ast.walk(module))
    for node in nodes:
        _drop_documentation(node)
    _number_own_names(list(ast.walk(module)))
    return ast.dump(module)


def _without_examples(body: list[ast.stmt]) -> list[ast.stmt]:
    """What follows the last definition only shows it in use."""
    ends = [i + 1 for i, statement in enumerate(body) if isinstance(statement, _DEFINITIONS)]
    kept = body[: max(ends, default=len(body))]
    return [s for s in kept if not (isinstance(s, ast.ImportFrom) and s.module == "typing")]


def _drop_documentation(node: ast.AST) -> None:
    if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
        node.body = node.body[1:]
    if isinstance(node, _FUNCTIONS):
        node.returns = None
    if isinstance(node, ast.arg):
        node.annotation = None


def _number_own_names(nodes: list[ast.AST]) -> None:
    """Names that the code binds become numbers. Built-ins and imports keep theirs."""
    numbers: dict[str, str] = {}
    for node in nodes:
        is_read = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
        if (attribute := _name_attribute(node)) and not is_read:
            numbers.setdefault(getattr(node, attribute), f"_{len(numbers)}")
    for node in nodes:
        if attribute := _name_attribute(node):
            name = getattr(node, attribute)
            setattr(node, attribute, numbers.get(name, name))


def _name_attribute(node: ast.AST) -> str | None:
    if isinstance(node, (*_DEFINITIONS, ast.ExceptHandler)):
        return "name"
    return {ast.Name: "id", ast.arg: "arg"}.get(type(node))


_MAX_CHARS = 30_000  # longer code is compared word by word, without a parser
_FENCE = re.compile(r"```[ \t]*([\w+#-]*)[^\n`]*\n(.*?)(?:```|\Z)", re.DOTALL)
_INLINE = re.compile(r"`([^`\n]+)`")
_BARE = re.compile(
    r"^(?:(?:async )?def \w+\(|class \w+[:( ]|import \w|from [\w.]+ import |(?:export )?function\b"
    r"|(?:const|let|var) \w+ =|#include|(?:pub )?fn \w|func \w|public \w)"
    r"|\b(?:UPDATE \w+ SET|INSERT INTO|DELETE FROM|CREATE TABLE|WITH \w+ AS) "
    r"|\bSELECT\s.{1,400}?\sFROM\s|^(?i:select\s.{1,400}?\sfrom\s+\S+(?:;|\s*$|\s+--|\s+(?:\w+\s+)?(?:where|order|group|join)))",
    re.MULTILINE | re.DOTALL,
)
_SQL = re.compile(
    r"(?:\s*--.*\n|\s*/\*[^*]*\*/)*\s*(?:select|with|insert|update|delete|create)\s", re.IGNORECASE
)
_NOT_CODE = ("text", "txt", "plaintext", "output", "markdown", "md", "math", "latex", "json")
_SHELLS = ("sh", "bash", "shell", "zsh", "console")

# Parsing a reply's "\d" would otherwise print Python's warning about it.
warnings.filterwarnings("ignore", module="<reply>")


@dataclass(frozen=True)
class Snippet:
    source: str
    language: str = ""

    @property
    def lines(self) -> list[str]:
        """Trimmed, and without those that are blank or only a comment."""
        trimmed = map(str.strip, self.source.splitlines())
        return [line for line in trimmed if line and not line.startswith(("#", "//", "--", '"""'))]


@dataclass(frozen=True)
class Code:
    form: str

    def matches(self, other: object) -> bool:
        return self == other


def find_code(text: str, question: Question) -> Snippet | None:
    """The first block of any size. Later ones are mostly examples, output or alternatives."""
    blocks = [Snippet(body.strip("\n"), name.lower()) for name, body in _FENCE.findall(text)]
    blocks = [
        block for block in blocks if block.language not in _NOT_CODE and _looks_like_code(block)
    ]
    # Code that is only quoted from the prompt is not the answer to a question about it.
    blocks = [block for block in blocks if block.source.casefold() not in question.background]
    if blocks:
        longest = max(len(block.source) for block in blocks)
        return next(block for block in blocks if 3 * len(block.source) >= longest)
    if bare := _BARE.search(text[:2000]):
        return Snippet(_without_closing_prose(text[bare.start() :]))
    return None


def inline_code(text: str) -> Snippet | None:
    """For a reply with no block, among others that have one."""
    spans = _INLINE.findall(text)
    is_bare = text[:1].islower() and len(text.splitlines()) == 1
    return Snippet(max(spans, key=len)) if spans else Snippet(text) if is_bare else None


def read_code(snippet: Snippet, language: str) -> Code:
    """`language` is the one that most replies name, for a block that names none."""
    source, language = textwrap.dedent(snippet.source).strip(), snippet.language or language
    if len(source) > _MAX_CHARS:
        return Code(" ".join(source.split()))
    form = None
    if _SQL.match(source) and (language == "" or "sql" in language or language == "postgres"):
        form = sql_form(source)
    elif language in _SHELLS:
        form = _shell_form(source)
    elif language in ("", "py", "python", "python3"):
        form = _parsed_python(source)
    return Code(form or token_form(source, language))


def _parsed_python(source: str) -> str | None:
    try:
        return python_form(ast.parse(source, "<reply>"))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _shell_form(source: str) -> str | None:
    lines = re.sub(r"^\$ ", "", source.replace("\\\n", " "), flags=re.MULTILINE)
    try:
        return " ".join(shlex.split(lines, comments=True))
    except ValueError:
        return None


def _looks_like_code(block: Snippet) -> bool:
    return bool(
        block.language or re.search(r"[(){};=|]| -\w", block.source) or _SQL.match(block.source)
    )


def _without_closing_prose(text: str) -> str:
    prose = re.search(
        r"\n\s*\n[A-Z][a-z]+,? [a-z`]|`|(?<=;) +[A-Z][a-z]+ |\n[A-Z][a-z]+ [a-z]+ [a-z]", text
    )
    return text[: prose.start()] if prose else text
