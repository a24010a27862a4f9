"""The settings that a calibration gives, with a record of what it holds for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from halopeel.config import CalibrationTable, anchor_paths
from halopeel.config.values import is_model_file
from halopeel.consensus.confidence import SCORING_VERSION
from halopeel.errors import warn
from halopeel.evaluation.preparation import Run
from halopeel.evaluation.probability import probability_map
from halopeel.stages.arguments import Setup

_OF_THIS_RUN = {"version", "offline", "refresh", "cache", "cache_dir", "max_requests", "max_cost"}
_SECRETS = ("headers", "query")


def calibration_table(run: Run, setup: Setup, n: int) -> CalibrationTable:
    [prepared], settings = run.sets.values(), setup.settings
    named = (sample.sample.model for item in prepared.items for sample in item.samples)
    return CalibrationTable(
        scoring=SCORING_VERSION,
        n=n,
        models=run.models or sorted(set(filter(None, named))) or _named_in_settings(setup),
        embedder=run.embedder,
        judge=run.judge,
        method=settings.method,
        temperature=settings.temperature if run.models else None,
        **probability_map(prepared.outcomes),
    )


def settings_under(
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
    members = [*given.get("models", []), given.get("fallback", {}), given.get("judge", {})]
    for section in (given, *members):
        for name in _SECRETS:
            section.pop(name, None)
    tables = filter(None, [*(settings.models or []), settings.fallback, settings.judge])
    if settings.headers or settings.query or any(member.headers for member in tables):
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
