"""Small pieces of HTML, in which text from users and models stays text."""

import html

from halopeel.files.display import one_line, printable
from halopeel.reading.tool_calls import calls_text
from halopeel.report.protocols import Sample


def escaped(text: str) -> str:
    return html.escape(printable(text))


def isolated(text: str, width: int = 80) -> str:
    """On one line, and kept from reordering its neighbours if it runs from right to left."""
    return f"<bdi>{html.escape(one_line(text, width))}</bdi>"


def folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"


def plain(markup: str) -> str:
    """A paragraph that keeps its spaces and lines."""
    return f'<p class="hp-plain" dir="auto">{markup}</p>'


def folded_if_long(text: str, markup: str, longest: int) -> str:
    """`markup` shows `text`. If that is long, its ends stand in until it is clicked."""
    if len(text) <= longest and text.count("\n") < 8:
        return plain(markup)
    # A long prompt most often asks at its end.
    ends = one_line(text[:longest], longest // 3), one_line(text[-longest // 2 :], longest)
    opening = html.escape(f"{ends[0].removesuffix('…')} […] {ends[1]}")
    summary = f'<span class="hp-opening" dir="auto">{opening}</span> All {len(text):,} characters'
    return folded(summary, plain(markup))


def text_of(sample: Sample) -> str:
    is_call = sample.tool_calls and not sample.left_out  # the arguments of others may not parse
    return calls_text(sample.tool_calls) if is_call else sample.text.strip()
