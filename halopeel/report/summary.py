"""What a reader needs first: the confidence, what became of the answer, and the camps."""

from collections import Counter
from collections.abc import Iterable, Iterator

from halopeel.files.display import counted
from halopeel.report.text import isolated
from halopeel.results import Answer, Camp

MOST_CAMPS = 6


def render_summary(answer: Answer) -> str:
    figures = [_figure(answer.confidence, "confidence")]
    if answer.probability is not None:
        figures.append(_figure(answer.probability, "probability of being right"))
    facts = "".join(f"<div>{fact}</div>" for fact in _facts(answer))
    return f'<div class="hp-summary"><div>{"".join(figures)}{facts}</div>{_camps(answer)}</div>'


def models_of(answer: Answer, indices: Iterable[int]) -> str:
    """Who wrote these samples, if a panel was asked."""
    if len({sample.model for sample in answer.samples} - {None}) < 2:
        return ""
    models = Counter(answer.samples[index].model or "unknown" for index in indices)
    return ", ".join(f"{isolated(model)}&nbsp;×{count}" for model, count in models.most_common())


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
