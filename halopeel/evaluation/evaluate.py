"""Does halopeel help on a user's own task?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from halopeel.config import Config
from halopeel.evaluation.headline import headline
from halopeel.evaluation.inputs import Data, Layout
from halopeel.evaluation.plan import Grade
from halopeel.evaluation.request import Request
from halopeel.evaluation.scores import score_sets
from halopeel.files.text import StrPath
from halopeel.providers.usage import Usage
from halopeel.stages.arguments import configure


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Printed, it gives the findings in a few lines. If only claims had labels, see `details`."""

    prompts: int
    accuracy: float | None
    """Of halopeel's answers, from 0 to 1."""
    one_sample: float | None
    """The accuracy of a single sample."""
    beyond_noise: bool
    """Whether those two differ by more than chance would make them."""
    best_n: int | None
    """The number of samples that is worth paying for."""
    usage: Usage = field(repr=False)
    details: Mapping[str, Any] = field(repr=False)
    """Everything that `halopeel evaluate --json` gives for one set."""

    def __str__(self) -> str:
        return "\n".join(headline(self.details))

    def to_dict(self) -> dict[str, Any]:
        return {**self.details, "usage": self.usage.to_dict()}


def evaluate(
    data: Data,
    *,
    gold: str | None = None,
    grade: Grade | None = None,
    save: StrPath | None = None,
    column: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    config: Config = None,
    **settings: Any,
) -> Evaluation:
    """Compare halopeel with one sample on `data`: a file, or a list of records.

    Records hold labelled samples, or else questions, whose right answers are in the column `gold`.
    `grade(reply, gold)` replaces the built-in grading, and without `gold` is given the whole
    record. `save` names a .csv or .jsonl file for the graded samples. The other arguments are
    those of `robust_answer`, but `adaptive` only adds a replay of adaptive sampling.
    """
    layout = Layout(gold, column, format, encoding, has_grader=grade is not None)
    request = Request(configure(config, **settings), layout, grade, save)
    results, usage = evaluate_sets({"data": data}, request, settings.get("n"))
    result = results["sets"]["data"]
    accuracy = result.get("accuracy", {})
    return Evaluation(
        prompts=result["prompts"],
        accuracy=accuracy.get("halopeel"),
        one_sample=accuracy.get("one sample"),
        beyond_noise=result.get("beyond_noise", False),
        best_n=result.get("best_n"),
        usage=usage,
        details=result,
    )


def evaluate_sets(
    sets: Mapping[str, Data], request: Request, n: int | None
) -> tuple[dict[str, Any], Usage]:
    run = request.run({name: request.read(data, n) for name, data in sets.items()})
    scores = score_sets(run.sets, request.setup.settings, request.progress)
    return {"embedder": run.embedder, **scores, "usage": run.usage.to_dict()}, run.usage
