"""What a caller gets back."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from halopeel.consensus.confidence import AGREES
from halopeel.geometry.numerics import Floats
from halopeel.providers.usage import Usage


@dataclass(frozen=True)
class Sample:
    """One reply, without its reasoning blocks. One that was left out has no depth or layer."""

    text: str
    depth: float | None = None
    """How long it lasted under erosion."""
    layer: int | None = None
    """Its layer in the paper's sense, from 1 at the outside."""
    innermost: bool = False
    agreement: float | None = None
    """With the best candidate, from 0 to 1."""
    truncated: bool = False
    left_out: str | None = None
    """Why it did not vote: blank, refused, filtered, only reasoning, no key or failed."""

    @property
    def dissents(self) -> bool:
        return self.agreement is not None and self.agreement < AGREES


@dataclass(frozen=True)
class Answer:
    """The chosen reply, and the evidence behind it."""

    text: str
    """The reply, or the configured refusal if it abstained."""
    index: int
    """The best candidate's position in `samples`, whether or not it abstained."""
    confidence: float
    """From 0 to 1. It measures agreement among the samples, which is not truth."""
    abstained: bool
    certified: bool
    """Every peel behind it passed its optimality check."""
    samples: tuple[Sample, ...] = field(repr=False)
    usage: Usage = field(default=Usage(), repr=False)
    model: str | None = None
    embedder: str | None = None
    # Between the samples that voted, for the report's map.
    _distances: Floats | None = field(default=None, repr=False, compare=False)
    _settled: bool = field(default=False, repr=False, compare=False)

    def __str__(self) -> str:
        return self.text

    def to_dict(self) -> dict[str, Any]:
        public = {name: getattr(self, name) for name in ANSWER_FIELDS}
        samples = [asdict(sample) for sample in self.samples]
        return public | {"samples": samples, "usage": self.usage.to_dict()}


ANSWER_FIELDS = tuple(f.name for f in fields(Answer) if not f.name.startswith("_"))
