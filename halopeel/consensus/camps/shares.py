"""What most of the samples do. Each distinct text stands for `counts` of them."""

from collections.abc import Sequence


def share(flags: Sequence[object], counts: Sequence[int]) -> float:
    return sum(count for flag, count in zip(flags, counts, strict=True) if flag) / sum(counts)


def median(numbers: Sequence[int], counts: Sequence[int]) -> int:
    repeated = sorted(
        number for number, count in zip(numbers, counts, strict=True) for _ in range(count)
    )
    return repeated[(len(repeated) - 1) // 2]
