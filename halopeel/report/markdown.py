"""Renders a reply's Markdown with its claims shaded. Raw HTML, links and images stay text."""

import hashlib
import re
from collections.abc import Collection, Sequence
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from halopeel.consensus.claims import Claim
from halopeel.consensus.claims.blocks import read_blocks
from halopeel.report.shading import band_of, note, shaded
from halopeel.report.text import escaped, plain

# Markdown would turn "\(x\)" into "(x)", and "2*3*4" into "234".
_MATHEMATICS = re.compile(r"\\[][(){}\\,;!]|(?<=\d)\*\*?(?=\d)")
_ROW_START = re.compile(r"[>\s]*\|")


def render_markdown(reply: str, claims: Sequence[Claim], cut: Collection[Claim] = ()) -> str:
    writer = _Writer(reply, claims, cut)
    if _is_bare_code(reply):
        return f"<pre>{writer.text(writer.source.strip())}</pre>"
    markup = writer.tokens(_parser().parse(writer.source))
    if writer.finished == len(claims):
        return markup
    # The parser drops what is nested very deeply, and a row's surplus cells.
    return plain(_Writer(reply, claims, cut).text(writer.source.strip()))


class _Writer:
    """The parser keeps no offsets, so each claim's ends travel through it as marks in the text.

    Each run of text between two marks is shaded on its own, and so never straddles a tag.
    """

    def __init__(self, reply: str, claims: Sequence[Claim], cut: Collection[Claim]) -> None:
        self._claims, self._cut = claims, cut
        self._open: Claim | None = None
        self._target = ""  # of the link that is open
        self.finished = 0
        # No reply holds its own hash. "§" is punctuation, so emphasis beside it still parses.
        stamp = hashlib.sha256(reply.encode(errors="replace")).hexdigest()[:12]
        self._mark = re.compile(rf"§{stamp}(\d*)§")
        pieces, position = [], 0
        for i, claim in enumerate(claims):
            start, end = _inside_row(claim)
            pieces += [reply[position:start], f"§{stamp}{i}§", reply[start:end], f"§{stamp}§"]
            position = end
        self.source = "".join([*pieces, reply[position:]])

    def tokens(self, tokens: Sequence[Token]) -> str:
        return "".join(map(self._token, tokens))

    def text(self, text: str) -> str:
        first, *rest = self._mark.split(text)
        pieces = [self._shaded(first)]
        for number, run in zip(rest[::2], rest[1::2], strict=True):
            if self._open is not None and not number:
                pieces.append(note(self._open, band_of(self._open, self._cut)))
                self.finished += 1
            self._open = self._claims[int(number)] if number else None
            pieces.append(self._shaded(run))
        return "".join(pieces)

    def _shaded(self, run: str) -> str:
        if self._open is None or not run:
            return escaped(run)
        return shaded(escaped(run), self._open, band_of(self._open, self._cut))

    def _token(self, token: Token) -> str:
        match token.type:
            case "inline":
                return self.tokens(token.children or [])
            case "text" | "text_special":
                return self.text(token.content)
            case "code_inline":
                return f"<code>{self.text(token.content)}</code>"
            case "fence" | "code_block":
                return f"<pre>{self.text(token.content.rstrip())}</pre>"
            case "softbreak" | "hardbreak":
                return "<br>"
            case "link_open":
                self._target = "" if token.markup == "autolink" else str(token.attrs["href"])
                return ""
            case "link_close":
                return self._address(self._target)
            case "image":
                return self.text(f"[image: {token.content}]") + self._address(token.attrs["src"])
        return _tag(token)

    def _address(self, target: object) -> str:
        return f'<span class="hp-faint">{self.text(f" ({target})")}</span>' if target else ""


def _tag(token: Token) -> str:
    if token.hidden:
        return ""
    # The reply's headings rank below the page's own.
    name = f"h{min(int(token.tag[1]) + 2, 6)}" if token.type.startswith("heading") else token.tag
    if token.nesting < 0:
        return f"</{name}>"
    attributes = "".join(f' {key}="{escaped(str(value))}"' for key, value in token.attrs.items())
    direction = ' dir="auto"' if token.block and token.level == 0 else ""
    return f"<{name}{attributes}{direction}>"


def _inside_row(claim: Claim) -> tuple[int, int]:
    """The claim's span, without the outer bars of a table's row."""
    start, end = claim.start or 0, claim.end or 0
    if claim.text.endswith("|") and not claim.text.endswith("\\|"):
        end -= 1
    if opening := _ROW_START.match(claim.text):
        start += opening.end()
    return min(start, end), end


def _is_bare_code(reply: str) -> bool:
    blocks = read_blocks(reply)
    is_unfenced = "```" not in reply and "~~~" not in reply
    return is_unfenced and bool(blocks) and blocks[0].kind == blocks[-1].kind == "code"


class _Parser(MarkdownIt):
    """Addresses are only shown, so each is taken as it is written."""

    def validateLink(self, url: str) -> bool:
        return True

    def normalizeLink(self, url: str) -> str:
        return url


@cache
def _parser() -> MarkdownIt:
    parser = _Parser("commonmark", {"html": False})
    parser.inline.ruler.before("escape", "mathematics", _keep_mathematics)
    return parser.enable(["table", "strikethrough"]).disable("reference")


def _keep_mathematics(state: StateInline, silent: bool) -> bool:
    found = _MATHEMATICS.match(state.src, state.pos, state.posMax)
    if found:
        state.pending += "" if silent else found[0]
        state.pos = found.end()
    return bool(found)
