"""Decides, from the settings and the environment, where each model is and whose key it takes."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from halopeel.config import ModelTable, Settings
from halopeel.config.values import is_model_file
from halopeel.errors import InputError, installed
from halopeel.providers.clients import local, ngrams
from halopeel.providers.clients.endpoints import (
    OPENAI_URL,
    VOYAGE_URL,
    Endpoint,
    is_openai,
    is_set,
    openai_url,
)

DEFAULT_MODEL = "gpt-4o"
OPENAI_EMBEDDER = "openai:text-embedding-3-small"
VOYAGE_EMBEDDER = "voyage:voyage-3.5"


def sampling_endpoint(settings: Settings) -> Endpoint:
    model = settings.model
    if model is None and settings.base_url and not is_openai(settings.base_url):
        raise InputError(f"Say which model {settings.base_url} should run, with model= or --model.")
    if model is None:
        hosted = settings.base_url or settings.api_key_env or is_set("OPENAI_API_KEY")
        model = DEFAULT_MODEL if hosted else "local"
    embedded = _embedded(model) if settings.base_url is None else None
    return embedded or _hosted(model, None, None, settings)


def table_endpoint(table: ModelTable, settings: Settings, flag: str) -> Endpoint:
    if table.base_url is None and (embedded := _embedded(table.model)):
        return embedded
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
    if not private and (is_set("VOYAGE_API_KEY") or is_set("VOYAGE_API_KEY_PATH")):
        return VOYAGE_EMBEDDER
    if is_openai(sampling_url):
        return OPENAI_EMBEDDER
    return "local" if installed("wordllama") else "builtin"


def _embedded(model: str) -> Endpoint | None:
    if model == "local":
        return Endpoint("local", local.DEMO_MODEL)
    if is_model_file(model):
        return Endpoint("local", Path(model).name, file=Path(model).expanduser())
    return None


def _hosted(model: str, url: str | None, variable: str | None, settings: Settings) -> Endpoint:
    """The run's key, headers and query go to the run's own address, and to no other."""
    run_url = settings.base_url or openai_url()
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
    if url == OPENAI_URL or (is_openai(url) and is_set("OPENAI_API_KEY")):
        return "OPENAI_API_KEY"
    azure = (urlsplit(url).hostname or "").endswith(".openai.azure.com")
    return "AZURE_OPENAI_API_KEY" if azure and is_set("AZURE_OPENAI_API_KEY") else None
