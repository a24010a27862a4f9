"""What a batch would send and cost, worked out without sending anything."""

from collections.abc import Iterable
from dataclasses import dataclass

from halopeel.errors import InputError
from halopeel.files.prompts import PromptRow
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, Usage
from halopeel.stages.arguments import Setup


@dataclass(frozen=True)
class Forecast:
    samples: Usage
    fallback: Usage | None
    """If every prompt were escalated."""
    unusable: int
    """Prompts that would fail before any request, such as blank ones."""


async def forecast(session: Session, setup: Setup, rows: Iterable[PromptRow]) -> Forecast:
    samples, fallback, unusable = Meter(), Meter(), 0
    for row in rows:
        try:
            messages = setup.task(row.prompt).messages
        except InputError:
            unusable += 1
            continue
        samples.update(await session.estimate(messages))
        fallback.update(await session.estimate(messages, role="fallback"))
    return Forecast(
        Usage(**samples), Usage(**fallback) if session.fallback_model else None, unusable
    )
