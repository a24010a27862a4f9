"""Code, which is the same answer when only names, comments or layout differ. It is never run."""

import ast
import re
import textwrap
import warnings
from collections import Counter
from dataclasses import dataclass

from halopeel.reading.question import Question
from halopeel.reading.sql import sql_form
from halopeel.reading.values import read_or

_MAX_CHARS = 30_000  # longer code is compared line by line, without a parser
_FENCE = re.compile(r"```[ \t]*([\w+#-]*+)[^\n`]{0,40}\n(.*?)(?:```|\Z)", re.DOTALL)
_INLINE = re.compile(r"`([^`\n]+)`")
_BARE = re.compile(
    r"^(?:(?:async )?def \w+\(|class \w+[:( ]|import \w|from [\w.]+ import |(?:export )?function\b"
    r"|(?:const|let|var) \w+ =|#include|(?:pub )?fn \w|func \w|public \w)"
    r"|\b(?:UPDATE \w+ SET|INSERT INTO|DELETE FROM|CREATE TABLE|WITH \w+ AS) "
    r"|\bSELECT\s.{1,400}?\sFROM\s|^(?i:select\s.{1,400}?\sfrom\s+\S+"
    r"(?:;|\s*$|\s+--|\s+(?:\w+\s+)?(?:where|order|group|join)))",
    re.MULTILINE | re.DOTALL,
)
_COMMAND = re.compile(  # with a flag, or else with two paths
    r"(?:\$ )?[a-z][\w.-]{0,20}(?:(?: [^\s`]{1,200}){0,30} (?:--?|\+)[A-Za-z][^`\n]{0,400}"
    r"|(?: [\w~*-]{0,100}+[./][A-Za-z][\w./*-]{0,200}+){2,30})"
)
_SQL = re.compile(
    r"(?:\s*+--.*+\n|\s*+/\*[^*]*+\*/)*+\s*(?:select|with|insert|update|delete|create)\s", re.I
)
_NOT_CODE = ("text", "txt", "plaintext", "output", "markdown", "md", "math", "latex", "json")
_SHELLS = ("sh", "bash", "shell", "zsh", "console")
_PYTHON = ("", "py", "python", "python3")
_BRACED = re.compile(
    r"|js|jsx|javascript|ts|tsx|typescript|java|kotlin|scala|swift|go|rust|c|cpp|c\+\+|cs|c#|csharp"
    r"|php|dart|css|scss"
)

_STRING = r""""(?:[^"\\\n]|\\.){0,2000}+"|'(?:[^'\\\n]|\\.){0,2000}+'"""
_TOKEN = re.compile(rf"{_STRING}|`[^`]{{0,2000}}+`|(?<!:)//.*|/\*(?s:.{{0,2000}}?)\*/|\w+|\S")
_SQL_TOKEN = re.compile(rf"{_STRING}|--.*|\w+|[^\s;]")
_SHELL_WORD = re.compile(rf"(?<!\S)#.*|\n|(?:{_STRING}|\\.|[^\s|;&<>])++|\S")
_PLAIN_ARGUMENT = re.compile(r"""(['"])([\w./:=@,+-]+)\1""")
_DECLARES = re.compile(
    r"function|const|let|var|val|def|fn|func|fun|mut|class|for|auto|int|long|double|float|bool"
    r"|boolean|char|void|[Ss]tring"
)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_DEFINITIONS = (*_FUNCTIONS, ast.ClassDef)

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
    blocks = [each for each in blocks if each.language not in _NOT_CODE and _looks_like_code(each)]
    # Code that is only quoted from the prompt is not the answer to a question about it.
    blocks = [block for block in blocks if block.source.casefold() not in question.background]
    if blocks:
        longest = max(len(block.source) for block in blocks)
        return next(block for block in blocks if 3 * len(block.source) >= longest)
    if bare := _BARE.search(text[:2000]):
        return Snippet(_without_closing_prose(text[bare.start() :]))
    return Snippet(text, "sh") if _COMMAND.fullmatch(text) else None


def inline_code(text: str) -> Snippet | None:
    """For a reply with no block, among others that have one."""
    spans = _INLINE.findall(text)
    is_bare = not re.match(r"[A-Z][a-z]* ", text) and len(text.splitlines()) == 1
    return Snippet(max(spans, key=len)) if spans else Snippet(text) if is_bare else None


