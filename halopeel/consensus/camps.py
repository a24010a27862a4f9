"""Which samples give the same answer."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from halopeel.consensus.readings import read_replies
from halopeel.reading.dates import Date
from halopeel.reading.declines import NO_ANSWER
from halopeel.reading.phrases import Phrase
from halopeel.reading.quantities import Quantity
from halopeel.reading.values import Exact, Reading, Value, same


def commonest_first(texts: Sequence[str]) -> list[str]:
    """Each distinct text. Ties fall by a hash, which favours no length or spelling."""
    copies = Counter(texts)
    return sorted(
        copies, key=lambda text: (-copies[text], zlib.crc32(text.encode(errors="replace")), text)
    )


_FOUNDERS = 48  # the commonest values, which are tried as the centre of a camp


def group(values: Sequence[Value], counts: Sequence[int]) -> list[int]:
    """The camp of each value, named by the position of the value at its centre.

    Matching is not transitive: "Smith" matches both "Jane Smith" and "John Smith". So the value
    that matches most replies founds a camp, and admits those that contradict none already in it.
    """
    first: dict[Value, int] = {}
    spokesman = [first.setdefault(value, i) for i, value in enumerate(values)]
    size: Counter[int] = Counter()
    for i, count in zip(spokesman, counts, strict=True):
        size[i] += count
    left = [i for i, _ in size.most_common()]
    matching = {i: [j for j in left if same(values[i], values[j])] for i in left[:_FOUNDERS]}
    camp = {i: i for i in left}
    free = set(left)
    while founders := [i for i in matching if i in free]:
        centre = max(
            founders,
            key=lambda i: (
                not _is_loose(values[i]),
                sum(size[j] for j in matching[i] if j in free),
            ),
        )
        members = [centre]
        for j in matching[centre]:
            if (
                j in free
                and j != centre
                and not any(_contradict(values[j], values[k]) for k in members)
            ):
                members.append(j)
        camp |= dict.fromkeys(members, centre)
        free -= set(members)
    return [camp[i] for i in spokesman]


def _is_loose(value: Value) -> bool:
    return isinstance(value, Phrase) and value.is_loose


def _contradict(one: Value, other: Value) -> bool:
    if isinstance(one, Phrase) and isinstance(other, Phrase):
        return (
            one.is_name
            and other.is_name
            and len(one.words) == len(other.words) > 1
            and not same(one, other)
        )
    return type(one) is type(other) and isinstance(one, Date | Quantity) and not same(one, other)


EXACT_KEY_CHARS = 40
"""A user's key of up to this length is compared as it is spelled."""


@dataclass(frozen=True)
class Grouping:
    """One entry for each sample."""

    camp: Sequence[int] | None
    """None for essays, which have no one answer."""
    labels: Sequence[str]
    """The answer that its camp gives, in short."""
    declines: Sequence[bool]
    counts: Sequence[bool]
    """Whether it counts in the choice. A fragment does not, unless no reply is whole."""


def group_samples(
    texts: Sequence[str],
    prompt: str = "",
    *,
    keyed: bool = False,
    truncated: Sequence[bool] | None = None,
) -> Grouping:
    """`keyed` texts came from the user's key function."""
    counts = counted(truncated or [False] * len(texts))
    distinct = commonest_first(texts)
    copies = Counter(text for text, counts_too in zip(texts, counts, strict=True) if counts_too)

    exact = {text for text in distinct if keyed and len(text) <= EXACT_KEY_CHARS}
    prose = [text for text in distinct if text not in exact]
    read = dict(zip(prose, _read(prose, copies, prompt), strict=True))
    declines = [read.get(text) == NO_ANSWER for text in texts]
    if not exact and not all(read.values()):
        return Grouping(None, texts, declines, counts)

    readings = [read.get(text) or Reading(Exact(text), text) for text in distinct]
    centres = group([reading.value for reading in readings], [copies[text] for text in distinct])
    centre_of = dict(zip(distinct, centres, strict=True))
    camp = [centre_of[text] for text in texts]
    return Grouping(camp, [readings[centre].label for centre in camp], declines, counts)


def regroup(
    grouping: Grouping,
    texts: Sequence[str],
    groups: Sequence[Sequence[str]],
    declining: Sequence[str],
) -> Grouping:
    """With the camps that a judge found. Each keeps the commonest label of its members."""
    camp_of = {text: camp for camp, members in enumerate([*groups, declining]) for text in members}
    camp = [camp_of[text] for text in texts]
    declines = [number == len(groups) for number in camp]
    names: dict[int, Counter[str]] = defaultdict(Counter)
    for number, label, text in sorted(zip(camp, grouping.labels, texts, strict=True)):
        names[number][text if label == NO_ANSWER.label else label] += 1
    names[len(groups)] = Counter([NO_ANSWER.label])
    labels = [names[number].most_common(1)[0][0] for number in camp]
    return Grouping(camp, labels, declines, grouping.counts)


def counted(truncated: Sequence[bool]) -> list[bool]:
    none_is_whole = all(truncated)
    return [none_is_whole or not is_fragment for is_fragment in truncated]


def _read(texts: Sequence[str], copies: Counter[str], prompt: str) -> list[Reading | None]:
    counts = [copies[text] for text in texts]
    return read_replies(texts, counts if any(counts) else [1] * len(texts), prompt) if texts else []
