"""The claims of a reply, and what other samples say in their place."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple, overload

from halopeel.claims.statements import year_of
from halopeel.claims.trimming import without_claims

Verdict = Literal["supported", "contradicted", "unsupported"]

Kind = Literal["weighed", "contradicted", "invented", "exempt", "undecided"]
"""How a support came about. A courtesy, or a true "the sources do not say", is exempt."""

WEAK = 0.5
"""A claim with less support is weak."""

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
class Passage:
    """`text` is `[start:end]` of chunk `source` of the context, or else of message `message`."""

    source: int | None
    start: int
    end: int
    text: str
    message: int | None = None
    name: str | None = None
    """The chunk's title or file, or the tool whose result it is."""

    @property
    def place(self) -> str:
        """For people, who count from 1."""
        if self.source is None:
            where = self.name or "the prompt"
        else:
            where = f"source {self.source + 1}" + (f" ({self.name})" if self.name else "")
        return f"{where}, {self.start}-{self.end}"


class Finding(NamedTuple):
    """What the sources say of a claim, by the rules or by a judge."""

    support: float
    evidence: tuple[Passage, ...] = ()
    reason: str = ""
    kind: Kind = "weighed"
    rivals: tuple[Rival, ...] = ()


@dataclass(frozen=True)
class Claim:
    """A sentence, with `reply[start:end] == text`, or a JSON value, with a `path` instead."""

    text: str
    start: int | None
    end: int | None
    support: float
    rivals: tuple[Rival, ...] = ()
    path: str | None = None
    _: KW_ONLY
    verdict: Verdict = field(init=False)
    """"supported" from a support of 0.5 on. The other two are weak."""
    evidence: tuple[Passage, ...] = ()
    """The passages that back or contradict it."""
    reason: str = ""
    _kind: Kind = field(default="weighed", repr=False, compare=False)

    def __post_init__(self) -> None:
        weak = "contradicted" if self._kind == "contradicted" else "unsupported"
        object.__setattr__(self, "verdict", "supported" if self.support >= WEAK else weak)

    @property
    def shown_support(self) -> str:
        """To two places, but so that no weak claim reads 0.50."""
        return f"{min(self.support, 0.49) if self.support < WEAK else self.support:.2f}"

    @property
    def statement(self) -> str:
        """Its text, after its path if it has one."""
        return f"{self.path}: {self.text}" if self.path else self.text

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in asdict(self).items() if name[0] != "_"}
        return fields | {name: list(fields[name]) for name in ("rivals", "evidence")}


def with_finding(claim: Claim, finding: Finding) -> Claim:
    return replace(
        claim,
        support=finding.support,
        rivals=finding.rivals or (() if finding.evidence else claim.rivals),
        evidence=finding.evidence,
        reason=finding.reason,
        _kind=finding.kind,
    )


@dataclass(frozen=True)
class Claims(Sequence[Claim]):
    """In the reply's order. `reply` is None if they were given as a list or a parsed value."""

    claims: tuple[Claim, ...] = ()
    reply: str | None = None
    _: KW_ONLY
    read_by: Literal["rules", "judge"] = "rules"
    against: Literal["sources", "samples"] = "samples"
    """What decided. Samples do only where there is no source."""

    @property
    def score(self) -> float:
        """The share that are supported, and 1 if there are none."""
        return 1 - len(self.weak()) / len(self) if self else 1.0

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

    @property
    def decider(self) -> str:
        """Who decided and by what, in a sentence."""
        who = "A judge" if self.read_by == "judge" else "The rules"
        return (
            f"{who} decided, by the {'sources' if self.against == 'sources' else 'other samples'}."
        )

    def weak(self, min_support: float = WEAK) -> list[Claim]:
        """The claims whose support is under `min_support`."""
        if not 0 <= min_support <= 1:
            raise ValueError(f"min_support must be from 0 to 1, such as 0.5, not {min_support!r}")
        return _WeakClaims(claim for claim in self if claim.support < min_support)

    def trimmed(self, min_support: float = WEAK) -> str:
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

    def to_dict(self) -> dict[str, Any]:
        summary = {"score": self.score, "read_by": self.read_by, "against": self.against}
        return summary | {"claims": self.to_list()}


class _WeakClaims(list[Claim]):
    def _repr_html_(self) -> str:
        from halopeel.report.page import display_weak

        return display_weak(Claims(tuple(self)))


def disputed_if(is_disputed: bool) -> Kind:
    return "contradicted" if is_disputed else "weighed"


def claims_from(saved: Sequence[dict[str, Any]], reply: str | None, read_by: Any) -> Claims:
    """From `to_list()` of claims that sources decided."""
    claims = tuple(
        Claim(
            **{name: each[name] for name in ("text", "start", "end", "support", "path")},
            evidence=tuple(Passage(**passage) for passage in each["evidence"]),
            reason=each["reason"],
            _kind=disputed_if(each["verdict"] == "contradicted"),
        )
        for each in saved
    )
    fits = reply and all(c.path or reply[c.start : c.end] == c.text for c in claims)
    return Claims(claims, reply if fits else None, read_by=read_by, against="sources")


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
