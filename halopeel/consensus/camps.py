"""Which samples give the same answer."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from halopeel.consensus.doubt import find_doubt, surely_answers, surely_disagree
from halopeel.consensus.readings import read_replies
from halopeel.reading.declines import DECLINED, NO_ANSWER
from halopeel.reading.phrases import Phrase
from halopeel.reading.values import Exact, Reading, Value, disputed_details, same

T = TypeVar("T", bound=Hashable)

ReadBy = Literal["rules", "judge", "guess"]

EXACT_KEY_CHARS = 40
"""A user's key of up to this length is compared as it is spelled."""

# These bound the work. Rarer values than the centres agree only with their own copies.
_CENTRES, _MEMBERS_COMPARED = 48, 24

_NO_CALL = Reading(Exact(""), "an answer in text", "it calls no tool", is_sure=True)
_NO_CLAIM = "nothing asserted"


@dataclass(frozen=True)
class Grouping:
    """The sequences have one entry for each sample."""

    camp: Sequence[int] | None
    """None for essays, which have no one answer."""
    labels: Sequence[str]
    """The answer that its camp gives, in short."""
    declines: Sequence[bool]
    has_vote: Sequence[bool]
    """A fragment has none, unless no reply is whole."""
    readings: Sequence[Reading | None]
    read_by: ReadBy = "rules"
    doubt: str = ""
    """Why the rules were unsure."""
    asserts_nothing: frozenset[int] = frozenset()
    """The samples that a judge found to be mere talk, such as a greeting."""


@dataclass(frozen=True)
class Group:
    texts: frozenset[str]
    label: str = ""
    declines: bool = False
    asserts_nothing: bool = False


@dataclass(frozen=True)
class Verdict:
    """A judge's camps. There are none if it found the replies to be essays."""

    groups: tuple[Group, ...]
    always_counts: bool = False
    """Also where the rules are sure. Release 0.2 asked there too, and its runs must replay."""

    def covers(self, texts: Sequence[str]) -> bool:
        return not self.groups or set(texts) <= set().union(*(g.texts for g in self.groups))


def group_samples(
    texts: Sequence[str],
    prompt: str = "",
    system: str = "",
    *,
    keyed: bool = False,
    truncated: Sequence[bool] | None = None,
) -> Grouping:
    """`keyed` texts came from the user's key function."""
    has_vote = with_votes(truncated or [False] * len(texts))
    distinct = commonest_first(texts)
    copies = Counter(text for text, votes in zip(texts, has_vote, strict=True) if votes)
    read = _read(distinct, copies, prompt, system, keyed)
    own = [read[text] for text in texts]
    declines = [bool(reading and reading.value == DECLINED) for reading in own]
    readings = [reading for reading in read.values() if reading]
    if len(readings) < len(distinct):
        doubt = "the replies seem to have no one answer" if len(distinct) > 1 else ""
        return Grouping(None, texts, declines, has_vote, own, _read_by(doubt), doubt)

    counts = [copies[text] for text in distinct]
    centres = _camps(readings, counts)
    centre_of = dict(zip(distinct, centres, strict=True))
    camp = [centre_of[text] for text in texts]
    labels = _labels(readings, centres)
    doubt = find_doubt(distinct, readings, counts, centres) if len(copies) > 1 else ""
    named = [labels[centre] for centre in camp]
    return Grouping(camp, named, declines, has_vote, own, _read_by(doubt), doubt)


def group_calls(calls: Sequence[Reading | None], truncated: Sequence[bool]) -> Grouping:
    """None stands for a reply in text. Those are one camp: that of calling no tool."""
    readings = [call or _NO_CALL for call in calls]
    distinct = {reading.label: reading for reading in readings}
    order = commonest_first([reading.label for reading in readings])
    copies = Counter(reading.label for reading in readings)
    centres = _camps([distinct[label] for label in order], [copies[label] for label in order])
    centre_of = dict(zip(order, centres, strict=True))
    camp = [centre_of[reading.label] for reading in readings]
    labels = [order[centre] for centre in camp]
    return Grouping(camp, labels, [False] * len(calls), with_votes(truncated), readings)


def regroup(grouping: Grouping, texts: Sequence[str], verdict: Verdict) -> Grouping:
    """With a judge's camps, but for those that join what the rules are sure differs."""
    if not verdict.groups:
        if surely_disagree(grouping.readings):
            return grouping
        return replace(grouping, camp=None, labels=texts, read_by="judge")
    first = len(texts)  # past the numbers of the rules' own camps
    camp, labels = list(grouping.camp or range(len(texts))), list(grouping.labels)
    declines, no_claim = list(grouping.declines), set()
    for number, group in enumerate(verdict.groups, first):
        members = _upheld(group, texts, grouping.readings)
        label = _label_of(group, [(grouping.labels[i], texts[i]) for i in members])
        for i in members:
            camp[i], labels[i], declines[i] = number, label, group.declines
        no_claim |= set(members) if group.asserts_nothing else set()
    if max(camp) < first:
        return grouping
    judged = replace(grouping, camp=camp, labels=labels, declines=declines, read_by="judge")
    return replace(judged, asserts_nothing=frozenset(no_claim))


