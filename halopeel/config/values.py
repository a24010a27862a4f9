"""The kinds of value that settings hold."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    SecretStr,
    model_validator,
)

from halopeel.config.strict import StrictModel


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

Headers = Annotated[dict[Annotated[str, AfterValidator(_check_header_name)], _Secret], _NOT_IN_JSON]
Query = Annotated[dict[str, _Secret], _NOT_IN_JSON]
EmbedderName = Annotated[str, AfterValidator(_check_embedder)]
Url = Annotated[str, AfterValidator(_check_url)]
Variable = Annotated[str, AfterValidator(_check_variable)]


class ModelTable(StrictModel):
    """A panel's member, a fallback or a judge. Without `base_url` it is on the run's endpoint."""

    model: str = Field(min_length=1)
    base_url: Url | None = None
    api_key_env: Variable | None = None
    system: str | None = None
    headers: Headers = Field(default_factory=dict)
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


def is_model_file(name: str) -> bool:
    return name.lower().endswith(".gguf")
