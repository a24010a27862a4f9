"""Finds thresholds and a probability for a user's own task, and the settings that apply them."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halopeel.config import CalibrationTable, Config, ModelTable, anchor_paths
from halopeel.config.settings import is_model_file
from halopeel.consensus.confidence import SCORING_VERSION
from halopeel.errors import InputError, warn
from halopeel.evaluation.inputs import Data, Layout
from halopeel.evaluation.labelled import RIGHT, Labelled
from halopeel.evaluation.preparation import AnsweredSet, Grade, Job, answer_sets, first_samples
from halopeel.evaluation.thresholds import (
    Threshold,
    TrimThreshold,
    check_targets,
    find_threshold,
    find_trim,
)
from halopeel.evaluation.trials import Outcome, column
from halopeel.files.text import StrPath
from halopeel.geometry.numerics import Floats
from halopeel.pipeline.task import Setup, configure
from halopeel.pipeline.votes import Key
from halopeel.providers import blocking
from halopeel.providers.protocols import EmbedderLike, SamplerLike
from halopeel.providers.session import Session
from halopeel.providers.usage import Usage

_FEWEST_PROMPTS = 10
_QUANTILES = np.linspace(0, 1, 21)
_RIDGE = 1.0  # keeps the slope finite when confidence parts right from wrong without fault
_HALF_WEIGHT = 200  # prompts at which the two fits count alike

_OF_THIS_RUN = {"version", "offline", "refresh", "cache", "cache_dir", "max_requests", "max_cost"}
_SECRETS = ("headers", "query")

_DEFAULT_RATE = 0.1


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
            return replace(self, max_error=_DEFAULT_RATE)
        return replace(self, max_false_claims=_DEFAULT_RATE)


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
    decimal: str | None = None,
    dates: str | None = None,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: SamplerLike | None = None,
    embedder: EmbedderLike | str | None = None,
    client: object | None = None,
    key: Key | None = None,
    schema: object | None = None,
    **settings: Any,
) -> Calibration:
    """The lowest `min_confidence` that is shown to keep the error rate under `max_error` (0.1).

    With `max_false_claims` it finds `trim`, and with `threshold=False` neither. It also fits
    `answer.probability`. `labelled` and the other arguments are as for `evaluate`. A label below
    0.5 counts as wrong.
    """
    parts: dict[str, Any] = {"sampler": sampler, "embedder": embedder, "client": client, "key": key}
    setup = configure(config, n=n, model=model, schema=schema, **parts, **settings)
    layout = Layout(gold, column, format, encoding, grade is not None, decimal, dates)
    job = Job(setup, layout, grade, save)
    return calibrate_for(labelled, job, Targets(max_error, max_false_claims, level, threshold))


def calibrate_for(data: Data, job: Job, targets: Targets) -> Calibration:
    setup = job.setup
    if setup.settings.adaptive:
        raise InputError("A threshold holds for a fixed number of samples. Turn adaptive off.")
    items = job.read(data)
    targets = targets.for_labels(items, job.layout.grades)
    n = statistics.median_low(len(item.samples) or setup.settings.n for item in items)
    n = min(n, setup.settings.n) if "n" in setup.settings.model_fields_set else n
    items = first_samples(items, n)
    if targets.max_false_claims and not any(item.has_claims for item in items):
        raise InputError(f"No labelled claim is among each prompt's first {n} samples. Raise -n.")

    # The guarantee is for the first model's answers, so the fallback need not be paid.
    own = {name: part for name, part in setup.own.items() if name != "fallback"}
    alone = replace(setup, settings=setup.settings.model_copy(update={"fallback": None}), own=own)
    job, scores_claims = replace(job, setup=alone), bool(targets.max_false_claims)
    sets, session = blocking.run(answer_sets({"": items}, job, claims=scores_claims))
    answered = sets[""]

    found, claims = Threshold(None, len(answered.outcomes or answered.claims)), None
    thresholds = {}
    if targets.max_error:
        scores, correct = (column(answered.outcomes, name) for name in ("score", "correct"))
        found = find_threshold(scores, correct < RIGHT, targets.max_error, targets.level)
        thresholds["min_confidence"] = found.min_confidence
    if targets.max_false_claims:
        claims = find_trim(answered.claims, targets.max_false_claims, targets.level)
        thresholds["trim"] = claims.trim
    table = _calibration_table(
        answered, session, setup, n, drew=not all(item.samples for item in items)
    )
    is_useful = table.confidence or any(value is not None for value in thresholds.values())
    advice = _settings_under(table, setup, thresholds) if is_useful else None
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
        usage=Usage(**session.total),
    )


def probability_map(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Its part of a calibration table, which is nothing if there are too few answers."""
    answering = [outcome for outcome in outcomes if not outcome.declined]
    if len(answering) < _FEWEST_PROMPTS:
        return {}
    right = column(answering, "correct") >= RIGHT
    confidence, probability = fit_probability(column(answering, "confidence"), right)
    declined = [outcome.correct >= RIGHT for outcome in outcomes if outcome.declined]
    rightly_declined = round(sum(declined) / (len(declined) + 1), 4)
    return {"confidence": confidence, "probability": probability, "declined": rightly_declined}


