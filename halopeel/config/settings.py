"""Every setting, with its default and its limits."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    JsonValue,
    PlainSerializer,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)

from halopeel.config.strict import StrictModel, explain
from halopeel.errors import InputError

MAX_SAMPLES = 1024
MAX_CONCURRENCY = 1000

# These would change how many completions a request holds, or whose they are.
_RESERVED_OPTIONS = {"model", "messages", "n", "stream", "stream_options", "functions"}
# Settings that share their name with a field of some service's requests.
_ALSO_OPTIONS = {"models", "tool_choice"}
_SDK_EXTRAS = {"extra_headers": "headers", "extra_query": "query", "extra_body": "options"}


_BYTES = {"KB": 10**3, "MB": 10**6, "GB": 10**9}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def _in_units(units: Mapping[str, int], amount: Any) -> Any:
    if not isinstance(amount, str):
        return amount
    for unit, size in {"": 1, **units}.items():
        if written := re.fullmatch(rf"(\d{{1,15}}(?:\.\d+)?) ?{unit}", amount.strip(), re.I):
            return round(float(written[1]) * size)
    raise ValueError(f"give a number, with one of the units {', '.join(units)}")


def _check_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("give a full address, such as http://localhost:11434/v1")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("leave out credentials and queries; name the key with api_key_env")
    return url.rstrip("/")


def _check_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("give the name of an environment variable, not the key itself")
    return name


def _check_embedder(name: str) -> str:
    if not re.fullmatch(r"local|builtin|(voyage|openai):\S+", name):
        raise ValueError("use local, builtin, voyage:MODEL or openai:MODEL")
    return name


def _check_header_name(name: str) -> str:
    if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
        raise ValueError("a header's name is one word, such as X-Team")
    return name


def _check_secret(value: SecretStr) -> SecretStr:
    text = value.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()):
        raise ValueError("its value holds stray characters; copy it again")
    return SecretStr(text)


# JSON is what gets written to files, so there the secrets are left out altogether.
_NOT_IN_JSON = PlainSerializer(lambda secrets: {}, when_used="json")
_Secret = Annotated[SecretStr, AfterValidator(_check_secret)]

_HeaderName = Annotated[str, AfterValidator(_check_header_name)]
_Headers = Annotated[dict[_HeaderName, _Secret], _NOT_IN_JSON]
_Query = Annotated[dict[str, _Secret], _NOT_IN_JSON]
_EmbedderName = Annotated[str, AfterValidator(_check_embedder)]
_Url = Annotated[str, AfterValidator(_check_url)]
_Variable = Annotated[str, AfterValidator(_check_variable)]
_Bytes = Annotated[int, BeforeValidator(partial(_in_units, _BYTES)), Field(ge=100_000)]
_Seconds = Annotated[int, BeforeValidator(partial(_in_units, _SECONDS)), Field(ge=1)]
_Share = Annotated[float, Field(ge=0, le=1)]


class ModelTable(StrictModel):
    """A panel's member, a fallback or a judge. Without `base_url` it is on the run's endpoint."""

    model: str = Field(min_length=1)
    base_url: _Url | None = None
    api_key_env: _Variable | None = None
    system: str | None = None
    headers: _Headers = Field(default_factory=dict)
    api_version: str | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            return {"model": str(value)}
        if not isinstance(value, Mapping | cls):
            raise ValueError('give the name of a model, or a table such as {"model": "NAME"}')
        return value


class Price(StrictModel):
    """US dollars for a million tokens. `cached_input` is the same as `input` unless given."""

    input: float = Field(ge=0)
    output: float = Field(0, ge=0)
    cached_input: float | None = Field(None, ge=0)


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
    confidence: list[_Share] = Field(default_factory=list)
    probability: list[_Share] = Field(default_factory=list)
    """At each of `confidence`, with straight lines between. Empty if only claims had labels."""
    declined: _Share = 0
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


class Settings(StrictModel):
    """Everything that shapes an answer. It holds no key, and never prints a header's value."""

    version: Literal[1] = 1

    n: int = Field(16, ge=1, le=MAX_SAMPLES)
    model: str | None = Field(None, min_length=1)
    base_url: _Url | None = None
    api_key_env: _Variable | None = None
    headers: _Headers = Field(default_factory=dict)
    query: _Query = Field(default_factory=dict)
    api_version: str | None = Field(None, min_length=1)
    system: str | None = None
    temperature: float = Field(1.0, ge=0)
    top_p: float | None = Field(None, gt=0, le=1)
    max_tokens: int | None = Field(None, ge=1)
    seed: int | None = None
    options: dict[str, JsonValue] = Field(default_factory=dict)
    local_context: int = Field(2048, ge=256, le=262_144)
    tools: list[dict[str, JsonValue]] | None = None
    tool_choice: Literal["auto", "none", "required"] | dict[str, JsonValue] | None = None

    models: list[ModelTable] | None = Field(None, min_length=1, max_length=64)
    fallback: ModelTable | None = None
    fallback_n: int = Field(3, ge=1, le=MAX_SAMPLES)
    judge: ModelTable | bool | None = None
    """None is the run's own model if that is hosted, and True is that model whatever it is."""

    embedder: _EmbedderName | None = None
    embedder_base_url: _Url | None = None
    embedder_api_key_env: _Variable | None = None

    method: Literal["erosion", "layers"] = "erosion"
    min_confidence: float | None = Field(None, ge=0, le=1)
    refusal: str = "I am not sure enough to answer."
    adaptive: bool = False
    min_samples: int | None = Field(None, ge=1)
    trim: float | None = Field(None, ge=0, le=1)
    repair: bool = False
    calibration: CalibrationTable | None = None

    concurrency: int = Field(16, ge=1, le=MAX_CONCURRENCY)
    timeout: float = Field(300, gt=0)
    deadline: float | None = Field(None, gt=0)
    max_attempts: int = Field(8, ge=1, le=100)
    retry_wait: float = Field(0.25, ge=0, le=60)
    max_requests: int | None = Field(None, ge=0)
    max_cost: float | None = Field(None, ge=0)
    prices: dict[str, Price] = Field(default_factory=dict)

    cache: bool = True
    refresh: bool = False
    cache_dir: Path | None = None
    cache_max_size: _Bytes | None = None
    cache_max_age: _Seconds | None = None
    offline: bool = False

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    # Tells pydantic to keep its own validation, and its error paths, for nested use.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _unpack_sdk_extras(cls, values: Any) -> Any:
        """To OpenAI's SDK, `extra_headers` and its kin are instructions, not fields of the body."""
        if not (isinstance(values, dict) and isinstance(values.get("options"), Mapping)):
            return values
        values = values | {"options": dict(values["options"])}
        for extra, setting in _SDK_EXTRAS.items():
            given, present = values["options"].pop(extra, None) or {}, values.get(setting, {})
            if not isinstance(given, Mapping):
                raise ValueError(f"{extra} must be a table of names and values")
            if given and isinstance(present, Mapping):
                values[setting] = {**present, **given}
        return values

    @field_validator("judge", mode="before")
    @classmethod
    def _check_judge(cls, judge: Any) -> Any:
        """Checked as a table alone, so that an error does not also say that it is no boolean."""
        return judge if isinstance(judge, bool | None) else ModelTable.model_validate(judge)

    @field_validator("tools")
    @classmethod
    def _check_tools(cls, tools: list[dict[str, Any]] | None) -> list[dict[str, Any]] | None:
        for tool in tools or []:
            described = tool.get(str(tool.get("type")))
            if not (isinstance(described, dict) and described.get("name")):
                raise ValueError('write each as {"type": "function", "function": {"name": ...}}')
        return tools or None

    @field_validator("options")
    @classmethod
    def _check_options(cls, options: dict[str, JsonValue]) -> dict[str, JsonValue]:
        if reserved := sorted(options.keys() & _RESERVED_OPTIONS):
            raise ValueError(f"remove {', '.join(reserved)}: each request is one plain completion")
        if own := sorted(options.keys() & (cls.model_fields.keys() - _ALSO_OPTIONS)):
            raise ValueError(f"give {', '.join(own)} as a setting of its own")
        return options

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.offline and (self.refresh or not self.cache):
            raise ValueError("offline replays the cache, so drop refresh and no-cache")
        if self.model and self.models:
            raise ValueError("give either model or models, not both")
        if self.tool_choice not in (None, "auto", "none") and not self.tools:
            raise ValueError("tool_choice asks for a tool, so give tools as well")
        if self.min_samples is not None and self.min_samples > self.n:
            raise ValueError("min_samples is more than n; lower it or raise n")
        return self


def is_model_file(name: str) -> bool:
    return name.lower().endswith(".gguf")
