"""Gives an answer its probability of being right, and warns where the calibration does not hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from halopeel.config import CalibrationTable, Settings
from halopeel.consensus.confidence import SCORING_VERSION
from halopeel.errors import warn
from halopeel.providers.session import Session
from halopeel.results import Answer


def with_probability(
    answer: Answer, settings: Settings, session: Session | None = None, *, own_vectors: bool = False
) -> Answer:
    """An escalated or repaired answer gets none: the map is for the first model's own choice."""
    table = settings.calibration
    if table is None:
        return answer
    used = _conditions(len(answer.samples), settings, session)
    if own_vectors:
        used["embedder"] = "vectors of your own"
    warn_of_changes(table, used)
    if answer.escalated or answer.repaired:
        return answer
    return replace(answer, probability=probability(table, answer.confidence, answer.declined))


def warn_if_check_differs(settings: Settings, session: Session | None, given: int | None) -> None:
    """`given` counts the samples that the user brought. Claims need no embedder or method."""
    if settings.calibration is None:
        return
    used = _conditions(settings.n if given is None else given + 1, settings, session)
    for name in ("embedder", "method", "adaptive"):
        used.pop(name, None)
    if settings.judge is None and settings.calibration.judge in settings.calibration.models:
        del used["judge"]  # it was the automatic one, which scores no claims
    warn_of_changes(settings.calibration, used)


def probability(table: CalibrationTable, confidence: float, declined: bool) -> float | None:
    if not table.confidence:
        return None
    if declined:
        return table.declined
    return round(float(np.interp(confidence, table.confidence, table.probability)), 4)


def warn_of_changes(table: CalibrationTable, used: dict[str, Any]) -> None:
    """`used` has those of the table's conditions that are known for this run."""
    recorded = table.model_dump() | {"models": sorted(table.models), "adaptive": False}
    changes = []
    for name, now in (used | {"scoring": SCORING_VERSION}).items():
        then = recorded[name]
        is_known = name == "judge" or then not in (None, [])
        if is_known and now != then:
            changes.append(f"{_NAMES.get(name, name)} {_shown(then)} (now {_shown(now)})")
    if changes:
        warn(
            f"This calibration was made with {', '.join(changes)}, so its thresholds and "
            "probabilities may not hold. Restore that, or run halopeel calibrate again."
        )


_NAMES = {"n": "n =", "scoring": "scoring version", "adaptive": "adaptive sampling"}


def _conditions(samples: int, settings: Settings, session: Session | None) -> dict[str, Any]:
    used: dict[str, Any] = {"n": samples, "method": settings.method}
    judge = session.judge if session and settings.judge is not False else None
    used["judge"] = judge and judge.name
    if session and session.embedder:
        used["embedder"] = session.embedder
    if session and session.models:
        used["models"] = sorted(session.models)
        used |= {"n": settings.n, "temperature": settings.temperature}
        used["adaptive"] = settings.adaptive
    return used


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return " + ".join(value) if isinstance(value, list) else "none" if value is None else str(value)
