"""Claims as a terminal shows them."""

from collections.abc import Sequence

from halopeel.claims import Claim, Claims
from halopeel.files.display import one_line

_TEXT_WIDTH = 78
_INDENT = " " * 6


def claim_lines(
    claims: Sequence[Claim], of: Claims, *, most: int | None = None, weak: float = 1.1
) -> list[str]:
    """Each after its support, with its passages, and under one below `weak`, what is wrong."""
    lines = []
    for claim in claims[:most]:
        verdict = f"{claim.verdict}: " if of.against == "sources" else ""
        lines.append(f"{claim.shown_support}  {verdict}{one_line(claim.statement, _TEXT_WIDTH)}")
        details = [f'{one_line(p.place, 60)}: "{one_line(p.text, 200)}"' for p in claim.evidence]
        if claim.support < weak:
            details += [one_line(claim.reason, 200)] if claim.reason else _rival_lines(claim)
        lines += [_INDENT + line for line in details]
    if most is not None and len(claims) > most:
        lines.append(f"and {len(claims) - most} more; see --report or --json")
    return lines


def _rival_lines(claim: Claim) -> list[str]:
    places = dict.fromkeys(rival.instead_of for rival in claim.rivals)
    lines = []
    for place in places:
        others = [
            f"{one_line(r.text, 30)} ×{r.count}" for r in claim.rivals if r.instead_of == place
        ]
        lines.append(f'for "{one_line(place, 30)}", others say {", ".join(others)}')
    return lines
