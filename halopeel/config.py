"""Settings: arguments override a TOML file, which overrides the defaults."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    ValidationError,
    field_validator,
    model_validator,
)

from halopeel.errors import InputError, suggestion
from halopeel.files.text import StrPath, read_toml

MAX_SAMPLES = 1024
MAX_CONCURRENCY = 1000

# These would change how many completions a request holds, or whose they are.
_RESERVED_OPTIONS = {"model", "messages", "n", "stream", "stream_options", "tools", "functions"}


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
    if not re.fullmatch(r"local|(voyage|openai):\S+", name):
        raise ValueError("use local, voyage:MODEL or openai:MODEL")
    return name


Url = Annotated[str, AfterValidator(_check_url)]
Variable = Annotated[str, AfterValidator(_check_variable)]


class StrictModel(BaseModel):
    """A frozen table of settings that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, value: Any, info: Any) -> Any:
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError("true and false are not values for this setting")
        return value


class Settings(StrictModel):
    """Everything that shapes an answer. It holds no key, so it is safe to print and pickle."""

    version: Literal[1] = 1

    n: int = Field(16, ge=1, le=MAX_SAMPLES)
    model: str | None = Field(None, min_length=1)
    base_url: Url | None = None
    api_key_env: Variable | None = None
    system: str | None = None
    temperature: float = Field(1.0, ge=0)
    top_p: float | None = Field(None, gt=0, le=1)
    max_tokens: int | None = Field(None, ge=1)
    seed: int | None = None
    options: dict[str, JsonValue] = Field(default_factory=dict)
    local_context: int = Field(2048, ge=256, le=262_144)

    embedder: Annotated[str, AfterValidator(_check_embedder)] | None = None
    embedder_base_url: Url | None = None
    embedder_api_key_env: Variable | None = None

    method: Literal["erosion", "layers"] = "erosion"
    min_confidence: float | None = Field(None, ge=0, le=1)
    refusal: str = "I am not sure enough to answer."
    adaptive: bool = False
    min_samples: int | None = Field(None, ge=1)

    concurrency: int = Field(16, ge=1, le=MAX_CONCURRENCY)
    timeout: float = Field(300, gt=0)
    max_attempts: int = Field(8, ge=1, le=100)
    retry_wait: float = Field(0.25, ge=0, le=60)
    max_requests: int | None = Field(None, ge=0)

    cache: bool = True
    refresh: bool = False
    cache_dir: Path | None = None
    offline: bool = False

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error, type(self))) from None

    # Tells pydantic to keep its own validation, and its error paths, for nested use.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @field_validator("options")
    @classmethod
    def _check_options(cls, options: dict[str, JsonValue]) -> dict[str, JsonValue]:
        if reserved := sorted(options.keys() & _RESERVED_OPTIONS):
            raise ValueError(f"remove {', '.join(reserved)}: each request is one plain completion")
        if own := sorted(options.keys() & cls.model_fields.keys()):
            raise ValueError(f"give {', '.join(own)} as a setting of its own")
        return options

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.offline and (self.refresh or not self.cache):
            raise ValueError("offline replays the cache, so drop refresh and no-cache")
        if self.min_samples is not None and self.min_samples > self.n:
            raise ValueError("min_samples is more than n; lower it or raise n")
        return self


Config = Settings | StrPath | Mapping[str, Any] | None
Model = TypeVar("Model", bound=BaseModel)


def load_settings(config: Config = None, /, **overrides: Any) -> Settings:
    """Lay `overrides` over `config`. An override of None leaves the setting as it is."""
    if config is None:
        base = Settings()
    elif isinstance(config, Settings):
        base = config
    elif isinstance(config, Mapping):
        base = validate(Settings, config)
    elif isinstance(config, str | Path) or hasattr(config, "__fspath__"):
        base = anchor_paths(validate(Settings, read_toml(config), str(config)), Path(config).parent)
    else:
        raise InputError("config must be the path of a TOML file, a Settings or a dict.")
    given = {name: value for name, value in overrides.items() if value is not None}
    if isinstance(given.get("model"), Path):
        given["model"] = str(given["model"])
    return validate(Settings, base.model_dump(exclude_unset=True) | given) if given else base


def anchor_paths(settings: Settings, folder: Path) -> Settings:
    """Make the paths in a file's settings relative to that file."""
    paths: dict[str, Any] = {}
    if settings.cache_dir:
        paths["cache_dir"] = folder / settings.cache_dir.expanduser()
    if settings.model and settings.model.lower().endswith(".gguf") and not settings.base_url:
        paths["model"] = str(folder / Path(settings.model).expanduser())
    return settings.model_copy(update=paths)


def validate(model: type[Model], values: Mapping[str, Any], source: str | None = None) -> Model:
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        raise InputError((f"{source}: " if source else "") + _explain(error, model)) from None


def _explain(error: ValidationError, model: type[BaseModel]) -> str:
    # Values are never quoted back: one of them could be a key typed in the wrong place.
    problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = problem["loc"]
    name = ".".join(map(str, path))
    if problem["type"] == "extra_forbidden":
        return f"Unknown setting '{name}'. {suggestion(str(path[-1]), _keys_at(model, path[:-1]))}"
    if problem["type"] == "missing":
        return f"The setting '{name}' is missing. Add it."
    if name == "version":
        return "This release reads version = 1. Upgrade halopeel, or correct 'version'."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"Bad setting '{name}': {reason}." if name else f"Bad settings: {reason}."


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for step in path:
        if isinstance(step, str) and step in model.model_fields:
            annotation = model.model_fields[step].annotation
            options = (annotation, *get_args(annotation))
            tables = [o for o in options if isinstance(o, type) and issubclass(o, BaseModel)]
            model = tables[0] if tables else model
    return list(model.model_fields)
