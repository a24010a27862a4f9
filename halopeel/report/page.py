"""An answer as one HTML page, or as a notebook's cell. Neither runs or loads anything."""

from collections.abc import Iterator
from importlib import resources
from string import Template

from halopeel.files.display import counted
from halopeel.report.protocols import Answer, Camp, Claims
from halopeel.report.reply import render_answer, render_claims
from halopeel.report.samples import (
    MOST_CAMPS,
    distinct_samples,
    models_of,
    render_map,
    render_samples,
)
from halopeel.report.text import escaped, folded_if_long, isolated

_LONGEST_UNFOLDED_PROMPT = 300  # characters of the prompt

# Without the last two, MathJax 2 and 3 would set "$5 and $6" as a formula.
_CLASSES = "halopeel hp-cell tex2jax_ignore mathjax_ignore"


def render_report(prompt: str, answer: Answer) -> str:
    prompt, distinct = prompt.strip(), distinct_samples(answer)
    asked = "<h1>Prompt</h1>" + folded_if_long(prompt, escaped(prompt), _LONGEST_UNFOLDED_PROMPT)
    sources = [answer.model, answer.embedder and f"{answer.embedder} embeddings", str(answer.usage)]
    return Template(_bundled("page.html")).substitute(
        style=_bundled("answer.css"),
        title=escaped(prompt[:80]),
        prompt=asked if prompt else "",
        summary=_render_summary(answer),
        answer=render_answer(answer),
        samples=render_samples(answer, distinct),
        map=render_map(answer, distinct),
        solved="certified" if answer.certified else "<b>not</b> certified",
        sources=" · ".join(isolated(source, 200) for source in sources if source),
    )


def display_answer(answer: Answer) -> str:
    return _cell(_render_summary(answer) + render_answer(answer))


def display_claims(claims: Claims) -> str:
    markup = render_claims(claims) or "No claims."
    return _cell(f'<div class="hp-reply">{markup}</div>')


def _cell(markup: str) -> str:
    return f'<div class="{_CLASSES}"><style>{_bundled("answer.css")}</style>{markup}</div>'


def _bundled(name: str) -> str:
    return resources.files("halopeel.report").joinpath(name).read_text("utf-8")


def _render_summary(answer: Answer) -> str:
    """What a reader needs first: the confidence, what became of the answer, and the camps."""
    figures = [_figure(answer.confidence, "confidence")]
    if answer.probability is not None:
        figures.append(_figure(answer.probability, "probability of being right"))
    facts = "".join(f"<div>{fact}</div>" for fact in _facts(answer))
    return f'<div class="hp-summary"><div>{"".join(figures)}{facts}</div>{_camps(answer)}</div>'


def _figure(value: float, meaning: str) -> str:
    return f'<div><b class="hp-figure">{value:.2f}</b> {meaning}</div>'


def _facts(answer: Answer) -> Iterator[str]:
    voters = [sample for sample in answer.samples if sample.left_out in (None, "cut off")]
    agreeing = sum(not (sample.left_out or sample.dissents) for sample in voters)
    yield f"{agreeing:,} of {counted(len(voters), 'sample')} in agreement"
    if weak := answer.claims.weak():
        yield f"{len(weak):,} of {counted(len(answer.claims), 'claim')} weakly supported"
    if answer.abstained:
        yield _notice("Abstained", "The best reply was withheld.")
    if answer.declined:
        yield _notice("Declined", "The winning camp says that it does not know.")
    if answer.read_by == "guess":
        yield _notice("A guess", "The rules were unsure which samples give the same answer.")
    if answer.escalated:
        fallback = isolated(answer.model or "the fallback model")
        yield _notice("Escalated", f"These samples are from {fallback}.")
    if answer.samples[answer.index].truncated:
        yield _notice("Cut off", "The reply hit the token limit.")


def _notice(name: str, meaning: str) -> str:
    return f'<b class="hp-notice">{name}</b> {meaning}'


def _camps(answer: Answer) -> str:
    if not answer.camps:
        return '<div class="hp-faint">No camps: these replies have no one answer to compare.</div>'
    rows = [_camp(camp, answer) for camp in answer.camps[:MOST_CAMPS]]
    if rest := answer.camps[MOST_CAMPS:]:
        size = counted(sum(len(camp.indices) for camp in rest), "sample")
        rows.append(f'<div class="hp-faint">and {size} in {counted(len(rest), "more camp")}</div>')
    return f'<div class="hp-camps">{"".join(rows)}</div>'


def _camp(camp: Camp, answer: Answer) -> str:
    label, kind = isolated(camp.label), "hp-camp"
    if answer.index in camp.indices:
        label, kind = f"<b>{label}</b>", "hp-camp hp-winner"
    who = models_of(answer, camp.indices)
    return (
        f'<div class="{kind}" style="--share: {camp.share:.1%}">'
        f'<span>{label} <span class="hp-faint">{who}</span></span> '
        f"<span>×{len(camp.indices):,}</span></div>"
    )
