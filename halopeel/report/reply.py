"""The chosen reply with its claims: prose is shaded in place, and fields go in a table."""

import hashlib
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from halopeel.files.display import counted
from halopeel.reading.blocks import Block, read_blocks
from halopeel.report.protocols import Answer, Claim, Claims
from halopeel.report.text import escaped, folded, isolated, plain, text_of

_WEAK, _STRONG = 0.5, 0.75
_MOST_PLACES = 2
_LEGEND = {
    "strong": f"{_STRONG} or more",
    "fair": f"{_WEAK} to {_STRONG}",
    "weak": f"under {_WEAK}",
    "cut": "trimmed from the answer",
}

# Markdown would turn "\(x\)" into "(x)", and "2*3*4" into "234".
_MATHEMATICS = re.compile(r"\\[][(){}\\,;!]|(?<=\d)\*\*?(?=\d)")
_ROW_START = re.compile(r"[>\s]*\|")

_MOST_ROWS = 40  # past these, only the weak ones stay in view


def render_answer(answer: Answer) -> str:
    best = answer.samples[answer.index]
    if best.tool_calls:
        candidate = f"<pre>{escaped(text_of(best))}</pre>{render_claims(answer.claims)}"
    elif answer.claims.reply is None:
        candidate = render_markdown(best.text, ())
    else:
        candidate = render_claims(answer.claims, _cut_claims(answer))
    if answer.abstained:
        label = '<p class="hp-label">The reply that was withheld</p>'
        candidate = plain(escaped(answer.text)) + label + candidate
    return f'<div class="hp-reply">{candidate}</div>'


def render_claims(claims: Claims, cut: Collection[Claim] = ()) -> str:
    if claims.reply is None:
        return _tables(claims)
    if any(claim.path for claim in claims):
        whole = f"<pre>{escaped(claims.reply.strip())}</pre>"
        return _tables(claims) + folded("The reply as it was written", whole)
    key = _legend(with_cut=bool(cut)) if claims else ""
    return render_markdown(claims.reply, list(claims), cut) + key


def render_markdown(reply: str, claims: Sequence[Claim], cut: Collection[Claim] = ()) -> str:
    writer = _Writer(reply, claims, cut)
    if _is_bare_code(reply, read_blocks(reply)):
        return f"<pre>{writer.text(writer.source.strip())}</pre>"
    markup = writer.tokens(_parser().parse(writer.source))
    if writer.finished == len(claims):
        return markup
    # The parser drops what is nested very deeply, and a row's surplus cells.
    return plain(_Writer(reply, claims, cut).text(writer.source.strip()))


def _cut_claims(answer: Answer) -> set[Claim]:
    """An answer does not keep its `trim`, so this seeks the threshold that gives its text."""
    claims = answer.claims
    if answer.abstained or answer.text == claims.reply:
        return set()
    supports = sorted({claim.support for claim in claims})
    found = bisect_left(supports, -len(answer.text), key=lambda t: -len(claims.trimmed(t)))
    return set(claims.weak(supports[found])) if found < len(supports) else set()


def _tables(claims: Claims) -> str:
    if len(claims) <= _MOST_ROWS:
        return _table(list(claims))
    weak = claims.weak()
    summary = f"All {counted(len(claims), 'claim')}, {len(weak):,} of them weak"
    return _table(weak[:_MOST_ROWS]) + folded(summary, _table(list(claims)))


def _table(claims: Sequence[Claim]) -> str:
    if not claims:
        return ""
    names = ["Field", "Value"] if claims[0].path else ["Claim"]
    header = "".join(f"<th>{name}</th>" for name in [*names, "Support"])
    return f'<table class="hp-claims"><tr>{header}</tr>{"".join(map(_row, claims))}</table>'


def _row(claim: Claim) -> str:
    band = _band_of(claim)
    value = f"<bdi>{_shaded(escaped(claim.text), claim, band)}</bdi>"
    value += _passages(claim) or (_rivals(claim) if band == "weak" else "")
    path = re.sub(r"(?=[.\[])", "<wbr>", escaped(claim.path or ""))
    field = f"<td><code>{path}</code></td>" if path else ""
    return f"<tr>{field}<td>{value}</td><td>{claim.shown_support}</td></tr>"


def _band_of(claim: Claim, cut: Collection[Claim] = ()) -> str:
    if claim in cut:
        return "cut"
    return "weak" if claim.support < _WEAK else "fair" if claim.support < _STRONG else "strong"


def _shaded(markup: str, claim: Claim, band: str) -> str:
    tag = "del" if band == "cut" else "span"
    return f'<{tag} class="hp-{band}" title="Support {claim.shown_support}">{markup}</{tag}>'


def _note(claim: Claim, band: str) -> str:
    """What follows a weak claim. Beside a strong one, a stray rival would only distract."""
    if band not in ("weak", "cut"):
        return _passages(claim)
    label = claim.shown_support + " trimmed" * (band == "cut")
    return f' <small class="hp-badge" dir="ltr">{label}</small>{_passages(claim) or _rivals(claim)}'


def _passages(claim: Claim) -> str:
    """The verdict of the sources, if they gave one."""
    is_weak = claim.verdict != "supported"
    if not (claim.evidence or (is_weak and claim.reason)):
        return ""
    lines = [f"<b>{claim.verdict.capitalize()}.</b> {isolated(claim.reason, 300)}"]
    for passage in claim.evidence:
        place = f'<span class="hp-faint">{isolated(passage.place, 160)}</span>'
        lines.append(f"“{isolated(passage.text, 400)}” {place}")
    kind = "hp-passages" if is_weak else "hp-passages hp-backing"
    return f'<small class="{kind}" dir="ltr">{"<br>".join(lines)}</small>'


def _rivals(claim: Claim) -> str:
    """Those of its most disputed places."""
    by_place = defaultdict(list)
    for rival in claim.rivals:
        by_place[rival.instead_of].append(f"<b>{isolated(rival.text, 50)}</b>&nbsp;×{rival.count}")
    lines = []
    for place, others in list(by_place.items())[:_MOST_PLACES]:
        is_whole = len(place) >= len(claim.text.strip("*_.。"))
        lead = "Others say" if is_whole else f"For “{isolated(place, 40)}”, others say"
        lines.append(f"{lead} {', '.join(others)}")
    return f'<small class="hp-rivals" dir="ltr">{"<br>".join(lines)}</small>' if lines else ""


def _legend(*, with_cut: bool) -> str:
    bands = [band for band in _LEGEND if with_cut or band != "cut"]
    keys = " ".join(f'<span class="hp-{band}">{_LEGEND[band]}</span>' for band in bands)
    return f'<p class="hp-faint hp-legend">Support: {keys}</p>'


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
                pieces.append(_note(self._open, _band_of(self._open, self._cut)))
                self.finished += 1
            self._open = self._claims[int(number)] if number else None
            pieces.append(self._shaded(run))
        return "".join(pieces)

    def _shaded(self, run: str) -> str:
        if self._open is None or not run:
            return escaped(run)
        return _shaded(escaped(run), self._open, _band_of(self._open, self._cut))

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


def _is_bare_code(reply: str, blocks: Sequence[Block]) -> bool:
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
