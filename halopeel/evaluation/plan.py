"""What an evaluation is to do, and how it shows its progress."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractContextManager, aclosing, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

from halopeel.batch.answers import in_order
from halopeel.evaluation.labelled import Labelled
from halopeel.stages.arguments import Setup
from halopeel.stages.task import Task

T = TypeVar("T")
R = TypeVar("R")
Grade = Callable[[str, Any], Any]
"""From a reply and its gold answer to true, false or a number from 0 to 1. It may be async."""
Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


def silently(label: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


@dataclass(frozen=True)
class Plan:
    """Only with `grades` can samples that lack a label be given one."""

    setup: Setup
    grades: bool = False
    grade: Grade | None = None
    scores_answers: bool = True
    scores_claims: bool = True
    progress: Progress = silently

    def task(self, item: Labelled) -> Task:
        if not item.samples or (self.grades and item.prompt):
            return self.setup.task(item.prompt)
        return self.setup.task_for_replies(item.prompt)


async def each(
    work: Callable[[T], Awaitable[R]], items: Sequence[T], plan: Plan, label: str
) -> list[R]:
    """Concurrently, with the results in order."""
    results: list[R] = []
    if not items:
        return results
    with plan.progress(label, len(items)) as advance:
        async with aclosing(in_order(work, items, plan.setup.settings)) as finished:
            async for result in finished:
                results.append(result)
                advance()
    return results
