"""What every kind of value has in common."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

T = TypeVar("T")

Span = tuple[int, int]

_log = logging.getLogger(__name__)


class Value(Protocol):
    """A frozen dataclass that says when another value is the same answer."""

    def matches(self, other: "Value", /) -> bool: ...
    def __hash__(self) -> int: ...


@dataclass(frozen=True)
class Exact:
    """A value with only one spelling: a version, an address, a user's key."""

    text: str

    def matches(self, other: object) -> bool:
        return self == other


@dataclass(frozen=True)
class Unread(Exact):
    """Text in which the rules find no answer. It agrees only with its own copies."""


@dataclass(frozen=True)
class Mention:
    """A value at a place in a reply, which may or may not be its answer."""

    value: Value
    kind: str
    start: int
    end: int
    cues: Mapping[str, float] = field(default_factory=dict)
    """Signs for or against its being the answer, each with a strength from 0 to 1."""
    label: str = ""
    """How to show it, where the text at its place would not do."""

    @property
    def is_figure(self) -> bool:
        return self.kind in ("quantity", "date")

    @property
    def is_wordy(self) -> bool:
        return self.kind in ("name", "phrase")

    def covers(self, other: "Mention") -> bool:
        return self.start <= other.start and other.end <= self.end

    def has_any(self, cues: Iterable[str]) -> bool:
        return any(self.cues[cue] > 0.5 for cue in self.cues.keys() & cues)

    def with_cues(self, cues: Mapping[str, float]) -> "Mention":
        return Mention(
            self.value, self.kind, self.start, self.end, {**self.cues, **cues}, self.label
        )


class Detail(NamedTuple):
    """A value that goes with the answer, as $50 does in "Yes, on orders over $50"."""

    place: str
    """The words around it. Replies with different values in one place give different answers."""
    value: Value
    label: str


@dataclass(frozen=True)
class Reading:
    """The answer that a reply gives."""

    value: Value
    label: str
    """How the reply spells it."""
    reason: str
    """Why that is taken to be its answer."""
    is_sure: bool = False
    details: tuple[Detail, ...] = ()


def same(one: Value, other: Value) -> bool:
    return one == other or one.matches(other) or other.matches(one)


def agree(one: Reading, other: Reading) -> bool:
    return same(one.value, other.value) and not disputed_details(one, other)


def disputed_details(one: Reading, other: Reading) -> list[Detail]:
    """Those of `one` in whose place `other` has only something else."""
    disputed = []
    for detail in one.details:
        theirs = [each.value for each in other.details if each.place == detail.place]
        ours = [each.value for each in one.details if each.place == detail.place]
        if not (detail.place and theirs) or _any_same(ours, theirs):
            continue
        # If only one has the other's value elsewhere, it adds to it. If both do, they are swapped.
        has_theirs = _any_same(theirs, [each.value for each in one.details])
        if has_theirs == _any_same(ours, [each.value for each in other.details]):
            disputed.append(detail)
    return disputed


def _any_same(ours: list[Value], theirs: list[Value]) -> bool:
    return any(same(our, their) for our in ours for their in theirs)


def read_or(fallback: T, read: Callable[[], T]) -> T:
    """No reply may stop a run, whatever it does to a reader or to the library behind it."""
    try:
        return read()
    except Exception:
        _log.debug("A reader failed, so its text is compared as it is written.", exc_info=True)
        return fallback
