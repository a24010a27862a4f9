"""Buys the samples that a prompt lacks, in as few requests as the server allows."""

from collections.abc import Callable
from dataclasses import replace

from halopeel.errors import ProviderError
from halopeel.providers.cache import entries
from halopeel.providers.cache.lookup import store
from halopeel.providers.clients.connections import Connection
from halopeel.providers.clients.failures import TooLargeError
from halopeel.providers.drawing import grouping
from halopeel.providers.drawing.purchase import buy
from halopeel.providers.drawing.sampling import Drawn
from halopeel.providers.limits.budget import StoppedError
from halopeel.providers.limits.health import RestingError
from halopeel.providers.protocols import Completion, Request
from halopeel.providers.resources import Resources
from halopeel.providers.tasks import gather
from halopeel.providers.usage import Meter

Progress = Callable[[Drawn], None]


class Order:
    """The samples of one prompt, as they arrive."""

    def __init__(
        self, run: Resources, sampler: Connection, meter: Meter, progress: Progress
    ) -> None:
        self._run = run
        self._sampler = sampler
        self._meter = meter
        self._progress = progress
        self._shares_requests = True
        self._suspects_n = False
        self.drawn: dict[int, Drawn] = {}

    def deliver(self, index: int, reply: Drawn) -> None:
        if isinstance(reply, Completion):
            reply = replace(reply, model=self._sampler.name)
        else:
            reply.model = self._sampler.name
        self.drawn[index] = reply
        self._progress(reply)

    async def fill(self, requests: list[Request]) -> None:
        while missing := [request for request in requests if request.index not in self.drawn]:
            groups = [[request] for request in missing]
            if self._shares_requests:
                groups = grouping.groups_of(self._sampler, missing)
            unseen = not self.drawn and missing[0].index == 0
            if unseen and grouping.sends_one_first(self._sampler, missing[0]):
                groups = groups[:1]
            await gather(map(self._buy, groups))

    async def _buy(self, group: list[Request]) -> None:
        try:
            replies = await buy(self._run, self._sampler, group, self._meter)
        except ProviderError as error:
            ends_run = error.fatal and not self._sampler.health.dispensable
            if ends_run or isinstance(error, StoppedError):
                raise
            await self._handle(error, group)
            return
        if self._suspects_n and len(group) == 1:
            # The same prompt was accepted without `n`, so that is what the server minded.
            self._sampler.limit_choices(1)
        for index, reply in replies.items():
            self.deliver(index, reply)

    async def _handle(self, error: ProviderError, group: list[Request]) -> None:
        rate_limited = error.status == 429 and error.transient
        if len(group) == 1 or error.fatal or rate_limited or isinstance(error, RestingError):
            reasons = [(request, str(error)) for request in group]
            await store(self._run.cache, self._sampler, entries.failure_key, reasons)
            for request in group:
                self.deliver(request.index, error)
        elif limit := grouping.stated_limit(error, len(group)):
            self._sampler.limit_choices(limit)
        else:
            self._shares_requests = False
            self._suspects_n = not (error.transient or isinstance(error, TooLargeError))
