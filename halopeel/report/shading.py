"""How a claim's support is shown: by a tint, by a kind of underline, and in figures."""

import math
from collections import defaultdict
from collections.abc import Collection

from halopeel.consensus.claims import Claim
from halopeel.report.text import isolated

_WEAK, _STRONG = 0.5, 0.75
_MOST_PLACES = 2
_LEGEND = {
    "strong": f"{_STRONG} or more",
    "fair": f"{_WEAK} to {_STRONG}",
    "weak": f"under {_WEAK}",
    "cut": "trimmed from the answer",
}


def band_of(claim: Claim, cut: Collection[Claim] = ()) -> str:
    if claim in cut:
        return "cut"
    return "weak" if claim.support < _WEAK else "fair" if claim.support < _STRONG else "strong"


def figure(claim: Claim) -> str:
    """Rounded down, so that no weak claim reads 0.50."""
    return f"{math.floor(100 * claim.support + 1e-9) / 100:.2f}"


def shaded(markup: str, claim: Claim, band: str) -> str:
    tag = "del" if band == "cut" else "span"
    return f'<{tag} class="hp-{band}" title="Support {figure(claim)}">{markup}</{tag}>'


def note(claim: Claim, band: str) -> str:
    """What follows a weak claim. Beside a strong one, a stray rival would only distract."""
    if band not in ("weak", "cut"):
        return ""
    label = figure(claim) + " trimmed" * (band == "cut")
    return f' <small class="hp-badge" dir="ltr">{label}</small>{rivals(claim)}'


def rivals(claim: Claim) -> str:
    """Those of its most disputed places."""
    by_place = defaultdict(list)
    for rival in claim.rivals:
        by_place[rival.instead_of].append(f"<b>{isolated(rival.text, 50)}</b>&nbsp;×{rival.count}")
    lines = []
    for place, others in list(by_place.items())[:_MOST_PLACES]:
        is_whole = len(place) >= len(claim.text.strip("*_.。"))
        lead = "Others say" if is_whole else f"For “{isolated(place, 40)}”, others say"
        lines.append(f"{lead} {', '.join(others)}")
    return f'<small class="hp-rivals" dir="ltr">{"<br>".join(lines)}</small>' if lines else ""


def legend(*, with_cut: bool) -> str:
    bands = [band for band in _LEGEND if with_cut or band != "cut"]
    keys = " ".join(f'<span class="hp-{band}">{_LEGEND[band]}</span>' for band in bands)
    return f'<p class="hp-faint hp-legend">Support: {keys}</p>'
