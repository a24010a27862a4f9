"""Decides, from the settings and the environment, which services a run talks to."""

import ipaddress
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from halopeel.config import Settings, validate
from halopeel.errors import InputError
from halopeel.files.text import read_text
from halopeel.providers.clients import local

OPENAI_URL = "https://api.openai.com/v1"
VOYAGE_URL = "https://api.voyageai.com/v1"
DEFAULT_MODEL = "gpt-4o"
OPENAI_EMBEDDER = "openai:text-embedding-3-small"
VOYAGE_EMBEDDER = "voyage:voyage-3.5"


@dataclass(frozen=True)
class Endpoint:
    """A model and where it runs. It names the variable that holds the key, never the key."""

    kind: Literal["openai", "voyage", "local"]
    model: str
    url: str | None = None
    key_variable: str | None = None
    embeds: bool = False
    file: Path | None = None

    @property
    def place(self) -> str:
        return self.url or "The local model"

    @property
    def flag(self) -> str:
        return "--embedder" if self.embeds else "--model"

    @property
    def url_flag(self) -> str:
        return "--embedder-base-url" if self.embeds else "--base-url"

    @property
    def key_flag(self) -> str:
        return "the embedder_api_key_env setting" if self.embeds else "--api-key-env"

    def read_key(self) -> str:
        if self.key_variable is None:
            return ""
        key = os.environ.get(self.key_variable, "")
        if self.key_variable == "VOYAGE_API_KEY" and os.environ.get("VOYAGE_API_KEY_PATH"):
            key = read_text(os.environ["VOYAGE_API_KEY_PATH"])
        key = key.strip()
        # An odd name may be a key pasted in its place, so it is not quoted back.
        usual = re.fullmatch(r"[A-Z]+(_[A-Z]+\d?)*", self.key_variable)
        name = self.key_variable if usual else "the variable you named"
        if not key:
            raise InputError(f"{self.model} needs a key. Set {name}, or use {self.flag} local.")
        if not (key.isascii() and key.isprintable()):
            raise InputError(f"The key in {name} holds stray characters. Copy it again.")
        return key


def sampling_endpoint(settings: Settings) -> Endpoint:
    model = settings.model
    if model is None and settings.base_url and settings.base_url != _openai_url():
        raise InputError(f"Say which model {settings.base_url} should run, with --model NAME.")
    if model is None:
        hosted = settings.base_url or settings.api_key_env or _is_set("OPENAI_API_KEY")
        model = DEFAULT_MODEL if hosted else "local"
    if settings.base_url is None and model == "local":
        return Endpoint("local", local.DEMO_MODEL)
    if settings.base_url is None and model.lower().endswith(".gguf"):
        return Endpoint("local", Path(model).name, file=Path(model).expanduser())
    url = settings.base_url or _openai_url()
    return Endpoint("openai", model, url, settings.api_key_env or _openai_key_for(url))


def embedding_endpoint(settings: Settings, sampling: Endpoint | None, *, private: bool) -> Endpoint:
    """`private` text was sampled on this machine, and stays here unless an embedder is named."""
    name = settings.embedder or _default_embedder(sampling, private)
    if name == "local":
        return Endpoint("local", local.EMBEDDING_MODEL, embeds=True)
    kind, model = name.split(":", 1)
    variable = settings.embedder_api_key_env
    if kind == "voyage":
        url = settings.embedder_base_url or VOYAGE_URL
        return Endpoint("voyage", model, url, variable or "VOYAGE_API_KEY", embeds=True)
    url = settings.embedder_base_url or settings.base_url or _openai_url()
    if variable is None and url == (settings.base_url or _openai_url()):
        variable = settings.api_key_env
    return Endpoint("openai", model, url, variable or _openai_key_for(url), embeds=True)


def is_openai(url: str | None) -> bool:
    return url in (OPENAI_URL, _openai_url())


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def runs_here(endpoint: Endpoint) -> bool:
    return endpoint.url is None or is_loopback(urlsplit(endpoint.url).hostname or "")


def _default_embedder(sampling: Endpoint | None, private: bool) -> str:
    if not private and (_is_set("VOYAGE_API_KEY") or _is_set("VOYAGE_API_KEY_PATH")):
        return VOYAGE_EMBEDDER
    return OPENAI_EMBEDDER if sampling and is_openai(sampling.url) else "local"


def _openai_url() -> str:
    url = os.environ.get("OPENAI_BASE_URL", "").strip() or None
    return validate(Settings, {"base_url": url}, "OPENAI_BASE_URL").base_url or OPENAI_URL


def _openai_key_for(url: str) -> str | None:
    if url == OPENAI_URL or (is_openai(url) and _is_set("OPENAI_API_KEY")):
        return "OPENAI_API_KEY"
    return None


def _is_set(variable: str) -> bool:
    return bool(os.environ.get(variable, "").strip())
