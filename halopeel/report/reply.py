"""The chosen reply with its claims: prose is shaded in place, and fields go in a table."""

import re
from bisect import bisect_left
from collections.abc import Collection, Sequence

from halopeel.consensus.claims import Claim, Claims
from halopeel.files.display import counted
from halopeel.report.markdown import render_markdown
from halopeel.report.shading import band_of, figure, legend, rivals, shaded
from halopeel.report.text import escaped, folded, plain, said
from halopeel.results import Answer

_MOST_ROWS = 40  # past these, only the weak ones stay in view


def render_answer(answer: Answer) -> str:
    best = answer.samples[answer.index]
    if best.tool_calls:
        candidate = f"<pre>{escaped(said(best))}</pre>{render_claims(answer.claims)}"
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
    key = legend(with_cut=bool(cut)) if claims else ""
    return render_markdown(claims.reply, claims, cut) + key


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
        return _table(claims)
    weak = claims.weak()
    summary = f"All {counted(len(claims), 'claim')}, {len(weak):,} of them weak"
    return _table(weak[:_MOST_ROWS]) + folded(summary, _table(claims))


def _table(claims: Sequence[Claim]) -> str:
    if not claims:
        return ""
    names = ["Field", "Value"] if claims[0].path else ["Claim"]
    header = "".join(f"<th>{name}</th>" for name in [*names, "Support"])
    return f'<table class="hp-claims"><tr>{header}</tr>{"".join(map(_row, claims))}</table>'


def _row(claim: Claim) -> str:
    band = band_of(claim)
    value = f"<bdi>{shaded(escaped(claim.text), claim, band)}</bdi>"
    if band == "weak":
        value += rivals(claim)
    path = re.sub(r"(?=[.\[])", "<wbr>", escaped(claim.path or ""))
    field = f"<td><code>{path}</code></td>" if path else ""
    return f"<tr>{field}<td>{value}</td><td>{figure(claim)}</td></tr>"
