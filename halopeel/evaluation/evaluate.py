"""Does halopeel help on a user's own task?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from halopeel.config import Config
from halopeel.evaluation.advice import choose_settings
from halopeel.evaluation.command import as_command
from halopeel.evaluation.findings import advice_lines, headline
from halopeel.evaluation.inputs import Data, Layout
from halopeel.evaluation.preparation import Grade, Job, answer_sets, first_samples
from halopeel.evaluation.scores import score_sets
from halopeel.evaluation.thresholds import check_targets
from halopeel.files.display import printable
from halopeel.files.text import StrPath
from halopeel.pipeline.task import configure
from halopeel.pipeline.votes import Key
from halopeel.providers import blocking
from halopeel.providers.protocols import EmbedderLike, SamplerLike
from halopeel.providers.usage import Usage

DEFAULT_ERROR = 0.1


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What the evaluation would choose. It carries no guarantee, which is `calibrate`'s work."""

    n: int | None
    """None if only claims had labels."""
    min_confidence: float | None
    settings: Mapping[str, Any]
    """The arguments of `robust_answer` to change."""
    command: str
    """Quoted for a POSIX shell."""
    reasons: tuple[str, ...] = field(repr=False)

    def __str__(self) -> str:
        return printable("\n".join([*self.reasons, self.command]))


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Printed, it gives the findings and the advice. If only claims had labels, see `details`."""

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
        return "\n".join([*headline(self.details), "", str(self.advice)])

    def _repr_html_(self) -> str:
        from halopeel.evaluation.notebook import display_evaluation

        return display_evaluation(self.details)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For IPython in a terminal."""
        printer.text(str(self))

    @property
    def advice(self) -> Advice:
        advice = self.details["advice"]
        chosen = {name: advice[name] for name in ("n", "min_confidence", "settings", "command")}
        return Advice(**chosen, reasons=tuple(advice["reasons"]))

    @property
    def fallback_helped(self) -> bool | None:
        """Beyond noise. None if there was no fallback."""
        return bool(found["helped"]) if (found := self.details.get("fallback")) else None

    @property
    def panel_beat_best(self) -> bool | None:
        """Whether it beat its best member beyond noise. None if there was no panel."""
        return bool(found["beat_best"]) if (found := self.details.get("panel")) else None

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
    decimal: str | None = None,
    dates: str | None = None,
    max_error: float = DEFAULT_ERROR,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: SamplerLike | None = None,
    embedder: EmbedderLike | str | None = None,
    client: object | None = None,
    key: Key | None = None,
    schema: object | None = None,
    **settings: Any,
) -> Evaluation:
    """Compare halopeel with one sample on `data`: a file, or a list of records.

    Records hold labelled samples, or else questions, whose right answers are in the column `gold`.
    `grade(reply, gold)` replaces the built-in grading, and without `gold` is given the whole
    record. `save` names a .csv or .jsonl file for the graded samples. `decimal` ("." or ",") and
    `dates` ("day-first" or "month-first") say how `gold` is written, where it does not show. The
    advice aims at `max_error`. The other arguments are those of `robust_answer`, but `adaptive`
    only adds a replay of adaptive sampling.
    """
    parts: dict[str, Any] = {"sampler": sampler, "embedder": embedder, "client": client, "key": key}
    given = {"config": config, "n": n, "model": model, "schema": schema, **parts, **settings}
    layout = Layout(gold, column, format, encoding, grade is not None, decimal, dates)
    job = Job(configure(**given), layout, grade, save)
    results, usage = evaluate_sets({"data": data}, job, given, max_error)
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
    sets: Mapping[str, Data],
    job: Job,
    given: Mapping[str, Any],
    max_error: float,
    *,
    in_full: bool = False,
) -> tuple[dict[str, Any], Usage]:
    """What `halopeel evaluate --json` prints, `in_full`.

    `given` has the user's own arguments. With `n` in it, each prompt keeps its first n samples.
    """
    check_targets(max_error=max_error)
    n, settings = given.get("n"), job.setup.settings
    labelled = {name: first_samples(job.read(data), n) for name, data in sets.items()}
    answered, session = blocking.run(answer_sets(labelled, job))
    scores = score_sets(answered, settings, job.progress, in_full=in_full)
    for name, result in scores["sets"].items():
        result |= blocking.run(
            choose_settings(
                answered[name],
                result,
                max_error,
                may_adapt=settings.adaptive,
                progress=job.progress,
            )
        )
        result["advice"] |= as_command(result, settings, given)
        result["advice"]["reasons"] = advice_lines(result)
    usage = Usage(**session.total)
    return {"embedder": session.embedder, **scores, "usage": usage.to_dict()}, usage
