"""One self-contained HTML page that explains an answer. Model text is escaped, never rendered."""

import difflib
import html
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from string import Template

import numpy as np

from halopeel.files.display import printable
from halopeel.geometry.layout import classical_mds
from halopeel.results import Answer, Sample

_PIECE = re.compile(
    r"[\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff]|[^\W\u3040-\u9fff]+|\s+|.", re.DOTALL
)
_LONGEST_ALIGNED = 1500  # pieces; alignment takes quadratic time


def render_report(prompt: str, answer: Answer) -> str:
    samples, best = answer.samples, answer.samples[answer.index]
    order = sorted(range(len(samples)), key=lambda i: (i != answer.index, -(samples[i].depth or 0)))
    voters = [sample for sample in samples if sample.left_out is None]
    facts = [
        f"{sum(not sample.dissents for sample in voters)} of {len(voters)} samples agree",
        "certified" if answer.certified else "not certified",
        *filter(None, [answer.model, answer.embedder and f"{answer.embedder} embeddings"]),
        str(answer.usage),
    ]
    page = Template(resources.files("halopeel.report").joinpath("page.html").read_text("utf-8"))
    return page.substitute(
        title=_escaped(prompt[:80]),
        prompt=_escaped(prompt),
        heading="Abstained" if answer.abstained else "Answer",
        answer=_escaped(answer.text.strip()),
        confidence=f"{answer.confidence:.2f}",
        facts=" · ".join(map(_escaped, facts)),
        map=_map(answer),
        samples="\n".join(_entry(i, samples[i], best.text, i == answer.index) for i in order),
    )


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _entry(index: int, sample: Sample, answer: str, chosen: bool) -> str:
    if sample.left_out:
        notes, text = [f"left out: {sample.left_out}"], _escaped(sample.text)
    else:
        notes = [f"depth {sample.depth:.1f}", f"layer {sample.layer}"]
        notes += ["<b>chosen</b>"] * chosen + ["innermost"] * sample.innermost
        notes += ["<b class=dissent>dissents</b>"] * sample.dissents
        text = _marked(sample.text.strip(), answer)
    notes += ["cut off at the token limit"] * sample.truncated
    return (
        f'<li id="s{index + 1}"><small>#{index + 1} · {" · ".join(notes)}</small>'
        f'<p class="text" dir="auto">{text}</p></li>'
    )


def _marked(text: str, answer: str) -> str:
    """`text` with the words that `answer` does not have, in that place, marked."""
    pieces = _PIECE.findall(text)
    words = [i for i, piece in enumerate(pieces) if piece[0].isalnum()]
    ours = [pieces[i].casefold() for i in words]
    theirs = [piece.casefold() for piece in _PIECE.findall(answer) if piece[0].isalnum()]
    differing = {words[i] for i in _unmatched(ours, theirs)}
    marked = "".join(
        f"<mark>{_escaped(piece)}</mark>" if i in differing else _escaped(piece)
        for i, piece in enumerate(pieces)
    )
    return re.sub(r"</mark>( ?)<mark>", r"\1", marked)


def _unmatched(ours: Sequence[str], theirs: Sequence[str]) -> set[int]:
    if max(len(ours), len(theirs)) > _LONGEST_ALIGNED:
        known = set(theirs)
        return {i for i, word in enumerate(ours) if word not in known}
    blocks = difflib.SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()
    return set(range(len(ours))) - {i for a, _, size in blocks for i in range(a, a + size)}


def _map(answer: Answer) -> str:
    """Depth is the distance from the centre. The direction, from MDS, keeps like beside like."""
    voters = [i for i, sample in enumerate(answer.samples) if sample.left_out is None]
    assert answer._distances is not None
    positions = classical_mds(answer._distances)
    positions -= positions[voters.index(answer.index)]
    groups = defaultdict(list)
    for row in range(len(voters)):
        groups[int(answer._distances[row].argmin())].append(voters[row])
    depths = np.array([answer.samples[voters[row]].depth for row in groups], dtype=float)
    outward = (depths.max() - depths) / (np.ptp(depths) or 1)

    marks, taken = [], list[tuple[float, float, float]]()
    rows = sorted(
        zip(groups.items(), outward, strict=True), key=lambda g: answer.index not in g[0][1]
    )
    for (row, members), out in rows:
        chosen, size = answer.index in members, min(10 + 3 * math.sqrt(len(members) - 1), 22)
        angle = math.atan2(positions[row, 1], positions[row, 0])
        x, y = _free_spot(0 if chosen else 40 + 110 * out, angle, size, taken)
        taken.append((x, y, size))
        first = answer.index if chosen else members[0]
        kind = "chosen" if chosen else "dissent" if answer.samples[first].dissents else "agree"
        names = ", ".join(f"#{i + 1}" for i in members)
        marks.append(
            f'<a href="#s{first + 1}" class="{kind}">'
            f"<title>{names}: {_escaped(answer.samples[first].text[:200])}</title>"
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size:.1f}"/>'
            f'<text x="{x:.1f}" y="{y:.1f}">{first + 1}</text></a>'
        )
    return "\n".join(marks)


def _free_spot(
    radius: float, angle: float, size: float, taken: Sequence[tuple[float, float, float]]
) -> tuple[float, float]:
    """The place on this ring, nearest to `angle`, that covers no other mark."""
    for turn in sorted(np.linspace(-math.pi, math.pi, 121), key=abs):
        x, y = radius * math.cos(angle + turn), radius * math.sin(angle + turn)
        if all(math.hypot(x - a, y - b) > size + r for a, b, r in taken):
            return x, y
    return radius * math.cos(angle), radius * math.sin(angle)