def fit_probability(confidences: ArrayLike, right: ArrayLike) -> tuple[list[float], list[float]]:
    """Confidences, and the probability at each.

    Two fits are averaged. A logistic curve is steady on few prompts, but has one shape. Isotonic
    regression takes any rising shape, but follows noise, and takes a lucky run for certainty.
    """
    x, y = np.asarray(confidences, dtype=float), np.asarray(right, dtype=float)
    # As if one more answer had been right and one more wrong, so that nothing is certain.
    y = (y * len(y) + 1) / (len(y) + 2)
    weight = len(y) / (len(y) + _HALF_WEIGHT)
    knots = np.unique(np.quantile(x, _QUANTILES).round(4))
    fitted = weight * _isotonic(x, y, knots) + (1 - weight) * _logistic(x, y, knots)
    return knots.tolist(), np.maximum.accumulate(fitted.round(4)).tolist()


def _logistic(x: Floats, y: Floats, knots: Floats) -> Floats:
    from scipy.optimize import minimize
    from scipy.special import expit

    # In standard deviations, since the confidences of essays lie close together.
    centre, spread = x.mean(), max(x.std(), 0.01)
    x, knots = (x - centre) / spread, (knots - centre) / spread

    def loss(line: Floats) -> tuple[float, Floats]:
        intercept, slope = line
        odds = intercept + slope * x
        misses = expit(odds) - y
        value = np.sum(np.logaddexp(0, odds) - y * odds) + _RIDGE * slope**2 / 2
        return value, np.array([misses.sum(), misses @ x + _RIDGE * slope])

    intercept, slope = minimize(loss, [0, 0], jac=True, bounds=[(None, None), (0, None)]).x
    return np.asarray(expit(intercept + slope * knots))


def _isotonic(x: Floats, y: Floats, knots: Floats) -> Floats:
    """With straight lines between the centres of its steps."""
    from scipy.optimize import isotonic_regression

    values, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    fit = isotonic_regression(np.bincount(place, y) / counts, weights=counts)
    starts = fit.blocks[:-1]
    centres = np.add.reduceat(values * counts, starts) / fit.weights
    return np.asarray(np.interp(knots, centres, fit.x[starts]))


def _calibration_table(
    answered: AnsweredSet, session: Session, setup: Setup, n: int, *, drew: bool
) -> CalibrationTable:
    settings, models = setup.settings, session.models if drew else []
    named = (sample.sample.model for item in answered.items for sample in item.samples)
    return CalibrationTable(
        scoring=SCORING_VERSION,
        n=n,
        models=models or sorted(set(filter(None, named))) or _named_in_settings(setup),
        embedder=session.embedder,
        judge=_judge_that_served(session, answered.outcomes),
        method=settings.method,
        temperature=settings.temperature if models else None,
        **probability_map(answered.outcomes),
    )


def _judge_that_served(session: Session, outcomes: Sequence[Outcome]) -> str | None:
    """None for an automatic judge that mostly gave no verdict, as offline: that turns it off."""
    judge, read_by = session.judge, [outcome.read_by for outcome in outcomes]
    if judge is None or (judge.only_recalls and "judge" not in read_by):
        return None
    mostly_failed = read_by.count("guess") > read_by.count("judge")
    return None if judge.is_automatic and mostly_failed else judge.name


def _settings_under(
    table: CalibrationTable, setup: Setup, thresholds: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings that were given, so that the one file is enough for `config=`."""
    settings = anchor_paths(setup.settings, Path.cwd())  # the file may be saved elsewhere
    if settings.min_confidence is not None and "min_confidence" not in thresholds:
        warn("min_confidence is kept as it was given, unchecked. To renew it, add --max-error.")
    given = settings.model_dump(
        mode="json", exclude_unset=True, exclude_none=True, exclude=_OF_THIS_RUN
    )
    if setup.schema:  # it is an argument, which puts this back
        del given["options"]["response_format"]
    members = [*given.get("models", []), given.get("fallback"), given.get("judge")]
    for section in (given, *(member for member in members if isinstance(member, dict))):
        for name in _SECRETS:
            section.pop(name, None)
    tables = [*(settings.models or []), settings.fallback, settings.judge]
    has_headers = any(isinstance(table, ModelTable) and table.headers for table in tables)
    if settings.headers or settings.query or has_headers:
        warn("Headers and queries may hold secrets, so the calibration leaves them out. Add them.")
    # The confidence depends on all of these, so the thresholds are no use without them.
    pinned = {"n": table.n, "method": table.method}
    if table.embedder and "embedder" not in setup.own:
        pinned["embedder"] = table.embedder
    recorded = {"calibration": table.model_dump(mode="json", exclude_none=True)}
    merged = given | dict(thresholds) | pinned | recorded
    return {name: value for name, value in merged.items() if value not in (None, {})}


def _named_in_settings(setup: Setup) -> list[str]:
    """For samples that name no model. A local model goes by another name once it runs."""
    settings = setup.settings
    names = [member.model for member in settings.models or []] or [settings.model or "local"]
    return [] if any(name == "local" or is_model_file(name) for name in names) else names
