"""Groups the replies that give one answer."""

from collections import Counter
from collections.abc import Sequence

from halopeel.reading.kinds.dates import Date
from halopeel.reading.kinds.phrases.phrase import Phrase
from halopeel.reading.kinds.quantities.quantity import Quantity
from halopeel.reading.values import Value, same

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
