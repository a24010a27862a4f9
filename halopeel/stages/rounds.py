"""The schedule of adaptive sampling."""

FIRST_ROUND = 4
LATER_ROUNDS = 2


def round_ends(n: int, adaptive: bool) -> list[int]:
    """The number of samples in hand after each round."""
    ends, size = [], FIRST_ROUND
    while adaptive and size < n:
        ends.append(size)
        # Rounds grow with the count, so that a large n does not mean hundreds of them.
        size += max(LATER_ROUNDS, size // 4)
    return [*ends, n]
