"""Which models and embedder a session uses.

The defaults depend on which keys are set, and a replay has none. So offline, an unnamed model or
embedder is a list of every default, and the session keeps the first that the cache holds.
"""

from halopeel.config import ModelTable, Settings
from halopeel.errors import InputError
from halopeel.providers.clients import routes
from halopeel.providers.clients.connections import Connection, connect
from halopeel.providers.clients.custom import connect_embedder, connect_sampler
from halopeel.providers.clients.endpoints import Endpoint, runs_here
from halopeel.providers.clients.user_client import address_of, through


class Chooser:
    """`client` is the user's own client. Unless it `opens` connections, no key is needed."""

    def __init__(self, settings: Settings, client: object | None, *, opens: bool) -> None:
        if client is not None:
            settings = settings.model_copy(update={"base_url": address_of(client, settings)})
        self._settings = settings
        self._client = client
        self.opens = opens

    def panels(self, custom: object | None) -> list[list[Connection]]:
        settings = self._settings
        if custom is not None:
            return [[connect_sampler(custom, "sampler")]]
        if settings.models:
            return [self._panel(settings.models)]
        options = [settings]
        if settings.offline and settings.model is None and settings.base_url is None:
            names = (routes.DEFAULT_MODEL, "local")
            options += [settings.model_copy(update={"model": name}) for name in names]
        distinct = dict.fromkeys(map(routes.sampling_endpoint, options))
        return [[self._connect(endpoint)] for endpoint in distinct]

    def single(
        self, role: str, custom: object | None, table: ModelTable | None
    ) -> list[list[Connection]]:
        if custom is not None:
            return [[connect_sampler(custom, role)]]
        return [[self._member(table, f"--{role}")]] if table else []

    def embedders(self, custom: object | None, members: list[Connection]) -> list[Connection]:
        settings = self._settings
        if custom is not None:
            return [connect_embedder(custom)]
        if settings.embedder is None and settings.embedder_base_url:
            raise InputError("Say what embedder_base_url serves, with --embedder openai:MODEL.")
        places = [member.endpoint for member in members]
        # A sampler of the user's own may well be local.
        private = any(place is None or runs_here(place) for place in places)
        urls = {place.url if place else None for place in places}
        shared_url = urls.pop() if len(urls) == 1 else None
        names = [settings.embedder or routes.default_embedder(shared_url, private=private)]
        if settings.offline and settings.embedder is None:
            names += [routes.VOYAGE_EMBEDDER, routes.OPENAI_EMBEDDER, "local", "builtin"]
        distinct = dict.fromkeys(names)
        return [self._connect(routes.embedding_endpoint(name, settings)) for name in distinct]

    def _panel(self, tables: list[ModelTable]) -> list[Connection]:
        members = [self._member(table, "--model") for table in tables]
        seen = []
        for member in members:
            system = self._settings.system if member.system is None else member.system
            if (member.source, system) in seen:
                # Both would be served the same cached samples, which would pass for agreement.
                raise InputError(
                    f"The panel has {member.name} twice. Remove one, or give it its own system."
                )
            seen.append((member.source, system))
            member.health.dispensable = len(members) > 1
        return members

    def _member(self, table: ModelTable, flag: str) -> Connection:
        endpoint = routes.table_endpoint(table, self._settings, flag)
        connection = self._connect(endpoint, has_own_key=table.api_key_env is not None)
        connection.system = table.system
        return connection

    def _connect(self, endpoint: Endpoint, *, has_own_key: bool = False) -> Connection:
        on_run_endpoint = endpoint.kind == "openai" and endpoint.url == self._settings.base_url
        if self._client is not None and on_run_endpoint and not has_own_key:
            endpoint = through(self._client, endpoint)
        return connect(endpoint, self._settings, opens=self.opens)
