"""The claims of a reply, and what other samples say in their place."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, overload

from halopeel.claims.statements import year_of
from halopeel.claims.trimming import without_claims

_MOST_RIVALS = 5


@dataclass(frozen=True)
class Rival:
    """`count` samples say `text` where the claim says `instead_of`."""

    text: str
    count: int
    instead_of: str

    def __str__(self) -> str:
        return f"{self.text} ×{self.count}"


@dataclass(frozen=True)
class Claim:
    """A sentence, with `reply[start:end] == text`, or a JSON value, with a `path` instead."""

    text: str
    start: int | None
    end: int | None
    support: float
    rivals: tuple[Rival, ...] = ()
    path: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"rivals": [asdict(rival) for rival in self.rivals]}


@dataclass(frozen=True)
class Claims(Sequence[Claim]):
    """In the reply's order. `reply` is None if they were given as a list or a parsed value."""

    claims: tuple[Claim, ...] = ()
    reply: str | None = None

    @overload
    def __getitem__(self, index: int) -> Claim: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Claim, ...]: ...
    def __getitem__(self, index: int | slice) -> Claim | tuple[Claim, ...]:
        return self.claims[index]

    def __len__(self) -> int:
        return len(self.claims)

    def _repr_html_(self) -> str:
        from halopeel.report.page import display_claims

        return display_claims(self)

    def weak(self, min_support: float = 0.5) -> list[Claim]:
        """The claims whose support is under `min_support`."""
        if not 0 <= min_support <= 1:
            raise ValueError(f"min_support must be from 0 to 1, such as 0.5, not {min_support!r}")
        return [claim for claim in self if claim.support < min_support]

    def trimmed(self, min_support: float = 0.5) -> str:
        """The reply without its weak claims. Of a list of claims, the others, one a line.

        JSON is never cut.
        """
        weak = self.weak(min_support)
        if self.reply is None:
            return "\n".join(claim.text for claim in self if claim.support >= min_support)
        if not weak or any(claim.path is not None for claim in weak):
            return self.reply
        if len(weak) == len(self):
            return ""
        return without_claims(self.reply, [(claim.start or 0, claim.end or 0) for claim in weak])

    def to_list(self) -> list[dict[str, Any]]:
        return [claim.to_dict() for claim in self]


class Dispute(NamedTuple):
    """One sample's words against the claim's. Spellings of one thing share a `value`."""

    ours: str
    theirs: str
    value: Hashable
    is_wording: bool = False  # of plain words, which may be mere synonyms


def count_rivals(disputes: Iterable[Dispute]) -> tuple[Rival, ...]:
    """The commonest first. Neither their order nor their spelling depends on the samples'."""
    counts: Counter[tuple[str, Hashable]] = Counter()
    spellings: dict[Hashable, str] = {}
    for ours, theirs, value, _ in sorted(disputes, key=lambda dispute: dispute[:2]):
        counts[ours, value] += 1
        spellings.setdefault(value, theirs)
    merged: Counter[tuple[str, Hashable]] = Counter()
    for (ours, value), count in counts.items():
        # Where some say "1852" and others "27 November 1852", all say 1852.
        year = _year_of(value)
        merged[ours, year if year and (ours, year) in counts else value] += count
    commonest = merged.most_common(_MOST_RIVALS)
    return tuple(Rival(spellings[value], count, ours) for (ours, value), count in commonest)


def without_strays(rivals: tuple[Rival, ...], stated: Set[str]) -> tuple[Rival, ...]:
    """A lone rival that the reply has `stated` too, such as a birth's year against a death's, is
    mostly an error of matching. It stays if its place has no better one."""
    likely = [rival for rival in rivals if rival.count > 1 or rival.text not in stated]
    places = {rival.instead_of for rival in likely}
    return tuple(rival for rival in rivals if rival in likely or rival.instead_of not in places)


def _year_of(value: Hashable) -> frozenset[Hashable]:
    parts = value if isinstance(value, frozenset) else ()
    return frozenset(filter(None, map(year_of, parts)))
