"""What each row of a batch's output records about how it was made."""

from dataclasses import dataclass
from typing import Any

from halopeel.config import Settings
from halopeel.providers.cache.store import digest

FORMAT_VERSION = 2

_ALWAYS_COUNTED = {
    *("n", "model", "system", "temperature", "top_p", "max_tokens", "seed", "options"),
    *("embedder", "method", "min_confidence", "refusal", "adaptive"),
}
# Every new setting goes here, so that a file begun before it existed keeps its digest.
_COUNTED_WHEN_SET = {
    *("models", "fallback", "fallback_n", "judge", "trim", "tools", "tool_choice", "calibration"),
}
_MODEL_TABLES = {"models", "fallback", "judge"}
_ADDRESS_KEYS = {"base_url", "api_key_env", "headers", "api_version"}


@dataclass(frozen=True)
class SavedRow:
    """A whole row that an earlier run wrote."""

    version: int
    same_input: bool = False
    settings: str = ""
    model: str | None = None
    failed: bool = False
    renamed: bytes | None = None
    """The row to put in its place, if an input column has a name that a result has since taken."""


def shaping_settings(settings: Settings) -> dict[str, Any]:
    """The settings that change an answer, as opposed to how fast or from where it comes."""
    shaping = settings.model_dump(include=_ALWAYS_COUNTED)
    added = settings.model_dump(mode="json", include=_COUNTED_WHEN_SET, exclude_defaults=True)
    for name, value in added.items():
        if value not in (None, [], {}):
            shaping[name] = _without_addresses(value) if name in _MODEL_TABLES else value
    return shaping


def short_digest(value: Any) -> str:
    return digest(value)[:12]


def _without_addresses(value: Any) -> Any:
    """A server that has moved, or a key that has been replaced, still gives the same answers."""
    if isinstance(value, list):
        return [_without_addresses(member) for member in value]
    if isinstance(value, dict):
        return {key: item for key, item in value.items() if key not in _ADDRESS_KEYS}
    return value
