"""Does halopeel help on a user's own task?"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from halopeel.config import Config
from halopeel.evaluation.inputs import Data, Layout
from halopeel.evaluation.preparation import Grade, Job, answer_sets, first_samples
from halopeel.evaluation.scores import score_sets
from halopeel.files.display import counted
from halopeel.files.text import StrPath
from halopeel.pipeline.task import configure
from halopeel.pipeline.votes import Key
from halopeel.providers import blocking
from halopeel.providers.protocols import EmbedderLike, SamplerLike
from halopeel.providers.usage import Usage, dollars

Result = Mapping[str, Any]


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
    record. `save` names a .csv or .jsonl file for the graded samples. The other arguments are
    those of `robust_answer`, but `adaptive` only adds a replay of adaptive sampling.
    """
    parts: dict[str, Any] = {"sampler": sampler, "embedder": embedder, "client": client, "key": key}
    setup = configure(config, n=n, model=model, schema=schema, **parts, **settings)
    layout = Layout(gold, column, format, encoding, has_grader=grade is not None)
    job = Job(setup, layout, grade, save)
    results, usage = evaluate_sets({"data": data}, job, n)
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
    sets: Mapping[str, Data], job: Job, n: int | None
) -> tuple[dict[str, Any], Usage]:
    """What `halopeel evaluate --json` prints. With `n`, each prompt keeps its first n samples."""
    labelled = {name: first_samples(job.read(data), n) for name, data in sets.items()}
    answered, session = blocking.run(answer_sets(labelled, job))
    scores = score_sets(answered, job.setup.settings, job.progress)
    usage = Usage(**session.total)
    return {"embedder": session.embedder, **scores, "usage": usage.to_dict()}, usage


def headline(result: Result) -> list[str]:
    lines = []
    if "accuracy" in result:
        lines += [_accuracy(result), _noise(result), _cost(result), _advice(result)]
    if any(result.get("grades", {}).values()):
        lines.append(_grades(result["grades"]))
    if judged := result.get("judged"):
        lines.append(f"On {judged:.0%} of prompts a judge formed the camps.")
    if guessed := result.get("guessed"):
        lines.append(f"On {guessed:.0%} of prompts the camps were a guess: see --judge.")
    if claims := result.get("claims"):
        lines.append(_claims(claims))
    return lines


def with_interval(gain: Result) -> str:
    low, high = (100 * end for end in gain["interval"])
    return f"{100 * gain['difference']:+.1f} [{low:+.1f}, {high:+.1f}]"


def _accuracy(result: Result) -> str:
    accuracy = result["accuracy"]
    return (
        f"On {counted(result['prompts'], 'prompt')}, one sample is right "
        f"{accuracy['one sample']:.1%} of the time, and halopeel {accuracy['halopeel']:.1%}."
    )


def _noise(result: Result) -> str:
    gain = result["gain_over"]["one sample"]
    low, high = (100 * end for end in gain["interval"])
    difference = f"The difference of {100 * gain['difference']:+.1f} points"
    if result["beyond_noise"] or low <= 0 <= high:
        verdict = "is beyond noise" if result["beyond_noise"] else "is within noise"
        return f"{difference} {verdict} (95% interval: {low:+.1f} to {high:+.1f})."
    return f"{difference} may be noise: it rests on too few prompts."


def _cost(result: Result) -> str:
    cost, line = result["cost"], f"An answer costs {counted(result['n'], 'sample')}"
    if cost["tokens"]:
        line += f": {cost['tokens']:,.0f} tokens"
    if cost["tokens_of_one_sample"]:
        line += f", {cost['tokens'] / cost['tokens_of_one_sample']:.1f} times as many as one sample"
    if cost["dollars"]:
        line += f", or {dollars(1000 * cost['dollars'])} for 1,000 prompts"
    return f"{line}."


def _grades(counts: Result) -> str:
    line = f"Grades: {counts['rules']:,} by the rules, {counts['judge']:,} by a judge"
    if counts["guess"]:
        return (
            f"{line}, and {counts['guess']:,} by a guess. Read those with --save, or see --judge."
        )
    return f"{line}."


def _advice(result: Result) -> str:
    n, by_n = result["best_n"], result["accuracy_by_n"]
    if n == 1:
        return "Worth paying for: n = 1 on this evidence, unless you want to abstain or escalate."
    accuracy = by_n["halopeel"][by_n["n"].index(n)]
    rest = "Fewer do worse, and more may do better" if n == by_n["n"][-1] else "More add little"
    return f"Worth paying for: n = {n}, which scores {accuracy:.1%}. {rest}."


def _claims(claims: Result) -> str:
    curve = claims["false_by_kept"]
    line = f"Of {claims['claims']:,} labelled claims, {curve['false'][0]:.1%} are false."
    place = min(range(len(curve["kept"])), key=lambda i: abs(curve["kept"][i] - 0.7))
    if place:
        kept, false = curve["kept"][place], curve["false"][place]
        line += f" Keeping the best supported {kept:.0%} leaves {false:.1%}."
    return line
