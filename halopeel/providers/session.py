"""One run's access to samples and vectors: cache first, then the gate, then the provider."""

import asyncio
import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Literal, Self

from halopeel.config import ModelTable, Settings
from halopeel.errors import HalopeelError, InputError, OfflineMissError
from halopeel.providers import local, sampling
from halopeel.providers.blocking import gather
from halopeel.providers.cache import Cache, model_file_key
from halopeel.providers.connections import Chooser, Connection, require_prices
from halopeel.providers.embedding import Embedding
from halopeel.providers.endpoints import DEFAULT_MODEL, FORMER_MODEL
from halopeel.providers.judging import Judge
from halopeel.providers.limits import Resources
from halopeel.providers.panel import draw_from_panel
from halopeel.providers.protocols import (
    Completion,
    EmbedderLike,
    Message,
    Request,
    SamplerLike,
    Vectors,
)
from halopeel.providers.sampling import Drawn, Sampling, request_for
from halopeel.providers.store import Entry
from halopeel.providers.usage import Meter
from halopeel.tracing import span

__all__ = ["Drawn", "Role", "Session", "gather"]

Role = Literal["model", "fallback"]


class Session:
    """Shared by every prompt of a run, so that they share one limit, budget and cache.

    `fallback` and `judge` are samplers of the user's own; models are named in the settings.
    A `dry_run` needs no keys, and serves only to `estimate`. One that `has_context` may have the
    configured model judge, though it draws no samples.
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
        has_context: bool = False,
        dry_run: bool = False,
        cache: Cache | None = None,
        on_sample: Callable[[], None] | None = None,
    ) -> None:
        chooser = Chooser(settings, client, opens=not (settings.offline or dry_run))
        # A role has several panels only until an offline run finds which default the cache holds.
        self._panels: dict[Role, list[list[Connection]]] = {}
        if samples:
            self._panels["model"] = chooser.panels(sampler)
            self._panels["fallback"] = chooser.single("fallback", fallback, settings.fallback)
        self.settings = settings
        self.cache = cache or Cache(settings)
        self.run = Resources(settings, self.cache)
        self.gate, self.total = self.run.gate, self.run.total
        self._on_sample = on_sample
        self._judges = self._choose_judges(chooser, sampler, judge, has_context)
        self._recalled: Judge | None = None
        self._client = client
        self._samplers = [judge.connection for judge in self._judges]
        for panels in self._panels.values():
            self._samplers += [member for panel in panels for member in panel]
        embedders = chooser.embedders(embedder, self.members("model")) if embeds else []
        self._embedding = Embedding(self.run, embedders)
        if settings.max_cost is not None and chooser.opens:
            require_prices(self._samplers, embedders, settings)

    @property
    def models(self) -> list[str]:
        """The members of the panel, or the one model."""
        return [member.name for member in self.members("model")]

    @property
    def model(self) -> str | None:
        """For a panel, "a + b"."""
        return " + ".join(self.models) or None

    @property
    def fallback_model(self) -> str | None:
        return next((member.name for member in self.members("fallback")), None)

    @property
    def judge(self) -> Judge | None:
        """An offline run has one for each default, until it finds which the cache holds."""
        fitting = (j for j in self._judges if not j.is_own or self.models[:1] in ([], [j.name]))
        return next(fitting, self._recalled)

    @property
    def possible_models(self) -> list[str]:
        """Every name that an answer may bear, an earlier run's defaults included."""
        names = [self.model, self.fallback_model]
        for panel in self._panels.get("model", []):
            names += [member.name for member in panel]
        if self.model == DEFAULT_MODEL and not (self.settings.model or self.settings.models):
            names.append(FORMER_MODEL)
        return list(dict.fromkeys(filter(None, names)))

    @property
    def embedder(self) -> str | None:
        """As the `embedder` setting spells it."""
        return next((embedder.name for embedder in self._embedding.embedders), None)

    @property
    def sampling_settings(self) -> dict[str, Any]:
        """What the first sample of each prompt is drawn with, defaults filled in."""
        if not (members := self.members("model")):
            return {}
        options = request_for(members[0], [], 0, self.settings).options
        return {"system": self.settings.system, **options}

    def members(self, role: Role = "model") -> list[Connection]:
        return self._panels[role][0] if self._panels.get(role) else []

    async def __aenter__(self) -> Self:
        for connection in self._samplers:
            await self._identify_model_file(connection)
        return self

    async def __aexit__(self, *_: object) -> None:
        for connection in (*self._samplers, *self._embedding.embedders):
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
        needs_one: bool = True,
    ) -> list[Drawn]:
        """A completion for each index, or the error that took its place. Each names its model.

        At a deadline it returns those that have come. If none has, `needs_one` waits for the first.
        """
        indices = list(indices)
        if not indices:
            return []
        if not self.members(role):
            raise InputError(f"There is no {role} to ask. Name one with --{role}.")
        arrived: list[tuple[int, Completion]] = []
        has_one = asyncio.Event()

        def note(index: int, reply: Drawn) -> None:
            if isinstance(reply, Completion):
                arrived.append((index, reply))
                has_one.set()
            if self._on_sample and role == "model":
                self._on_sample()

        with span("sample", {"halopeel.samples": len(indices)}):
            if settings.deadline is None or self.settings.offline:
                return await self._draw(messages, indices, settings, meter, role, note)
            drawing = asyncio.ensure_future(
                self._draw(messages, indices, settings, meter, role, note)
            )
            first = asyncio.ensure_future(has_one.wait())
            try:
                await asyncio.wait([drawing], timeout=settings.deadline)
                if needs_one:
                    await asyncio.wait([drawing, first], return_when=asyncio.FIRST_COMPLETED)
                if drawing.done():
                    return drawing.result()
            finally:
                drawing.cancel()
                first.cancel()
        came = [reply for _, reply in sorted(arrived, key=lambda pair: pair[0])]
        return [*came, *(sampling.late() for _ in indices[len(came) :])]

    async def _draw(
        self,
        messages: Sequence[Message],
        indices: list[int],
        settings: Settings,
        meter: Meter,
        role: Role,
        on_sample: Callable[[int, Drawn], None],
    ) -> list[Drawn]:
        is_hurried = settings.deadline is not None

        async def draw(sampler: Connection, own: list[int]) -> list[Drawn]:
            requests = [request_for(sampler, messages, index, settings) for index in own]
            if self.settings.offline:
                return await sampling.replay(
                    self.run, sampler, requests, meter, had_deadline=is_hurried
                )
            if role == "model":
                self._warn_of_demo_model(sampler)
            return await Sampling(self.run, sampler, meter, on_sample, is_hurried).draw(requests)

        misses: list[OfflineMissError] = []
        for panel in self._panels[role]:
            try:
                if len(panel) == 1:
                    drawn = await draw(panel[0], indices)
                else:
                    drawn = await draw_from_panel(self.run, panel, indices, settings.n, draw)
            except OfflineMissError as miss:
                misses.append(miss)
                continue
            self._panels[role] = [panel]
            return drawn
        raise min(misses, key=lambda miss: miss.missing)

    def with_model(self, name: str) -> "Session":
        """For another model on the same endpoint. This session's limits and lifetime cover it."""
        other = copy.copy(self)
        other.settings = self.settings.model_copy(update={"model": name, "models": None})
        chooser = Chooser(other.settings, self._client, opens=not self.settings.offline)
        other._panels = self._panels | {"model": chooser.panels(None)}
        if not isinstance(self.settings.judge, ModelTable):
            other._judges = other._choose_judges(chooser, None, None, has_context=False)
        added = [*other.members(), *(judge.connection for judge in other._judges)]
        if self.settings.max_cost is not None and chooser.opens:
            require_prices(added, [], self.settings)
        self._samplers += added
        return other

    async def embed(self, texts: Sequence[str], meter: Meter) -> Vectors:
        return await self._embedding.embed(texts, meter)

    async def estimate(self, messages: Sequence[Message], *, role: Role = "model") -> Meter:
        """What all of a prompt's samples would add to a meter. Nothing is sent."""
        meter = Meter()
        for member, requests in self._shares(messages, role):
            meter.update(await sampling.estimate(self.run, member, requests))
        return meter

    async def cached_samples(self, messages: Sequence[Message]) -> tuple[list[Completion], int]:
        """Those of a prompt's samples that are in the cache, and how long another would be."""
        found: list[Completion | None] = []
        for member, requests in self._shares(messages, "model"):
            found += await self.cache.completions(member.source, requests)
        first = request_for(self.members("model")[0], messages, 0, self.settings)
        return [reply for reply in found if reply], sampling.reply_tokens(first, found)

    def recall_judge(self, model: str | None) -> None:
        """For samples that an earlier run drew from `model`, and may have had it judge."""
        settings = self.settings
        if self._judges or not self._may_judge_unasked:
            return
        if model and not (settings.model or settings.models):
            settings = settings.model_copy(update={"model": model})
        with suppress(HalopeelError):  # as for a model file that is gone
            first = Chooser(settings, self._client, opens=False).panels(None)[0][0]
            judge = Judge(self.run, first, is_automatic=True, is_own=True, only_recalls=True)
            self._recalled = None if first.in_process else judge

    @property
    def _may_judge_unasked(self) -> bool:
        """Thresholds that were found on the rules' camps hold for those alone."""
        calibration = self.settings.calibration
        return self.settings.judge is None and not (calibration and calibration.judge is None)

    def _shares(
        self, messages: Sequence[Message], role: Role
    ) -> Iterator[tuple[Connection, list[Request]]]:
        """Each member, with its requests for one prompt."""
        n = self.settings.n if role == "model" else self.settings.fallback_n
        members = self.members(role)
        for position, member in enumerate(members):
            share = len(range(position, n, len(members)))
            yield member, [request_for(member, messages, i, self.settings) for i in range(share)]

    def _choose_judges(
        self,
        chooser: Chooser,
        sampler: SamplerLike | None,
        custom: SamplerLike | None,
        has_context: bool,
    ) -> list[Judge]:
        wanted = self.settings.judge
        if custom is not None or isinstance(wanted, ModelTable):
            table = wanted if isinstance(wanted, ModelTable) else None
            [[named]] = chooser.single("judge", custom, table)
            return [Judge(self.run, named.for_judging())]
        if wanted:
            panels = self._panels.get("model") or chooser.panels(sampler)
            firsts = sorted((panel[0] for panel in panels), key=lambda first: first.in_process)
            return [Judge(self.run, first.for_judging(), is_own=True) for first in firsts]
        if not self._may_judge_unasked:
            return []
        panels = self._panels.get("model", [])
        if has_context and not panels and sampler is None:
            with suppress(HalopeelError):  # no model is configured, or it has no key
                panels = chooser.panels(None)
        firsts = [panel[0] for panel in panels]
        return [
            Judge(self.run, first.for_judging(replaceable=True), is_automatic=True, is_own=True)
            for first in firsts
            if first.endpoint and not first.in_process
        ]

    async def _identify_model_file(self, sampler: Connection) -> None:
        """Keeps a model file's fingerprint, so that its replies replay once the file is gone."""
        if not (sampler.endpoint and sampler.endpoint.file and sampler.source):
            return
        key = model_file_key(sampler.name)
        if "fingerprint" not in sampler.source:
            [fingerprint] = await self.cache.get([key])
            sampler.source = {**sampler.source, "fingerprint": fingerprint}
        elif not self.settings.offline:
            await self.cache.put([Entry(key, sampler.source["fingerprint"])])

    def _warn_of_demo_model(self, sampler: Connection) -> None:
        if sampler.name == local.DEMO_MODEL and not (self.settings.model or self.settings.models):
            self.run.warn_once(
                local.DEMO_MODEL,
                "Using SmolLM2-135M, a small demonstration model that is often wrong. "
                "Set OPENAI_API_KEY or --model for real work.",
            )
