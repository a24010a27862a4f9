"""More reliable LLM answers: sample, embed, peel away the outliers, answer from the core."""

from halopeel.answer import arobust_answer, robust_answer, select
from halopeel.batch.answers import arobust_answers, robust_answers
from halopeel.config import Settings
from halopeel.errors import (
    HalopeelError,
    HalopeelWarning,
    InputError,
    NoAnswerError,
    OfflineMissError,
    ProviderError,
)
from halopeel.evaluation.calibration import calibrate
from halopeel.geometry import erode, peel, peel_layers
from halopeel.providers.usage import Usage
from halopeel.results import Answer, Sample

__all__ = [
    "Answer",
    "HalopeelError",
    "HalopeelWarning",
    "InputError",
    "NoAnswerError",
    "OfflineMissError",
    "ProviderError",
    "Sample",
    "Settings",
    "Usage",
    "arobust_answer",
    "arobust_answers",
    "calibrate",
    "erode",
    "peel",
    "peel_layers",
    "robust_answer",
    "robust_answers",
    "select",
]
