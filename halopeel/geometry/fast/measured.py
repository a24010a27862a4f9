"""The rows of a distance matrix that have been worth computing."""

import numpy as np

from halopeel.geometry.numerics import BLOCK, Floats, Indices, blocks, submatrix, weighted_rows

_SMALL = 1 << 16  # parts of fewer entries are joined, since calls then cost more than copies


class Measured:
    """Kept in the parts in which they came, since one growing array would need twice the room."""

    def __init__(self, count: int) -> None:
        self._parts: list[tuple[Indices, Floats]] = []
        # A point that left and came back has two rows. Only the later one counts.
        self._part_of = np.full(count, -1)
        self._row_of = np.zeros(count, dtype=np.intp)

    @property
    def entries(self) -> int:
        return sum(rows.size for _, rows in self._parts)

    def add(self, points: Indices, rows: Floats) -> None:
        start = 0
        if self._parts and self._parts[-1][1].size + rows.size < _SMALL:
            earlier, earlier_rows = self._parts.pop()
            start, rows = len(earlier), np.concatenate([earlier_rows, rows])
            self._parts.append((np.concatenate([earlier, points]), rows))
        else:
            self._parts.append((points, rows))
        self._part_of[points] = len(self._parts) - 1
        self._row_of[points] = np.arange(start, len(rows))

    def keep_only(self, wanted: Indices) -> None:
        """Frees the other rows, wherever they fill most of a large part."""
        for number, (points, rows) in enumerate(self._parts):
            if rows.size > BLOCK:
                live = wanted[self._part_of[wanted] == number]
                if len(live) < len(points) / 2:
                    self._parts[number] = live, rows[self._row_of[live]]
                    self._row_of[live] = np.arange(len(live))

    def between(self, sources: Indices, targets: Indices) -> Floats:
        if len(self._parts) == 1 and self._parts[0][1].size < BLOCK:
            return submatrix(self._parts[0][1], self._row_of[sources], targets)
        d = np.empty((len(sources), len(targets)))
        for number, (_, rows) in enumerate(self._parts):
            here = np.flatnonzero(self._part_of[sources] == number)
            for block in blocks(len(here), 16 * rows.shape[1]):
                d[here[block]] = submatrix(rows, self._row_of[sources[here[block]]], targets)
        return d

    def marginals(self, support: Indices, weights: Floats) -> Floats:
        total, parts = np.zeros(len(self._part_of)), self._part_of[support]
        for number, (_, rows) in enumerate(self._parts):
            if (here := parts == number).any():
                own = np.zeros(len(rows))
                own[self._row_of[support[here]]] = weights[here]
                total += weighted_rows(own, rows)
        return total
