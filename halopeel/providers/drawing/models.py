"""The models of a run, by the part that each plays, and how samples are had from them."""

from collections.abc import Callable, Sequence
from typing import Literal

from halopeel.config import Settings
from halopeel.errors import InputError, OfflineMissError
from halopeel.providers.clients import local
from halopeel.providers.clients.connections import Connection
from halopeel.providers.drawing.draw import Drawing
from halopeel.providers.drawing.panel import draw_from_panel
from halopeel.providers.drawing.replay import replay
from halopeel.providers.drawing.sampling import Drawn, request_for
from halopeel.providers.protocols import Completion, Message
from halopeel.providers.resources import Resources
from halopeel.providers.usage import Meter

Role = Literal["model", "fallback", "judge"]


class Models:
    """Each role has a list of choices, and each choice is a panel of one or more members.

    There are several choices only until an offline run finds which default the cache holds.
    """

    def __init__(
        self,
        run: Resources,
        choices: dict[Role, list[list[Connection]]],
        on_sample: Callable[[], None] | None,
    ) -> None:
        self._run = run
        self._drawing = Drawing(run)
        self._on_sample = on_sample
        self.choices = choices
        self.connections: list[Connection] = []
        for panels in choices.values():
            self.connections += [member for panel in panels for member in panel]

    def members(self, role: Role) -> list[Connection]:
        return self.choices[role][0] if self.choices.get(role) else []

    async def sample(
        self,
        role: Role,
        messages: Sequence[Message],
        indices: list[int],
        settings: Settings,
        meter: Meter,
    ) -> list[Drawn]:
        if not self.members(role):
            raise InputError(f"There is no {role} to ask. Name one with --{role}.")

        def progress(reply: Drawn) -> None:
            # In a panel, a failed sample's place is taken by another.
            counts = isinstance(reply, Completion) or len(self.members(role)) == 1
            if self._on_sample and role == "model" and counts:
                self._on_sample()

        async def draw(sampler: Connection, own: list[int]) -> list[Drawn]:
            requests = [request_for(sampler, messages, index, settings) for index in own]
            if self._run.settings.offline:
                return await replay(self._run, sampler, requests, meter)
            if role == "model":
                self._warn_of_demo_model(sampler)
            return await self._drawing.draw(sampler, requests, meter, progress)

        misses: list[OfflineMissError] = []
        for panel in self.choices[role]:
            try:
                if len(panel) == 1:
                    drawn = await draw(panel[0], indices)
                else:
                    drawn = await draw_from_panel(self._run, panel, indices, settings.n, draw)
            except OfflineMissError as miss:
                misses.append(miss)
                continue
            self.choices[role] = [panel]
            return drawn
        raise min(misses, key=lambda miss: miss.missing)

    def _warn_of_demo_model(self, sampler: Connection) -> None:
        settings = self._run.settings
        if sampler.name == local.DEMO_MODEL and not (settings.model or settings.models):
            self._run.warn_once(
                local.DEMO_MODEL,
                "Using SmolLM2-135M, a small demonstration model that is often wrong. "
                "Set OPENAI_API_KEY or --model for real work.",
            )
