"""Words beside a value that make another answer of it: 15 mg daily is not 15 mg weekly."""

import re

from halopeel.reading.patterns import any_of
from halopeel.reading.sentences import sentence_spans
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


_BEFORE_CHARS, _AFTER_CHARS = 28, 36

_PER = r"(?:per |an? |each |every |/ ?)"
_SPAN_OF_TIME = r"(?:minutes?|hours?|days?|weeks?|months?)"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# The entries of one row exclude one another. Each lists the spellings of one meaning.
_CONTRASTS = {
    "period": (
        f"hourly, {_PER}(?:hour|hr)",
        f"daily, {_PER}day",
        f"weekly, {_PER}week",
        f"monthly, {_PER}(?:month|mo)",
        f"yearly, annually, {_PER}(?:year|yr|annum)",
    ),
    "times": ("once(?! (?:you|the|it))", "twice, two times", "three times", "four times"),
    "order": (f"{_SPAN_OF_TIME} (?:before|prior)", f"{_SPAN_OF_TIME} after"),
    "bound": (
        "or (?:later|newer|higher|above|more), at least, over budget",
        "or (?:earlier|older|lower|below|less|fewer), at most, under budget",
    ),
    "days": ("(?:business|working) days", "calendar days"),
    "weekday": _DAYS,
    "zone": (
        "(?-i:E[SD]?T), eastern time",
        "(?-i:C[SD]?T), central time",
        "(?-i:P[SD]?T), pacific time",
        "(?-i:UTC|GMT)",
        "(?-i:CES?T)",
    ),
    "currency": tuple(f"(?-i:{code})" for code in ("USD", "CAD", "AUD", "NZD", "SGD", "HKD")),
    "side": (r"left(?=[ -]\w)(?! the)", r"right(?=[ -]\w)(?! (?:answer|now|choice))"),
    "route": (r"(?-i:IV), intravenous\w*", r"(?-i:IM), intramuscular\w*", r"orally, by mouth"),
}
_MEANINGS = [
    (contrast, number, any_of(spellings))
    for contrast, row in _CONTRASTS.items()
    for number, spellings in enumerate(row)
]
_QUALIFIER = re.compile(
    r"(?:\b|(?=/))(?:" + "|".join(f"({pattern})" for *_, pattern in _MEANINGS) + r")\b",
    re.IGNORECASE,
)

Qualifiers = dict[str, dict[int, str]]
"""For each contrast, the number of each meaning that is present, and how it is spelled."""


def find_qualifiers(text: str, mention: Mention) -> Qualifiers:
    """Those close to the mention, and in its sentence."""
    found: Qualifiers = {}
    near = max(mention.start - _BEFORE_CHARS, 0), mention.end + _AFTER_CHARS
    for match in _QUALIFIER.finditer(text, *near):
        between = text[min(match.start(), mention.start) : max(match.end(), mention.end)]
        if len(sentence_spans(between)) == 1 and not _is_of_another_figure(text, match, mention):
            contrast, number, _ = _MEANINGS[(match.lastindex or 1) - 1]
            found.setdefault(contrast, {})[number] = match[0]
    if mention.is_figure and (change := change_word(text, mention)):
        found["change"] = {1: "up"} if change["up"] else {0: "down"}
    return found


def _is_of_another_figure(text: str, qualifier: re.Match[str], mention: Mention) -> bool:
    """As the zone is, for the second time in "16:00 UTC is 11:00"."""
    precedes = qualifier.start() < mention.start
    start = max(qualifier.start() - len("9 p.m. "), 0) if precedes else mention.end
    return any(map(str.isdigit, text[start : qualifier.start()]))
