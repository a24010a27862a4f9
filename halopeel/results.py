"""What a caller gets back."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, fields
from functools import cached_property
from typing import Any, Generic, Literal

from pydantic_core import to_jsonable_python
from typing_extensions import TypeVar

from halopeel.claims import Claims
from halopeel.consensus.camps import ReadBy
from halopeel.consensus.confidence import AGREES
from halopeel.files.display import one_line
from halopeel.geometry.numerics import Floats
from halopeel.providers.usage import Usage
from halopeel.reading.tool_calls import calls_text

Parsed = TypeVar("Parsed", default=Any, covariant=True)

_READ_BY = {
    "rules": "The rules were sure of these camps.",
    "judge": "A judge formed these camps.",
    "guess": "These camps are a guess.",
}
_SHOWN_CHARS = 100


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
    """Why it did not vote: blank, refused, filtered, only reasoning, cut off, invalid, no key,
    copy or failed."""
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
    read_by: ReadBy = "rules"
    """Who formed the camps: "rules" where they were sure, or else a "judge" or a "guess"."""
    probability: float | None = None
    """Of being right. None without a calibration."""
    escalated: bool = False
    """The fallback model was asked, and `samples` are its own."""
    repaired: Literal["chose", "rewrote"] | None = None
    """The sources did not back the first choice, so this is another sample, or a rewrite."""
    parsed: Parsed | None = field(default=None, repr=False, hash=False)
    """With a schema, the validated value. None if it abstained."""
    tool_calls: list[Mapping[str, Any]] = field(default_factory=list, repr=False, hash=False)
    """In OpenAI's shape. Empty for an answer in text, or if it abstained."""
    # A function until someone asks, since scoring can cost as much as choosing did.
    _claims: Claims | Callable[[], Claims] = field(default=Claims(), repr=False, compare=False)
    # Between the samples that voted, for the report's map.
    _distances: Floats | None = field(default=None, repr=False, compare=False)
    _refusal: str = field(default="", repr=False, compare=False)
    _readings: Mapping[int, str] = field(default_factory=dict, repr=False, compare=False)
    _doubt: str = field(default="", repr=False, compare=False)
    _asserts_nothing: bool = field(default=False, repr=False, compare=False)
    _reasoning: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def message(self) -> dict[str, Any]:
        """To append to the conversation, with any reasoning that its service wants back."""
        message = {"role": "assistant", "content": self.text or None, **self._reasoning}
        return message | ({"tool_calls": self.tool_calls} if self.tool_calls else {})

    @cached_property
    def claims(self) -> Claims:
        """The best candidate's sentences, JSON fields or arguments, each with its support."""
        return self._claims() if callable(self._claims) else self._claims

    def __str__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        from halopeel.report.page import display_answer

        return display_answer(self)

    def explain(self) -> str:
        """What was read in each sample, and why."""
        doubt = one_line(self._doubt, 2 * _SHOWN_CHARS)
        lines = [_READ_BY[self.read_by] + (f" The rules were unsure: {doubt}." if doubt else "")]
        if self._asserts_nothing:
            lines.append("The chosen reply asserts nothing, so no threshold withholds it.")
        camp_of = {index: camp for camp in self.camps for index in camp.indices}
        for index, sample in enumerate(self.samples):
            text = (
                calls_text(sample.tool_calls)
                if sample.tool_calls and not sample.left_out
                else sample.text
            )
            chosen = " (chosen)" if index == self.index else ""
            lines += ["", f"Sample {index + 1}{chosen}: {one_line(text, _SHOWN_CHARS)}"]
            if index in self._readings:
                lines.append(f"  the rules {one_line(self._readings[index], 2 * _SHOWN_CHARS)}")
            if sample.left_out:
                lines.append(f"  left out: {sample.left_out}")
            elif index in camp_of:
                lines.append(f"  camp: {camp_of[index]}")
        return "\n".join(lines)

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
