"""Where each model is, and whose key it takes."""

import ipaddress
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from pydantic import SecretStr

from halopeel.config import ModelTable, Settings, validate
from halopeel.config.settings import is_model_file
from halopeel.errors import InputError, installed
from halopeel.files.text import read_text
from halopeel.providers import local, ngrams

OPENAI_URL = "https://api.openai.com/v1"
VOYAGE_URL = "https://api.voyageai.com/v1"

DEFAULT_MODEL = "gpt-6-luna"
OPENAI_EMBEDDER = "openai:text-embedding-3-small"
VOYAGE_EMBEDDER = "voyage:voyage-4"
# Caches and batches that were made under these go on opening.
FORMER_MODEL, FORMER_VOYAGE_EMBEDDER = "gpt-4o", "voyage:voyage-3.5"


@dataclass(frozen=True)
class Endpoint:
    """A model and where it runs. It names the variable that holds the key, never the key."""

    kind: Literal["openai", "voyage", "local", "builtin"]
    model: str
    url: str | None = None
    key_variable: str | None = None
    embeds: bool = False
    file: Path | None = None
    flag: str = "--model"
    api_version: str | None = None
    headers: Mapping[str, SecretStr] = field(default_factory=dict, compare=False)
    query: Mapping[str, SecretStr] = field(default_factory=dict, compare=False)
    client: Any = field(default=None, compare=False, repr=False)
    """The user's own client, which then holds the key."""

    @property
    def place(self) -> str:
        return self.url or "The local model"

    @property
    def url_flag(self) -> str:
        return "--embedder-base-url" if self.embeds else "--base-url"

    @property
    def key_remedy(self) -> str:
        if self.client is not None:
            return "Check the key of your client."
        if self.key_variable:
            return f"Check {self.key_variable}."
        flag = "the embedder_api_key_env setting" if self.embeds else "--api-key-env"
        return f"Name the variable that holds its key with {flag}."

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
    if model is None and settings.base_url and not is_openai(settings.base_url):
        raise InputError(f"Say which model {settings.base_url} should run, with model= or --model.")
    if model is None:
        hosted = settings.base_url or settings.api_key_env or _is_set("OPENAI_API_KEY")
        model = DEFAULT_MODEL if hosted else "local"
    in_process = _in_process(model) if settings.base_url is None else None
    return in_process or _hosted(model, None, None, settings)


def table_endpoint(table: ModelTable, settings: Settings, flag: str) -> Endpoint:
    if table.base_url is None and (in_process := _in_process(table.model)):
        return in_process
    endpoint = _hosted(table.model, table.base_url, table.api_key_env, settings)
    return replace(
        endpoint,
        headers={**endpoint.headers, **table.headers},
        api_version=table.api_version or endpoint.api_version,
        flag=flag,
    )


def embedding_endpoint(name: str, settings: Settings) -> Endpoint:
    kind, _, model = name.partition(":")
    url, variable = settings.embedder_base_url, settings.embedder_api_key_env
    if kind == "openai":
        endpoint = _hosted(model, url, variable, settings)
    elif kind == "voyage":
        endpoint = Endpoint("voyage", model, url or VOYAGE_URL, variable or "VOYAGE_API_KEY")
    elif kind == "local":
        endpoint = Endpoint("local", local.EMBEDDING_MODEL)
    else:
        endpoint = Endpoint("builtin", ngrams.MODEL)
    return replace(endpoint, embeds=True, flag="--embedder")


def default_embedder(sampling_url: str | None, *, private: bool) -> str:
    """`private` text was sampled on this machine, and stays here unless an embedder is named."""
    if not private and (_is_set("VOYAGE_API_KEY") or _is_set("VOYAGE_API_KEY_PATH")):
        return VOYAGE_EMBEDDER
    if is_openai(sampling_url):
        return OPENAI_EMBEDDER
    return "local" if installed("wordllama") else "builtin"


def is_openai(url: str | None) -> bool:
    return url in (OPENAI_URL, _openai_url())


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def runs_here(endpoint: Endpoint) -> bool:
    return endpoint.url is None or is_loopback(urlsplit(endpoint.url).hostname or "")


def address_of(client: Any, settings: Settings) -> str:
    """Without any credentials in it, since it goes into messages and the cache."""
    if not all(hasattr(client, name) for name in ("base_url", "chat", "with_options")):
        raise InputError(
            "client= takes an OpenAI, AsyncOpenAI or Azure client. For anything else, give "
            "sampler= a function that calls it."
        )
    parts = urlsplit(str(client.base_url))
    url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}".rstrip("/")
    if settings.base_url not in (None, url):
        raise InputError("client= has an address of its own. Remove base_url, or the client.")
    return url


def _openai_url() -> str:
    url = os.environ.get("OPENAI_BASE_URL", "").strip() or None
    return validate(Settings, {"base_url": url}, "OPENAI_BASE_URL").base_url or OPENAI_URL


def _is_set(variable: str) -> bool:
    return bool(os.environ.get(variable, "").strip())


def _in_process(model: str) -> Endpoint | None:
    if model == "local":
        return Endpoint("local", local.DEMO_MODEL)
    if is_model_file(model):
        return Endpoint("local", Path(model).name, file=Path(model).expanduser())
    return None


def _hosted(model: str, url: str | None, variable: str | None, settings: Settings) -> Endpoint:
    """The run's key, headers and query go to the run's own address, and to no other."""
    run_url = settings.base_url or _openai_url()
    if url not in (None, run_url):
        return Endpoint("openai", model, url, variable or _usual_key_for(str(url)))
    return Endpoint(
        "openai",
        model,
        run_url,
        variable or settings.api_key_env or _usual_key_for(run_url),
        headers=settings.headers,
        query=settings.query,
        api_version=settings.api_version,
    )


def _usual_key_for(url: str) -> str | None:
    if url == OPENAI_URL or (is_openai(url) and _is_set("OPENAI_API_KEY")):
        return "OPENAI_API_KEY"
    azure = (urlsplit(url).hostname or "").endswith(".openai.azure.com")
    return "AZURE_OPENAI_API_KEY" if azure and _is_set("AZURE_OPENAI_API_KEY") else None
