"""One prompt, with everything that shapes its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from halopeel.config import Settings
from halopeel.errors import warn
from halopeel.providers.messages import context_of, question_of
from halopeel.providers.protocols import Message
from halopeel.providers.session import Session
from halopeel.stages.schema import Schema
from halopeel.stages.votes import Key


@dataclass(frozen=True)
class Task:
    messages: Sequence[Message]
    settings: Settings
    key: Key | None = None
    schema: Schema | None = None

    @cached_property
    def question(self) -> str:
        return question_of(self.messages)

    @cached_property
    def context(self) -> str:
        """All that a reply may draw on, documents included."""
        return context_of(self.messages)


def warn_of_settings(session: Session, settings: Settings, *, chooses: bool = True) -> None:
    """Of those that are allowed, but cannot do what they were surely meant to."""
    if settings.temperature == 0 and settings.n > len(session.models):
        warn(
            "At temperature 0 the samples are copies of one reply, so their agreement means "
            "nothing. Raise the temperature, or use n = 1."
        )
    if not chooses:
        return
    ceiling = 1 - 1 / settings.n
    if (settings.min_confidence or 0) > ceiling + 1e-9:
        outcome = "escalate" if session.fallback_model else "abstain"
        warn(
            f"With n = {settings.n} the confidence cannot pass {ceiling:.3g}, so it will {outcome}."
        )
    if session.fallback_model and settings.min_confidence is None:
        warn("The fallback is asked only below min_confidence. Set one, such as 0.7.")
