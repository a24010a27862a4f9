"""Holds a run to `max_requests` and `max_cost`."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from halopeel.config import Settings
from halopeel.errors import ProviderError
from halopeel.providers.usage import Meter, dollars


class StoppedError(ProviderError):
    """The whole run has stopped, through no fault of the service that was about to be asked."""


@dataclass(frozen=True)
class Quote:
    """What a request will cost, in dollars: for its prompt alone, and with long replies."""

    least: float = 0.0
    most: float = 0.0


class Budget:
    def __init__(self, settings: Settings, total: Meter) -> None:
        self._settings = settings
        self._total = total
        self._taken = 0
        self._in_flight: list[Quote] = []
        self._settled = asyncio.Event()

    def take(self, wanted: int) -> int:
        """Counts up to `wanted` samples against `max_requests`, and says how many were left."""
        limit = self._settings.max_requests
        granted = wanted if limit is None else min(wanted, limit - self._taken)
        if not granted:
            raise self._spent(f"The request budget of {limit:,} is spent. Raise --max-requests")
        self._taken += granted
        return granted

    def give_back(self, samples: int) -> None:
        self._taken -= samples

    @asynccontextmanager
    async def reserve(self, quote: Quote) -> AsyncIterator[None]:
        """Near `max_cost`, requests go one at a time, so that only the last can overshoot it."""
        limit = self._settings.max_cost
        if limit is None or not quote.most:
            yield
            return
        while self._in_flight and self._committed() + quote.most > limit:
            self._settled.clear()
            await self._settled.wait()
        if self._total["cost"] + quote.least >= limit:
            raise self._spent(f"The budget of {dollars(limit)} is spent. Raise --max-cost")
        self._in_flight.append(quote)
        try:
            yield
        finally:
            self._in_flight.remove(quote)
            self._settled.set()

    def _committed(self) -> float:
        return self._total["cost"] + sum(quote.most for quote in self._in_flight)

    def _spent(self, message: str) -> StoppedError:
        ending = ", or run again to go on from the cache." if self._settings.cache else "."
        return StoppedError(message + ending, fatal=True)
