"""One run's access to samples and vectors: cache first, then the gate, then the provider."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

from halopeel.config import Settings
from halopeel.providers.cache.lookup import identify_model_file
from halopeel.providers.cache.run_cache import Cache
from halopeel.providers.clients.defaults import choose_embedders, choose_samplers
from halopeel.providers.drawing import Drawing, Drawn
from halopeel.providers.embedding import Embedding
from halopeel.providers.gate import Gate
from halopeel.providers.protocols import Embedder, Message, Sampler
from halopeel.providers.resources import Resources
from halopeel.providers.sampling import request_for
from halopeel.providers.tasks import gather
from halopeel.providers.usage import Meter
from halopeel.providers.vectors import Vectors

__all__ = ["Drawn", "Session", "gather"]


class Session:
    """Shared by every prompt of a run, so that they share one limit, budget and cache."""

    def __init__(
        self,
        settings: Settings,
        sampler: Sampler | None = None,
        embedder: Embedder | None = None,
        *,
        samples: bool = True,
        embeds: bool = True,
        cache: Cache | None = None,
        on_sample: Callable[[], None] | None = None,
    ) -> None:
        self.settings = settings
        self.gate = Gate(settings)
        samplers = choose_samplers(settings, sampler) if samples else []
        embedders = choose_embedders(settings, embedder, samplers) if embeds else []
        self.cache = cache or Cache(settings)
        run = Resources(settings, self.gate, self.cache)
        self.total = run.total
        self._drawing = Drawing(run, samplers, on_sample or (lambda: None))
        self._embedding = Embedding(run, embedders)

    @property
    def model(self) -> str | None:
        return self._drawing.samplers[0].name if self._drawing.samplers else None

    @property
    def possible_models(self) -> list[str]:
        """More than one while an offline run has yet to find which default the cache holds."""
        return [sampler.name for sampler in self._drawing.samplers]

    @property
    def embedder(self) -> str | None:
        """As the `embedder` setting spells it."""
        return self._embedding.embedders[0].name if self._embedding.embedders else None

    @property
    def sampling_settings(self) -> dict[str, Any]:
        """What the first sample of each prompt is drawn with, defaults filled in."""
        if not self._drawing.samplers:
            return {}
        options = request_for(self._drawing.samplers[0], [], 0, self.settings).options
        return {"system": self.settings.system, **options}

    async def __aenter__(self) -> Self:
        for connection in self._drawing.samplers:
            await identify_model_file(self.cache, connection, offline=self.settings.offline)
        return self

    async def __aexit__(self, *_: object) -> None:
        for connection in (*self._drawing.samplers, *self._embedding.embedders):
            await connection.close()
        await self.cache.close()

    async def sample(
        self, messages: Sequence[Message], indices: Iterable[int], settings: Settings, meter: Meter
    ) -> list[Drawn]:
        return await self._drawing.sample(messages, indices, settings, meter)

    async def embed(self, texts: Sequence[str], meter: Meter) -> Vectors:
        return await self._embedding.embed(texts, meter)
