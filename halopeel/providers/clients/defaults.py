"""Which sampler and embedder a session uses.

The defaults depend on which keys are set, and a replay has none. So offline, an unnamed model or
embedder is a list of every default, and the session keeps the first that the cache holds.
"""

from halopeel.config import Settings
from halopeel.errors import InputError
from halopeel.providers.clients import endpoints
from halopeel.providers.clients.connections import Connection, connect, connect_custom


def choose_samplers(settings: Settings, custom: object | None) -> list[Connection]:
    if custom is not None:
        return [connect_custom(custom, "sample", "sampler")]
    options = [settings]
    if settings.offline and settings.model is None and settings.base_url is None:
        names = (endpoints.DEFAULT_MODEL, "local")
        options += [settings.model_copy(update={"model": name}) for name in names]
    distinct = dict.fromkeys(map(endpoints.sampling_endpoint, options))
    return [connect(endpoint, settings) for endpoint in distinct]


def choose_embedders(
    settings: Settings, custom: object | None, samplers: list[Connection]
) -> list[Connection]:
    if custom is not None:
        return [connect_custom(custom, "embed", "embedder")]
    if settings.embedder is None and settings.embedder_base_url:
        raise InputError("Say what embedder_base_url serves, with --embedder openai:MODEL.")
    sampling = samplers[0].endpoint if samplers else None
    # A sampler of the user's own may well be local.
    private = bool(samplers) and (sampling is None or endpoints.runs_here(sampling))
    options = [settings]
    if settings.offline and settings.embedder is None:
        names = (endpoints.VOYAGE_EMBEDDER, endpoints.OPENAI_EMBEDDER, "local")
        options += [settings.model_copy(update={"embedder": name}) for name in names]
    distinct = dict.fromkeys(
        endpoints.embedding_endpoint(option, sampling, private=private) for option in options
    )
    return [connect(endpoint, settings) for endpoint in distinct]
