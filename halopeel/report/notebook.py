"""An answer, or its claims, as the output of a notebook's cell."""

from halopeel.claims import Claims
from halopeel.report.reply import render_answer, render_claims
from halopeel.report.summary import render_summary
from halopeel.report.text import bundled
from halopeel.results import Answer

# Without the last two, MathJax 2 and 3 would set "$5 and $6" as a formula.
_CLASSES = "halopeel hp-cell tex2jax_ignore mathjax_ignore"


def display_answer(answer: Answer) -> str:
    return _cell(render_summary(answer) + render_answer(answer))


def display_claims(claims: Claims) -> str:
    return _cell(f'<div class="hp-reply">{render_claims(claims) or "No claims."}</div>')


def _cell(markup: str) -> str:
    return f'<div class="{_CLASSES}"><style>{bundled("answer.css")}</style>{markup}</div>'
