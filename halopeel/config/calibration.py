"""The `calibration` table that `calibrate` writes, and the files that it wrote without one."""

import re
from functools import cache
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from halopeel.config.strict import StrictModel
from halopeel.errors import warn

Share = Annotated[float, Field(ge=0, le=1)]

# Release 0.1 wrote ordinary settings, so this comment is all that tells its calibrations apart.
_FIRST_RELEASE = re.compile(
    r"^\s*# With probability \S+ at most \S+ of answers at or above a confidence of", re.MULTILINE
)


class CalibrationTable(StrictModel):
    """A map from confidence to the chance of being right, and what it was measured under."""

    version: Literal[1] = 1
    scoring: int = Field(ge=1)
    n: int = Field(ge=1)
    models: list[str] = Field(default_factory=list)
    """Empty if the labelled samples did not say whose they were."""
    embedder: str | None = None
    judge: str | None = None
    method: str = "erosion"
    temperature: float | None = None
    confidence: list[Share] = Field(default_factory=list)
    probability: list[Share] = Field(default_factory=list)
    """At each of `confidence`, with straight lines between. Empty if only claims had labels."""
    declined: Share = 0
    """The probability of an answer that says it does not know."""

    @field_validator("version", mode="before")
    @classmethod
    def _check_version(cls, version: object) -> object:
        if version != 1:
            raise ValueError("this release reads version 1. Upgrade halopeel, or calibrate again")
        return version

    @model_validator(mode="after")
    def _check_map(self) -> Self:
        rising = all(values == sorted(values) for values in (self.confidence, self.probability))
        if not rising or len(self.confidence) != len(self.probability):
            raise ValueError(
                "confidence and probability must be rising lists of one length. Calibrate again"
            )
        return self


def is_from_first_release(text: str, table: CalibrationTable | None) -> bool:
    return table is None and _FIRST_RELEASE.search(text) is not None


@cache
def ask_for_renewal(path: str) -> None:
    """Once for each file, since a program may load it for every prompt."""
    warn(
        f"The calibration in {path} needs renewing: its threshold was found on an earlier "
        "confidence score, so its guarantee no longer holds. Run halopeel calibrate again."
    )
