"""One run's access to samples and vectors: cache first, then the gate, then the provider."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

from halopeel.config import Settings
from halopeel.errors import InputError
from halopeel.providers.blocking import gather
from halopeel.providers.cache.lookup import Cache, identify_model_file
from halopeel.providers.connections import Chooser, Connection
from halopeel.providers.embedding import Embedding
from halopeel.providers.panel import Models, Role, estimate
from halopeel.providers.prices import require_prices
from halopeel.providers.protocols import EmbedderLike, Message, SamplerLike
from halopeel.providers.resources import Resources
from halopeel.providers.sampling import Drawn, judging_settings, request_for
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors

__all__ = ["Drawn", "Session", "gather"]


class Session:
    """Shared by every prompt of a run, so that they share one limit, budget and cache.

    `fallback` and `judge` are samplers of the user's own; models are named in the settings.
    A `dry_run` needs no keys, and serves only to `estimate`.
    """

    def __init__(
        self,
        settings: Settings,
        sampler: SamplerLike | None = None,
        embedder: EmbedderLike | None = None,
        *,
        fallback: SamplerLike | None = None,
        judge: SamplerLike | None = None,
        client: object | None = None,
        samples: bool = True,
        embeds: bool = True,
        dry_run: bool = False,
        cache: Cache | None = None,
        on_sample: Callable[[], None] | None = None,
    ) -> None:
        chooser = Chooser(settings, client, opens=not (settings.offline or dry_run))
        choices: dict[Role, list[list[Connection]]] = {}
        if samples:
            choices["model"] = chooser.panels(sampler)
            choices["fallback"] = chooser.single("fallback", fallback, settings.fallback)
        choices["judge"] = chooser.single("judge", judge, settings.judge)
        self.settings = settings
        self.cache = cache or Cache(settings)
        self._run = Resources(settings, self.cache)
        self.gate, self.total = self._run.gate, self._run.total
        self._models = Models(self._run, choices, on_sample)
        embedders = chooser.embedders(embedder, self._models.members("model")) if embeds else []
        self._embedding = Embedding(self._run, embedders)
        if settings.max_cost is not None and chooser.opens:
            require_prices(self._models.connections, embedders, settings)

    @property
    def models(self) -> list[str]:
        """The members of the panel, or the one model."""
        return [member.name for member in self._models.members("model")]

    @property
    def model(self) -> str | None:
        """For a panel, "a + b"."""
        return " + ".join(self.models) or None

    @property
    def fallback_model(self) -> str | None:
        return next((member.name for member in self._models.members("fallback")), None)

    @property
    def judge_model(self) -> str | None:
        return next((member.name for member in self._models.members("judge")), None)

    @property
    def possible_models(self) -> list[str]:
        """Every name that an answer may bear, with each default that an offline run may find."""
        names = [self.model, self.fallback_model]
        for panel in self._models.choices.get("model", []):
            names += [member.name for member in panel]
        return list(dict.fromkeys(filter(None, names)))

    @property
    def embedder(self) -> str | None:
        """As the `embedder` setting spells it."""
        return next((embedder.name for embedder in self._embedding.embedders), None)

    @property
    def sampling_settings(self) -> dict[str, Any]:
        """What the first sample of each prompt is drawn with, defaults filled in."""
        if not (members := self._models.members("model")):
            return {}
        options = request_for(members[0], [], 0, self.settings).options
        return {"system": self.settings.system, **options}

    async def __aenter__(self) -> Self:
        for connection in self._models.connections:
            await identify_model_file(self.cache, connection, offline=self.settings.offline)
        return self

    async def __aexit__(self, *_: object) -> None:
        for connection in (*self._models.connections, *self._embedding.embedders):
            await connection.close()
        await self.cache.close()

    async def sample(
        self,
        messages: Sequence[Message],
        indices: Iterable[int],
        settings: Settings,
        meter: Meter,
        *,
        role: Role = "model",
    ) -> list[Drawn]:
        """A completion for each index, or the error that took its place. Each names its model."""
        indices = list(indices)
        return (
            await self._models.sample(role, messages, indices, settings, meter) if indices else []
        )

    async def judge(self, messages: Sequence[Message], meter: Meter) -> Drawn:
        """One reply at temperature 0, without the run's system message, tools or options."""
        if not (judges := self._models.members("judge")):
            raise InputError("There is no judge to ask. Name one with --judge.")
        [reply] = await self.sample(messages, [0], judging_settings(judges[0]), meter, role="judge")
        return reply

    async def embed(self, texts: Sequence[str], meter: Meter) -> Vectors:
        return await self._embedding.embed(texts, meter)

    async def estimate(self, messages: Sequence[Message], *, role: Role = "model") -> Meter:
        """What all of a prompt's samples would add to a meter. Nothing is sent."""
        n = {"model": self.settings.n, "fallback": self.settings.fallback_n, "judge": 1}[role]
        members = self._models.members(role)
        return await estimate(self._run, members, messages, n) if members else Meter()
