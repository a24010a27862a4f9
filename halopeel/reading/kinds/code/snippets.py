"""Code, which is the same answer when only names, comments or layout differ. It is never run."""

import ast
import re
import shlex
import textwrap
import warnings
from dataclasses import dataclass

from halopeel.reading.kinds.code.lexed import token_form
from halopeel.reading.kinds.code.python import python_form
from halopeel.reading.kinds.code.sql import sql_form
from halopeel.reading.prompt.question import Question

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
