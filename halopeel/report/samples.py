"""An answer's samples: listed by camp with their differences marked, and drawn on a map."""

import difflib
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from halopeel.files.display import counted
from halopeel.geometry.spaces import classical_mds
from halopeel.reading.words import UNSPACED
from halopeel.report.protocols import Answer
from halopeel.report.text import escaped, folded, folded_if_long, isolated, text_of

# A character of a script without spaces, a number such as "1,200.5", a word, or what is between.
_PIECE = re.compile(rf"[{UNSPACED}]|\d+(?:[.,]\d+)*|[^\W{UNSPACED}]+|\s+|.", re.DOTALL)
_LONGEST_ALIGNED = 600  # words; alignment takes quadratic time
_MOST_DIFFERING = 0.5  # past this share of its words, marks would only say "it is worded anew"

Copies = Sequence[int]
"""The positions of identical samples. The first stands for them all."""

_IN_VIEW = 5  # entries of a camp, or twice as many of an essay; the rest are folded
_MOST_MARKED = 20  # entries of a section
_LONGEST_UNFOLDED = 500  # characters

_FEWEST_DOTS, _MOST_DOTS = 3, 40
_INNER, _OUTER = 45, 150  # radii

_Dot = tuple[float, float, float]  # x, y and radius

MOST_CAMPS = 6


def distinct_samples(answer: Answer) -> list[Copies]:
    """The chosen one first, and then the deepest."""
    samples = answer.samples
    order = sorted(range(len(samples)), key=lambda i: (i != answer.index, -(samples[i].depth or 0)))
    copies = defaultdict(list)
    for i in order:
        copies[text_of(samples[i]), samples[i].left_out, samples[i].truncated].append(i)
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


def render_map(answer: Answer, distinct: Sequence[Copies]) -> str:
    """Nothing, if there is too little to draw. `distinct` starts with the chosen sample."""
    voting = [copies for copies in distinct if not answer.samples[copies[0]].left_out]
    if answer._distances is None or len(voting) < _FEWEST_DOTS:
        return ""
    drawn = _spread(voting)
    dots = _place(answer, drawn)
    marks = [_mark(answer, copies, dot) for copies, dot in zip(drawn, dots, strict=True)]
    rings = [f'<circle class="ring" r="{r:.0f}"/>' for r in np.linspace(_INNER, _OUTER, 3)]
    part = f" It shows {len(drawn)} of {len(voting):,} distinct samples." * (drawn != voting)
    return (
        '<figure><svg viewBox="-175 -175 350 350" role="group" aria-label="Map of the samples">'
        f"{''.join(rings + marks)}</svg>"
        '<figcaption class="hp-faint">The chosen reply is at the centre, and samples that were '
        "peeled away sooner lie further out. A filled dot agrees with it, and a hollow one "
        f"dissents. Identical samples share a larger dot.{part}</figcaption></figure>"
    )


def models_of(answer: Answer, indices: Iterable[int]) -> str:
    """Who wrote these samples, if a panel was asked."""
    if len({sample.model for sample in answer.samples} - {None}) < 2:
        return ""
    models = Counter(answer.samples[index].model or "unknown" for index in indices)
    return ", ".join(f"{isolated(model)}&nbsp;×{count}" for model, count in models.most_common())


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
    sample, text = answer.samples[first], text_of(answer.samples[first])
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
        markup = _with_differences(text, text_of(answer.samples[answer.index]))
    else:
        markup = escaped(text)
    return (
        f'<article id="s{first + 1}"><div class="hp-faint">{" · ".join(filter(None, notes))}</div>'
        f"{folded_if_long(text, markup, _LONGEST_UNFOLDED)}</article>"
    )


def _with_differences(text: str, chosen: str) -> str:
    pieces = _PIECE.findall(text)
    words = [i for i, piece in enumerate(pieces) if piece[0].isalnum()]
    ours = [pieces[i].casefold() for i in words]
    theirs = [piece.casefold() for piece in _PIECE.findall(chosen) if piece[0].isalnum()]
    differing = {words[i] for i in _unmatched(ours, theirs)}
    if len(differing) > _MOST_DIFFERING * len(words):
        return escaped(text)
    marked = "".join(
        f"<mark>{escaped(piece)}</mark>" if i in differing else escaped(piece)
        for i, piece in enumerate(pieces)
    )
    return re.sub(r"</mark>( ?)<mark>", r"\1", marked)


def _unmatched(ours: Sequence[str], theirs: Sequence[str]) -> set[int]:
    if max(len(ours), len(theirs)) > _LONGEST_ALIGNED:
        known = set(theirs)
        return {i for i, word in enumerate(ours) if word not in known}
    blocks = difflib.SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()
    return set(range(len(ours))) - {i for a, _, size in blocks for i in range(a, a + size)}


def _spread(voting: list[Copies]) -> list[Copies]:
    """As many as fit: the most repeated, and others from every depth."""
    if len(voting) <= _MOST_DOTS:
        return voting
    half = _MOST_DOTS // 2
    commonest = sorted(range(len(voting)), key=lambda i: -len(voting[i]))[:half]
    repeated = [i for i in commonest if len(voting[i]) > 1]
    evenly = np.linspace(0, len(voting) - 1, _MOST_DOTS - len(repeated)).astype(int)
    return [voting[i] for i in sorted({*repeated, *evenly})]


def _place(answer: Answer, drawn: Sequence[Copies]) -> list[_Dot]:
    assert answer._distances is not None
    voters = [i for i, sample in enumerate(answer.samples) if not sample.left_out]
    rows = [voters.index(copies[0]) for copies in drawn]
    positions = classical_mds(answer._distances[np.ix_(rows, rows)])
    depths = np.array([answer.samples[copies[0]].depth for copies in drawn], dtype=float)
    radii = _INNER + (_OUTER - _INNER) * (depths.max() - depths) / (np.ptp(depths) or 1)
    dots: list[_Dot] = []
    for copies, (x, y), radius in zip(drawn, positions - positions[0], radii, strict=True):
        size = min(11 + 3 * math.sqrt(len(copies) - 1), 22)
        dots.append(_free_spot(radius, math.atan2(y, x), size, dots) if dots else (0, 0, size))
    return dots


def _free_spot(radius: float, angle: float, size: float, taken: Sequence[_Dot]) -> _Dot:
    """The place nearest to `angle` that covers no other dot, on this ring if it has room."""
    for ring in sorted([radius, *range(_INNER, _OUTER, 12)], key=lambda r: abs(r - radius)):
        for turn in sorted(np.linspace(-math.pi, math.pi, 121), key=abs):
            x, y = ring * math.cos(angle + turn), ring * math.sin(angle + turn)
            if all(math.hypot(x - a, y - b) > size + r + 2 for a, b, r in taken):
                return x, y, size
    return radius * math.cos(angle), radius * math.sin(angle), size


def _mark(answer: Answer, copies: Copies, dot: _Dot) -> str:
    first, (x, y, size) = copies[0], dot
    sample = answer.samples[first]
    kind = "chosen" if first == answer.index else "dissent" if sample.dissents else "agree"
    return (
        f'<a href="#s{first + 1}" class="{kind}">'
        f"<title>{len(copies)}× {escaped(text_of(sample)[:200])}</title>"
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size:.1f}"/>'
        f'<text x="{x:.1f}" y="{y:.1f}">{first + 1}</text></a>'
    )
