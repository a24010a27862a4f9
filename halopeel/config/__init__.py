"""Settings, and how they are read."""

from halopeel.config.loading import Config, anchor_paths, load_settings
from halopeel.config.settings import (
    MAX_CONCURRENCY,
    MAX_SAMPLES,
    CalibrationTable,
    ModelTable,
    Settings,
)
from halopeel.config.strict import StrictModel, validate

__all__ = [
    "MAX_CONCURRENCY",
    "MAX_SAMPLES",
    "CalibrationTable",
    "Config",
    "ModelTable",
    "Settings",
    "StrictModel",
    "anchor_paths",
    "load_settings",
    "validate",
]
