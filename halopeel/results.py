"""What a caller gets back."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, fields
from functools import cached_property
from typing import Any, Generic

from pydantic_core import to_jsonable_python
from typing_extensions import TypeVar

from halopeel.claims import Claims
from halopeel.consensus.confidence import AGREES
from halopeel.geometry.numerics import Floats
from halopeel.providers.usage import Usage

Parsed = TypeVar("Parsed", default=Any, covariant=True)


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
    """Why it did not vote: blank, refused, filtered, only reasoning, cut off, invalid, no key or
    failed."""
    _: KW_ONLY
    model: str | None = None
    tool_calls: list[Mapping[str, Any]] = field(default_factory=list, hash=False)

    @property
    def dissents(self) -> bool:
        return self.agreement is not None and self.agreement < AGREES


@dataclass(frozen=True)
class Camp:
    """The samples that give one answer, however each words it."""

    label: str
    indices: tuple[int, ...]
    """Their positions in `samples`."""
    share: float

    def __str__(self) -> str:
        return f"{len(self.indices)}× {self.label}"


@dataclass(frozen=True)
class Answer(Generic[Parsed]):
    """The chosen reply, and the evidence behind it."""

    text: str
    """The reply, or the configured refusal if it abstained."""
    index: int
    """The best candidate's position in `samples`, whether or not it abstained."""
    confidence: float
    """From 0 to 1. It measures agreement among the samples, which is not truth."""
    abstained: bool
    certified: bool
    """Every peel behind it passed its optimality check, which says nothing about truth."""
    samples: tuple[Sample, ...] = field(repr=False)
    usage: Usage = field(default=Usage(), repr=False)
    model: str | None = None
    embedder: str | None = None
    _: KW_ONLY
    camps: tuple[Camp, ...] = field(default=(), repr=False)
    """Largest first. Essays, which have no one answer, have none."""
    declined: bool = False
    """The winning camp says that it does not know."""
    probability: float | None = None
    """Of being right. None without a calibration."""
    escalated: bool = False
    """The fallback model was asked, and `samples` are its own."""
    parsed: Parsed | None = field(default=None, repr=False, hash=False)
    """With a schema, the validated value. None if it abstained."""
    tool_calls: list[Mapping[str, Any]] = field(default_factory=list, repr=False, hash=False)
    """In OpenAI's shape. Empty for an answer in text, or if it abstained."""
    # A function until someone asks, since scoring can cost as much as choosing did.
    _claims: Claims | Callable[[], Claims] = field(default=Claims(), repr=False, compare=False)
    # Between the samples that voted, for the report's map.
    _distances: Floats | None = field(default=None, repr=False, compare=False)
    _refusal: str = field(default="", repr=False, compare=False)

    @cached_property
    def claims(self) -> Claims:
        """The best candidate's sentences, JSON fields or arguments, each with its support."""
        return self._claims() if callable(self._claims) else self._claims

    def __str__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        from halopeel.claims.blocks import read_blocks
        from halopeel.report.page import display_answer

        return display_answer(self, read_blocks)

    def trimmed(self, min_support: float = 0.5) -> str:
        """The reply without its weak claims, or the refusal if none is left. JSON is never cut."""
        kept = self.claims.trimmed(min_support)
        if self.abstained or self.claims.reply is None:
            return self.text
        return kept or self._refusal

    def to_dict(self) -> dict[str, Any]:
        public = {name: getattr(self, name) for name in ANSWER_FIELDS}
        return public | {
            "samples": [asdict(sample) for sample in self.samples],
            "usage": self.usage.to_dict(),
            "camps": [asdict(camp) | {"indices": list(camp.indices)} for camp in self.camps],
            "claims": self.claims.to_list(),
            "parsed": to_jsonable_python(self.parsed),
        }


ANSWER_FIELDS = (*(f.name for f in fields(Answer) if not f.name.startswith("_")), "claims")