def read_code(snippet: Snippet, language: str) -> Code:
    """`language` is the one that most replies name, for a block that names none."""
    source, language = textwrap.dedent(snippet.source).strip(), snippet.language or language
    if len(source) > _MAX_CHARS:
        return Code(_line_form(source))
    if _SQL.match(source) and (language in ("", "postgres") or "sql" in language):
        return Code(read_or(None, lambda: sql_form(source)) or _sql_token_form(source))
    if language in _SHELLS:
        return Code(_shell_form(source))
    if language in _PYTHON and (form := read_or(None, lambda: _python_form(source))):
        return Code(form)
    return Code(_token_form(source) if _BRACED.fullmatch(language) else _line_form(source))


def _looks_like_code(block: Snippet) -> bool:
    return bool(
        block.language or re.search(r"[(){};=|]| -\w", block.source) or _SQL.match(block.source)
    )


def _without_closing_prose(text: str) -> str:
    prose = re.search(
        r"\n\s{0,9}\n[A-Z][a-z]+,? [a-z`]|`|(?<=;) +[A-Z][a-z]+ |\n[A-Z][a-z]+ [a-z]+ [a-z]", text
    )
    return text[: prose.start()] if prose else text


def _line_form(source: str) -> str:
    """For a language in which any word or indent may matter."""
    lines = (line.rstrip() for line in source.splitlines())
    return "\n".join(line for line in lines if line and not line.lstrip().startswith("# "))


def _sql_token_form(source: str) -> str:
    tokens = [token for token in _SQL_TOKEN.findall(source) if not token.startswith("--")]
    return " ".join(token if token[0] in "'\"" else token.lower() for token in tokens)


def _shell_form(source: str) -> str:
    """Its words. Quotes count unless the shell would read the word the same without them."""
    script = re.sub(r"^\$ ", "", source.replace("\\\n", " "), flags=re.MULTILINE)
    words = []
    for word in _SHELL_WORD.findall(script):
        expands = re.search(r"[$`\\!]", word)
        if not word.startswith("#"):
            words.append(word if expands else _PLAIN_ARGUMENT.sub(r"\2", word).replace('"', "'"))
    return re.sub(r"\s*\n\s*", "\n", " ".join(words)).strip()


def _token_form(source: str) -> str:
    """Without comments, layout or the style of quotes, and with declared names numbered."""
    tokens = [token for token in _TOKEN.findall(source) if not token.startswith(("//", "/*", ";"))]
    uses = Counter(tokens)
    numbers: dict[str, str] = {}
    for position, token in enumerate(tokens):
        # A name that is only given a value, as in a list of settings, is what the code is about.
        is_used = uses[token] > 1 or tokens[position + 1 : position + 2] == ["("]
        if token.isidentifier() and is_used and _is_declared(tokens, position):
            numbers.setdefault(token, f"_{len(numbers)}")
    spelled = [
        token if before == "." else numbers.get(token, token).replace("'", '"')
        for before, token in zip(["", *tokens], tokens, strict=False)
    ]
    return " ".join(spelled)


def _is_declared(tokens: list[str], position: int) -> bool:
    """After a word such as "let", or as a parameter, as in "function f(a, b)" or "(a, b) =>"."""
    before, after = tokens[max(position - 24, 0) : position], tokens[position + 1 : position + 24]
    if _DECLARES.fullmatch(tokens[position]):
        return False
    if (before and _DECLARES.fullmatch(before[-1])) or after[:2] in (["=", ">"], [":", "="]):
        return True
    if before[-1:] not in (["("], [","]) or "(" not in before or ")" not in after:
        return False
    opening = len(before) - 1 - before[::-1].index("(")
    declaration = before[max(opening - 2, 0) : opening]
    is_arrow = "".join(after[after.index(")") + 1 :]).startswith(("=>", "->"))
    return is_arrow or any(text != "for" and _DECLARES.fullmatch(text) for text in declaration)


def _python_form(source: str) -> str:
    """The same for code that differs only in names, comments, annotations or layout."""
    module = ast.parse(source, "<reply>")
    module.body = _without_examples(module.body)
    for node in list(ast.walk(module)):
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
    """Names that the code binds become numbers. Built-ins, imports and settings keep theirs."""
    read = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    numbers: dict[str, str] = {}
    for node in nodes:
        is_variable = isinstance(node, ast.Name)
        is_own = not isinstance(node, ast.Name) or isinstance(node.ctx, ast.Store)
        if (attribute := _name_attribute(node)) and is_own:
            name = getattr(node, attribute)
            if name in read or not is_variable:
                numbers.setdefault(name, f"_{len(numbers)}")
    for node in nodes:
        if attribute := _name_attribute(node):
            name = getattr(node, attribute)
            setattr(node, attribute, numbers.get(name, name))


def _name_attribute(node: ast.AST) -> str | None:
    if isinstance(node, (*_DEFINITIONS, ast.ExceptHandler)):
        return "name"
    return {ast.Name: "id", ast.arg: "arg"}.get(type(node))
