"""One self-contained HTML page that explains an answer. It runs nothing and loads nothing."""

from string import Template

from halopeel.report.map import render_map
from halopeel.report.reply import render_answer
from halopeel.report.samples import distinct_samples, render_samples
from halopeel.report.summary import render_summary
from halopeel.report.text import bundled, escaped, folded_if_long, isolated
from halopeel.results import Answer

_LONGEST_UNFOLDED = 300  # characters of the prompt


def render_report(prompt: str, answer: Answer) -> str:
    prompt, distinct = prompt.strip(), distinct_samples(answer)
    asked = "<h1>Prompt</h1>" + folded_if_long(prompt, escaped(prompt), _LONGEST_UNFOLDED)
    sources = [answer.model, answer.embedder and f"{answer.embedder} embeddings", str(answer.usage)]
    return Template(bundled("page.html")).substitute(
        style=bundled("answer.css"),
        title=escaped(prompt[:80]),
        prompt=asked if prompt else "",
        summary=render_summary(answer),
        answer=render_answer(answer),
        samples=render_samples(answer, distinct),
        map=render_map(answer, distinct),
        solved="certified" if answer.certified else "<b>not</b> certified",
        sources=" · ".join(isolated(source, 200) for source in sources if source),
    )
