"""More reliable LLM answers: sample, embed, peel away the outliers, answer from the core."""

from typing import TYPE_CHECKING

from halopeel._lazy import export_lazily

# A public name is listed twice: here for editors and type checkers, and below for Python.
if TYPE_CHECKING:
    from halopeel.answer import arobust_answer as arobust_answer
    from halopeel.answer import robust_answer as robust_answer
    from halopeel.answer import select as select
    from halopeel.batch.answers import arobust_answers as arobust_answers
    from halopeel.batch.answers import robust_answers as robust_answers
    from halopeel.check import acheck as acheck
    from halopeel.check import check as check
    from halopeel.claims import Claim as Claim
    from halopeel.claims import Claims as Claims
    from halopeel.claims import Passage as Passage
    from halopeel.config import Settings as Settings
    from halopeel.errors import HalopeelError as HalopeelError
    from halopeel.errors import HalopeelWarning as HalopeelWarning
    from halopeel.errors import InputError as InputError
    from halopeel.errors import NoAnswerError as NoAnswerError
    from halopeel.errors import OfflineMissError as OfflineMissError
    from halopeel.errors import ProviderError as ProviderError
    from halopeel.evaluation.calibration import calibrate as calibrate
    from halopeel.evaluation.evaluate import Evaluation as Evaluation
    from halopeel.evaluation.evaluate import evaluate as evaluate
    from halopeel.geometry import erode as erode
    from halopeel.geometry import peel as peel
    from halopeel.geometry import peel_layers as peel_layers
    from halopeel.providers.usage import Usage as Usage
    from halopeel.results import Answer as Answer
    from halopeel.results import Camp as Camp
    from halopeel.results import Sample as Sample

export_lazily(
    __name__,
    {
        "answer": ["arobust_answer", "robust_answer", "select"],
        "batch.answers": ["arobust_answers", "robust_answers"],
        "check": ["acheck", "check"],
        "claims": ["Claim", "Claims", "Passage"],
        "config": ["Settings"],
        "errors": [
            "HalopeelError",
            "HalopeelWarning",
            "InputError",
            "NoAnswerError",
            "OfflineMissError",
            "ProviderError",
        ],
        "evaluation.calibration": ["calibrate"],
        "evaluation.evaluate": ["Evaluation", "evaluate"],
        "geometry": ["erode", "peel", "peel_layers"],
        "providers.usage": ["Usage"],
        "results": ["Answer", "Camp", "Sample"],
    },
)
