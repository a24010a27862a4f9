"""Lists the samples by camp, deepest first. Identical ones are listed once, with a count."""

from collections import defaultdict
from collections.abc import Sequence

from halopeel.files.display import counted
from halopeel.report.differences import with_differences
from halopeel.report.summary import MOST_CAMPS, models_of
from halopeel.report.text import escaped, folded, folded_if_long, isolated, said
from halopeel.results import Answer

Copies = Sequence[int]
"""The positions of identical samples. The first stands for them all."""

_IN_VIEW = 5  # entries of a camp, or twice as many of an essay; the rest are folded
_MOST_MARKED = 20  # entries of a section
_LONGEST_UNFOLDED = 500  # characters


def distinct_samples(answer: Answer) -> list[Copies]:
    """The chosen one first, and then the deepest."""
    samples = answer.samples
    order = sorted(range(len(samples)), key=lambda i: (i != answer.index, -(samples[i].depth or 0)))
    copies = defaultdict(list)
    for i in order:
        copies[said(samples[i]), samples[i].left_out, samples[i].truncated].append(i)
    return list(copies.values())


def render_samples(answer: Answer, distinct: Sequence[Copies]) -> str:
    titles = [isolated(camp.label) for camp in answer.camps[:MOST_CAMPS]]
    others, left_out = len(titles), len(titles) + 1
    titles += ["Other answers" if answer.camps else "", "Left out"]
    camp_of = {i: number for number, camp in enumerate(answer.camps) for i in camp.indices}
    sections = defaultdict(list)
    for copies in distinct:
        camp = min(camp_of.get(copies[0], others), others)
        sections[left_out if answer.samples[copies[0]].left_out else camp].append(copies)
    return "\n".join(_section(answer, titles[i], sections[i]) for i in sorted(sections))


def _section(answer: Answer, title: str, distinct: Sequence[Copies]) -> str:
    entries = [_entry(answer, copies, i < _MOST_MARKED) for i, copies in enumerate(distinct)]
    size = counted(sum(map(len, distinct)), "sample")
    heading = f'<h3>{title} <span class="hp-faint">{size}</span></h3>' if title else ""
    in_view = _IN_VIEW if answer.camps else 2 * _IN_VIEW
    if len(entries) <= in_view + 1:
        return heading + "\n".join(entries)
    more = folded(f"{sum(map(len, distinct[in_view:])):,} more", "\n".join(entries[in_view:]))
    return heading + "\n".join(entries[:in_view]) + more


def _entry(answer: Answer, copies: Copies, is_marked: bool) -> str:
    first = copies[0]
    sample, text = answer.samples[first], said(answer.samples[first])
    notes = [
        f"#{first + 1}",
        f"<b>{len(copies):,} identical</b>" * (len(copies) > 1),
        "<b>chosen</b>" * (first == answer.index),
        '<b class="dissent">dissents</b>' * (sample.dissents and not answer.camps),
        models_of(answer, copies),
        escaped(sample.left_out or f"depth {sample.depth or 0:.1f}, layer {sample.layer}"),
        "hit the token limit" * sample.truncated,
    ]
    if is_marked and not sample.left_out:
        markup = with_differences(text, said(answer.samples[answer.index]))
    else:
        markup = escaped(text)
    return (
        f'<article id="s{first + 1}"><div class="hp-faint">{" · ".join(filter(None, notes))}</div>'
        f"{folded_if_long(text, markup, _LONGEST_UNFOLDED)}</article>"
    )
