"""An answer, a check or an audit as a page or a notebook's cell. Neither runs or loads anything."""

from collections.abc import Iterator, Sequence
from importlib import resources
from string import Template

from halopeel.files.display import counted
from halopeel.report.protocols import Answer, Camp, Claims, Unfaithful
from halopeel.report.reply import render_answer, render_claims
from halopeel.report.samples import (
    MOST_CAMPS,
    distinct_samples,
    models_of,
    render_map,
    render_samples,
)
from halopeel.report.text import escaped, folded_if_long, isolated, plain

REPAIRS = {
    "chose": "the sources did not back the first choice, so this is another sample",
    "rewrote": "the sources backed no sample that was tried, so this is a rewrite",
}

_LONGEST_UNFOLDED_PROMPT = 300  # characters of the prompt

# Without the last two, MathJax 2 and 3 would set "$5 and $6" as a formula.
_CLASSES = "halopeel hp-cell tex2jax_ignore mathjax_ignore"


def render_report(prompt: str, answer: Answer) -> str:
    distinct = distinct_samples(answer)
    sources = [answer.model, answer.embedder and f"{answer.embedder} embeddings", str(answer.usage)]
    body = Template(_bundled("answer.html")).substitute(
        summary=_render_summary(answer),
        answer=render_answer(answer),
        samples=render_samples(answer, distinct),
        map=render_map(answer, distinct),
        solved="certified" if answer.certified else "<b>not</b> certified",
        sources=" · ".join(isolated(source, 200) for source in sources if source),
    )
    return _page(prompt.strip(), prompt, body)


def render_check(prompt: str, claims: Claims) -> str:
    return _page(prompt.strip() or "a reply's claims", prompt, f"<main>{_checked(claims)}</main>")


def render_audit(summary: str, worst: Sequence[Unfaithful]) -> str:
    parts = [f"<h1>Audit</h1>{plain(escaped(summary))}"]
    if worst:
        parts.append(f"<h2>The worst, {counted(len(worst), 'row')}</h2>")
    for each in worst:
        asked = _folded_prompt(each.question) if each.question.strip() else ""
        parts.append(f"<article><h3>Row {each.row:,}</h3>{asked}{_checked(each.claims)}</article>")
    return _page("audit", "", f"<main>{''.join(parts)}</main>")


def display_answer(answer: Answer) -> str:
    return _cell(_render_summary(answer) + render_answer(answer))


def display_claims(claims: Claims) -> str:
    return _cell(_checked(claims))


def display_weak(claims: Claims) -> str:
    return _cell(f'<div class="hp-reply">{render_claims(claims) or "No claim is weak."}</div>')


def _page(title: str, prompt: str, body: str) -> str:
    return Template(_bundled("page.html")).substitute(
        style=_bundled("answer.css"),
        title=escaped(title[:80]),
        prompt=f"<h1>Prompt</h1>{_folded_prompt(prompt)}" if prompt.strip() else "",
        body=body,
    )


def _folded_prompt(prompt: str) -> str:
    return folded_if_long(prompt.strip(), escaped(prompt.strip()), _LONGEST_UNFOLDED_PROMPT)


def _checked(claims: Claims) -> str:
    heading = f"<p>{_tally(claims)}</p>" if claims else ""
    return f'{heading}<div class="hp-reply">{render_claims(claims) or "No claims."}</div>'


def _tally(claims: Claims) -> str:
    supported = len(claims) - len(claims.weak())
    return f"{supported:,} of {counted(len(claims), 'claim')} supported. {claims.decider}"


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
    if answer.repaired:
        yield _notice("Repaired", REPAIRS[answer.repaired].capitalize() + ".")
    if answer.claims and answer.claims.against == "sources":
        yield _tally(answer.claims)
    elif weak := answer.claims.weak():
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
