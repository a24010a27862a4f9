"""Draws the samples. Depth is nearness to the centre, and directions keep like beside like."""

import math
from collections.abc import Sequence

import numpy as np

from halopeel.geometry.layout import classical_mds
from halopeel.report.samples import Copies
from halopeel.report.text import escaped, said
from halopeel.results import Answer

_FEWEST_DOTS, _MOST_DOTS = 3, 40
_INNER, _OUTER = 45, 150  # radii

_Dot = tuple[float, float, float]  # x, y and radius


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
        f"<title>{len(copies)}× {escaped(said(sample)[:200])}</title>"
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{size:.1f}"/>'
        f'<text x="{x:.1f}" y="{y:.1f}">{first + 1}</text></a>'
    )
