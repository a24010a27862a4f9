"""Words for more and less, which turn an answer into its opposite without a "not"."""

import re

from halopeel.reading.text.patterns import any_of
from halopeel.reading.values import Mention

_UP = any_of(
    r"""increas\w+, rise[sn]?, rose, grew, grown?, growth, gain\w*, up, climb\w+, higher, more,
    profit, hike[ds]?, raise[ds]?"""
)
_DOWN = any_of(
    r"""decreas\w+, fell, fall\w*, drop\w*, declin\w+, shr[aiu]nk, down, reduc\w+, lower, less,
    fewer, loss, lost, cuts?"""
)
_CHANGE = rf"\b(?:(?P<up>{_UP})|{_DOWN})\b"
# "fell by about 12%" and "a 12% drop", but not "fell to 12%", which is a level.
_BEFORE = re.compile(rf"{_CHANGE} (?:\w+ly )?(?:by |of )?(?:about |around |roughly )?$", re.I)
_AFTER = re.compile(rf" {_CHANGE}", re.I)

_SCALES = [
    [re.compile(rf"\b{any_of(end)}\b", re.I) for end in ends]
    for ends in (
        ("larger, bigger, greater, higher, taller, longer", "smaller, lower, shorter, less than"),
        ("more expensive, costs more, pricier, dearer", "cheaper, less expensive, costs less"),
        ("older, earlier", "younger, newer, later, more recent"),
        ("faster, quicker", "slower"),
        ("heavier, weighs more", "lighter, weighs less"),
        ("hotter, warmer", "colder, cooler"),
        ("farther, further", "closer, nearer"),
        ("better", "worse"),
    )
]
_PREDICATE = re.compile(r"(?: (?!than\b|not\b)[^\W\d]+){1,4}(?: than)?")


def change_word(text: str, figure: Mention) -> re.Match[str] | None:
    before = _BEFORE.search(text, max(figure.start - 40, 0), figure.start)
    return before or _AFTER.match(text, figure.end)


def is_the_other_end(text: str, subject: Mention, asked: str) -> bool:
    """As the subject of "Team costs more" is, when the question is which is cheaper."""
    predicate = _PREDICATE.match(text, subject.end)
    said = predicate[0] if predicate else ""
    for ends in _SCALES:
        is_asked = [bool(end.search(asked)) for end in ends]
        is_said = [bool(end.search(said)) for end in ends]
        if sum(is_asked) == sum(is_said) == 1:
            return is_asked != is_said
    return False