def with_votes(truncated: Sequence[bool]) -> list[bool]:
    none_is_whole = all(truncated)
    return [none_is_whole or not is_fragment for is_fragment in truncated]


def commonest_first(texts: Sequence[str]) -> list[str]:
    """Each distinct text. Ties fall by a hash, which favours no length, spelling or arrival."""
    copies = Counter(texts)
    return sorted(
        copies, key=lambda text: (-copies[text], zlib.crc32(text.encode(errors="replace")), text)
    )


def _upheld(group: Group, texts: Sequence[str], readings: Sequence[Reading | None]) -> list[int]:
    """The samples that go into a judge's group. The others stay where the rules put them."""
    members = [i for i, text in enumerate(texts) if text in group.texts]
    if group.declines or group.asserts_nothing:
        return [i for i in members if not surely_answers(readings[i])]
    return [] if surely_disagree([readings[i] for i in members]) else members


def _label_of(group: Group, members: Sequence[tuple[str, str]]) -> str:
    """`members` holds the rules' label and the text of each, for a judge that gave no label."""
    if group.declines or group.asserts_nothing:
        return NO_ANSWER if group.declines else _NO_CLAIM
    own = Counter(text if label == NO_ANSWER else label for label, text in sorted(members))
    return group.label or max(own, key=own.__getitem__, default="")


def _read_by(doubt: str) -> ReadBy:
    return "guess" if doubt else "rules"


def _read(
    texts: Sequence[str], copies: Counter[str], prompt: str, system: str, keyed: bool
) -> dict[str, Reading | None]:
    prose = [text for text in texts if not keyed or len(text) > EXACT_KEY_CHARS]
    counts = [copies[text] for text in prose]
    counts = counts if any(counts) else [1] * len(prose)
    read = dict(
        zip(prose, read_replies(prose, counts, prompt, system) if prose else [], strict=True)
    )
    if len(prose) == len(texts):
        return read
    reason = "your key, compared as it is spelled"
    return {text: read.get(text) or Reading(Exact(text), text, reason, True) for text in texts}


def _camps(readings: Sequence[Reading], counts: Sequence[int]) -> list[int]:
    """The camp of each reading, named by the position of the one at its centre."""
    by_value = _cluster([reading.value for reading in readings], counts, same, _are_parts_of)
    members = defaultdict(list)
    for i, centre in enumerate(by_value):
        members[centre].append(i)
    camps = list(by_value)
    for own in members.values():
        parts = _cluster([readings[i] for i in own], [counts[i] for i in own], _are_undisputed)
        if len(set(parts)) > 1:
            for i, part in zip(own, parts, strict=True):
                camps[i] = own[part]
    return camps


def _cluster(
    items: Sequence[T],
    counts: Sequence[int],
    match: Callable[[T, T], bool],
    may_share: Callable[[T, T, T], bool] = lambda *_: False,
) -> list[int]:
    """The position of each item's centre.

    Matching is not transitive: "Smith" matches both "Jane Smith" and "John Smith". So the item
    that matches most replies is a centre, and takes those that match all that it has already.
    """
    first: dict[T, int] = {}
    first_copy = [first.setdefault(item, i) for i, item in enumerate(items)]
    size: Counter[int] = Counter()
    for i, count in zip(first_copy, counts, strict=True):
        size[i] += count
    order = [i for i, _ in size.most_common()]
    matching: dict[int, list[int]] = {}
    for i in order[:_CENTRES]:
        matching[i] = [j for j in order if i == j or match(items[i], items[j])]
    centre_of: dict[int, int] = {}
    while free := [i for i in matching if i not in centre_of]:
        centre = max(free, key=lambda i: sum(size[j] for j in matching[i] if j not in centre_of))
        members: list[T] = []
        for j in matching[centre]:
            fits = j == centre or all(
                match(items[j], member) or may_share(items[centre], items[j], member)
                for member in members[:_MEMBERS_COMPARED]
            )
            if fits and j not in centre_of:
                centre_of[j] = centre
                members.append(items[j])
    return [centre_of.get(i, i) for i in first_copy]


def _are_parts_of(centre: Value, one: Value, other: Value) -> bool:
    """As "expired certificate" and "TLS certificate" are of "expired TLS certificate"."""
    if not (isinstance(centre, Phrase) and isinstance(one, Phrase) and isinstance(other, Phrase)):
        return False
    return one.stems | other.stems <= centre.stems


def _are_undisputed(one: Reading, other: Reading) -> bool:
    return not disputed_details(one, other)


def _labels(readings: Sequence[Reading], centres: Sequence[int]) -> dict[int, str]:
    """Camps that have one value are told apart by the details in dispute."""
    labels = {centre: readings[centre].label for centre in sorted(set(centres))}
    for centre in list(labels)[:_CENTRES]:
        ours = readings[centre]
        rivals = [r for r, c in zip(readings, centres, strict=True) if c != centre]
        rivals = [rival for rival in rivals if ours.details and same(rival.value, ours.value)]
        disputed = [detail.label for rival in rivals for detail in disputed_details(ours, rival)]
        if added := [label for label in dict.fromkeys(disputed) if label != ours.label]:
            labels[centre] += f" ({', '.join(added)})"
    return labels
