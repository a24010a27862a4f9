"""What `evaluate` and `calibrate` share: from their arguments to prepared sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from halopeel.errors import InputError
from halopeel.evaluation.inputs import Data, Layout, read_input
from halopeel.evaluation.labelled import Labelled
from halopeel.evaluation.plan import Grade, Plan, Progress, silently
from halopeel.evaluation.preparation import Run, prepare
from halopeel.evaluation.saving import check_destination, save_labelled
from halopeel.files.text import StrPath
from halopeel.files.writing import refuse_to_overwrite
from halopeel.providers import blocking
from halopeel.stages.arguments import Setup


@dataclass(frozen=True)
class Request:
    setup: Setup
    layout: Layout
    grade: Grade | None = None
    save: StrPath | None = None
    progress: Progress = silently

    def read(self, data: Data, n: int | None = None) -> list[Labelled]:
        """With `n`, each prompt keeps only its first n samples."""
        if self.grade is not None and not callable(self.grade):
            raise InputError("grade must be a function of a reply and its gold answer.")
        if self.save:
            refuse_to_overwrite(Path(self.save), data if isinstance(data, str | Path) else None)
            check_destination(Path(self.save))
        return first_samples(read_input(data, self.layout), n)

    def run(
        self, sets: Mapping[str, Sequence[Labelled]], *, answers: bool = True, claims: bool = True
    ) -> Run:
        def keep(items: Sequence[Labelled]) -> None:
            if self.save and not self.layout.gold:  # the function was given the whole record
                items = [replace(item, gold=None) if self.grade else item for item in items]
            if self.save:
                save_labelled(items, Path(self.save))

        # Every answer is wanted, so that each threshold can be tried on it.
        settings = self.setup.settings.model_copy(update={"min_confidence": None})
        setup = replace(self.setup, settings=settings)
        plan = Plan(setup, self.layout.grades, self.grade, answers, claims, self.progress)
        return blocking.run(prepare(sets, plan, keep))


def first_samples(items: Sequence[Labelled], n: int | None) -> list[Labelled]:
    return [
        replace(item, samples=item.samples[:n], cost=None) if n and len(item.samples) > n else item
        for item in items
    ]
