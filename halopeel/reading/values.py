"""What every kind of value has in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol


class Value(Protocol):
    """A frozen dataclass that says when another value is the same answer."""

    def matches(self, other: object, /) -> bool: ...


@dataclass(frozen=True)
class Exact:
    """A value with only one spelling: a version, a symbol, a user's key."""

    text: str

    def matches(self, other: object) -> bool:
        return self == other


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

    def has_any(self, cues: Iterable[str]) -> bool:
        return any(self.cues[cue] > 0.5 for cue in self.cues.keys() & cues)

    def with_cues(self, cues: Mapping[str, float]) -> "Mention":
        return Mention(
            self.value, self.kind, self.start, self.end, {**self.cues, **cues}, self.label
        )


@dataclass(frozen=True)
class Reading:
    """The answer that a reply gives, and how the reply spells it."""

    value: Value
    label: str


def same(one: Value, other: Value) -> bool:
    return one == other or one.matches(other) or other.matches(one)
