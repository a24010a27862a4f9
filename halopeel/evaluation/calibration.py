"""Finds the abstention threshold for a user's own labelled samples."""

import os
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from halopeel.config import Config
from halopeel.errors import InputError
from halopeel.evaluation.labelled import as_labelled, read_labelled
from halopeel.evaluation.threshold import Threshold, check_targets, find_threshold
from halopeel.evaluation.trials import RIGHT, outcome, prepare
from halopeel.files.text import StrPath
from halopeel.providers import blocking
from halopeel.providers.protocols import Embedder
from halopeel.stages.arguments import configure
from halopeel.stages.votes import Key


@dataclass(frozen=True, kw_only=True)
class Calibration(Threshold):
    """With probability `level`, at most `max_error` of the answers above the threshold are wrong.

    That holds for prompts like the labelled ones, under `settings`, which `config=` accepts.
    """

    max_error: float
    level: float
    settings: Mapping[str, Any] | None


def calibrate(
    labelled: StrPath | Iterable[Mapping[str, Any]],
    *,
    max_error: float = 0.1,
    level: float = 0.9,
    config: Config = None,
    embedder: Embedder | str | None = None,
    key: Key | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Calibration:
    """The lowest `min_confidence` that is shown to keep the error rate under `max_error`.

    `labelled` is a file, or its records. A label below 0.5 counts as wrong.
    """
    check_targets(max_error, level)
    setup = configure(config, embedder=embedder, **settings)
    chosen, custom = setup.settings, setup.own.get("embedder")
    if chosen.adaptive:
        raise InputError("A threshold holds for a fixed number of samples. Turn adaptive off.")
    if isinstance(labelled, str | os.PathLike):
        items = read_labelled(labelled, encoding)
    else:
        items = [as_labelled(record, f"Record {i}") for i, record in enumerate(labelled, 1)]
    if not items:
        raise InputError("There are no labelled prompts. Give at least a few dozen.")
    trials, embedder_name = blocking.run(prepare(items, chosen, custom, key))
    n = statistics.median_low(len(item.texts) for item in items)
    n = min(n, chosen.n) if "n" in chosen.model_fields_set else n
    outcomes = [outcome(t.subset(np.arange(min(n, len(t.labels)))), chosen.method) for t in trials]
    found = find_threshold(
        [o.confidence for o in outcomes], [o.correct < RIGHT for o in outcomes], max_error, level
    )
    # The confidence depends on all of these, so the threshold is no use without them.
    pinned = {"min_confidence": found.min_confidence, "n": n, "method": chosen.method}
    kept = chosen.model_dump(
        mode="json", exclude_unset=True, exclude_none=True, exclude=_OF_THIS_RUN
    )
    advice = kept | pinned | ({} if custom else {"embedder": embedder_name})
    return Calibration(
        **asdict(found), max_error=max_error, level=level, settings=None if found.reason else advice
    )


_OF_THIS_RUN = {"version", "offline", "refresh", "cache", "cache_dir", "max_requests"}
