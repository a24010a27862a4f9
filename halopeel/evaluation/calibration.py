"""Finds thresholds and a probability for a user's own task."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from halopeel.config import Config
from halopeel.errors import InputError
from halopeel.evaluation.calibrated_settings import calibration_table, settings_under
from halopeel.evaluation.inputs import Data, Layout
from halopeel.evaluation.labelled import RIGHT, Labelled
from halopeel.evaluation.plan import Grade
from halopeel.evaluation.request import Request, first_samples
from halopeel.evaluation.threshold import Threshold, check_targets, find_threshold
from halopeel.evaluation.trials import column
from halopeel.evaluation.trim_threshold import TrimThreshold, find_trim
from halopeel.files.text import StrPath
from halopeel.providers.usage import Usage
from halopeel.stages.arguments import configure

DEFAULT_RATE = 0.1


@dataclass(frozen=True, kw_only=True)
class Calibration(Threshold):
    """With probability `level`, at most `max_error` of the answers above the threshold are wrong.

    That holds for prompts like the labelled ones, under `settings`, which `config=` accepts.
    """

    max_error: float | None
    """None if no threshold on the confidence was sought."""
    level: float
    settings: Mapping[str, Any] | None
    """None if a threshold that was sought cannot be vouched for."""
    config: Mapping[str, Any] | None = field(default=None, repr=False)
    """Like `settings`, but with whatever was found, if only the probability."""
    claims: TrimThreshold | None = None
    usage: Usage = field(default=Usage(), repr=False, compare=False)

    @property
    def trim(self) -> float | None:
        return self.claims.trim if self.claims else None


@dataclass(frozen=True)
class Targets:
    max_error: float | None = None
    max_false_claims: float | None = None
    level: float = 0.9
    threshold: bool = True

    def __post_init__(self) -> None:
        rates = {"max_error": self.max_error, "max_false_claims": self.max_false_claims}
        check_targets(**rates, level=self.level)
        if not self.threshold and any(rates.values()):
            raise InputError("A target rate needs a threshold. Drop it, or drop --no-threshold.")

    def for_labels(self, items: Sequence[Labelled], grades: bool) -> "Targets":
        """With no rate given, the default applies to answers, or else to claims."""
        has_answers = grades or any(item.is_graded for item in items)
        if self.max_false_claims and not any(item.has_claims for item in items):
            raise InputError(
                'A rate of false claims needs labels: give samples "claims": [{"text": ..., '
                '"correct": 1}].'
            )
        if (self.max_error or not self.threshold) and not has_answers:
            raise InputError("Only claims have labels here. Use --max-false-claims.")
        if self.max_error or self.max_false_claims or not self.threshold:
            return self
        if has_answers:
            return replace(self, max_error=DEFAULT_RATE)
        return replace(self, max_false_claims=DEFAULT_RATE)


def calibrate(
    labelled: Data,
    *,
    max_error: float | None = None,
    max_false_claims: float | None = None,
    level: float = 0.9,
    threshold: bool = True,
    gold: str | None = None,
    grade: Grade | None = None,
    save: StrPath | None = None,
    column: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    config: Config = None,
    **settings: Any,
) -> Calibration:
    """The lowest `min_confidence` that is shown to keep the error rate under `max_error` (0.1).

    With `max_false_claims` it finds `trim`, and with `threshold=False` neither. It also fits
    `answer.probability`. `labelled` and the other arguments are as for `evaluate`. A label below
    0.5 counts as wrong.
    """
    layout = Layout(gold, column, format, encoding, has_grader=grade is not None)
    request = Request(configure(config, **settings), layout, grade, save)
    return calibrate_for(labelled, request, Targets(max_error, max_false_claims, level, threshold))


def calibrate_for(data: Data, request: Request, targets: Targets) -> Calibration:
    setup = request.setup
    if setup.settings.adaptive:
        raise InputError("A threshold holds for a fixed number of samples. Turn adaptive off.")
    items = request.read(data)
    targets = targets.for_labels(items, request.layout.grades)
    n = statistics.median_low(len(item.samples) or setup.settings.n for item in items)
    n = min(n, setup.settings.n) if "n" in setup.settings.model_fields_set else n
    items = first_samples(items, n)
    if targets.max_false_claims and not any(item.has_claims for item in items):
        raise InputError(f"No labelled claim is among each prompt's first {n} samples. Raise -n.")

    # The guarantee is for the first model's answers, so the fallback need not be paid.
    own = {name: part for name, part in setup.own.items() if name != "fallback"}
    alone = replace(setup, settings=setup.settings.model_copy(update={"fallback": None}), own=own)
    run = replace(request, setup=alone).run({"": items}, claims=bool(targets.max_false_claims))
    prepared = run.sets[""]

    found, claims = Threshold(None, len(prepared.outcomes or prepared.claims)), None
    thresholds = {}
    if targets.max_error:
        scores, correct = (column(prepared.outcomes, name) for name in ("score", "correct"))
        found = find_threshold(scores, correct < RIGHT, targets.max_error, targets.level)
        thresholds["min_confidence"] = found.min_confidence
    if targets.max_false_claims:
        claims = find_trim(prepared.claims, targets.max_false_claims, targets.level)
        thresholds["trim"] = claims.trim
    table = calibration_table(run, setup, n)
    is_useful = table.confidence or any(value is not None for value in thresholds.values())
    advice = settings_under(table, setup, thresholds) if is_useful else None
    reasons = [found.reason, claims and claims.reason]
    if not (is_useful or any(reasons)):
        reasons = ["Too little data for a probability. Label at least a few dozen prompts."]
    reason = " ".join(map(str, filter(None, reasons))) or None
    return Calibration(
        **asdict(replace(found, reason=reason)),
        max_error=targets.max_error,
        level=targets.level,
        settings=None if reason else advice,
        config=advice,
        claims=claims,
        usage=run.usage,
    )
