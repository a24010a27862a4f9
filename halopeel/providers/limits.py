"""The limits that a run's requests share: concurrency, retries, outages and budgets."""

import asyncio
import math
import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception

from halopeel.config import Settings
from halopeel.errors import ProviderError, warn
from halopeel.providers.cache import Cache
from halopeel.providers.failures import UnreachableError
from halopeel.providers.usage import Meter, dollars

_FIRST_PAUSE = 60.0
_LONGEST_PAUSE = 900.0

T = TypeVar("T")

_MAX_RETRY_SECONDS = 900
_ATTEMPTS_AT_A_SILENT_SERVER = 3
_ATTEMPTS_WITH_AN_ALTERNATIVE = 3
# Multiples of `retry_wait`. By default, those for a rate limit add up to over a minute.
_WAITS = (1, 2, 4, 8, 16)
_RATE_LIMIT_WAITS = (1, 4, 16, 32, 64, 128)


class StoppedError(ProviderError):
    """The whole run has stopped, through no fault of the service that was about to be asked."""


class PausedError(ProviderError):
    """No request was sent, because the service failed a short while ago."""


@dataclass(frozen=True)
class CostRange:
    """What a request will cost, in dollars: for its prompt alone, and with long replies."""

    least: float = 0.0
    most: float = 0.0


@dataclass
class Health:
    """How one service has been answering."""

    replaceable: bool = False
    """Others can answer in its place, so when it is down it is left alone for a while."""
    answered: bool = False
    successes: int = 0
    outage: ProviderError | None = None
    _pause: float = 0.0
    _paused_until: float = 0.0

    def check(self) -> None:
        """Raises during a pause. After each pause, one request is let through to try it."""
        if self.outage is None:
            return
        if time.monotonic() < self._paused_until:
            raise _copy_of(self.outage, PausedError)
        self._pause_for(min(2 * self._pause, _LONGEST_PAUSE))

    def note_success(self) -> None:
        self.answered, self.outage = True, None
        self.successes += 1

    def note_outage(self, error: ProviderError) -> None:
        if self.replaceable and self.outage is None:
            self.outage = _copy_of(error, ProviderError)
            self._pause_for(_FIRST_PAUSE)

    def _pause_for(self, seconds: float) -> None:
        self._pause, self._paused_until = seconds, time.monotonic() + seconds


class Budget:
    """Holds a run to `max_requests` and `max_cost`."""

    def __init__(self, settings: Settings, total: Meter) -> None:
        self._settings = settings
        self._total = total
        self._taken = 0
        self._in_flight: list[CostRange] = []
        self._settled = asyncio.Event()

    @property
    def is_spent(self) -> bool:
        requests, cost = self._settings.max_requests, self._settings.max_cost
        has_none_left = requests is not None and self._taken >= requests
        return has_none_left or (cost is not None and self._total["cost"] >= cost)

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
    async def reserve(self, cost: CostRange) -> AsyncIterator[None]:
        """Near `max_cost`, requests go one at a time, so that only the last can overshoot it."""
        limit = self._settings.max_cost
        if limit is None or not cost.most:
            yield
            return
        while self._in_flight and self._committed() + cost.most > limit:
            self._settled.clear()
            await self._settled.wait()
        if self._total["cost"] + cost.least >= limit:
            raise self._spent(f"The budget of {dollars(limit)} is spent. Raise --max-cost")
        self._in_flight.append(cost)
        try:
            yield
        finally:
            self._in_flight.remove(cost)
            self._settled.set()

    def _committed(self) -> float:
        return self._total["cost"] + sum(cost.most for cost in self._in_flight)

    def _spent(self, message: str) -> StoppedError:
        ending = ", or run again to go on from the cache." if self._settings.cache else "."
        return StoppedError(message + ending, fatal=True)


class Gate:
    """Limits how many requests run at once, and retries those that fail."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(settings.concurrency)
        self._fatal: ProviderError | None = None
        self.halts = True
        """Whether a fatal error keeps every later request from starting."""

    async def send(
        self,
        health: Health,
        request: Callable[[], Awaitable[T]],
        *,
        attempts_factor: int = 1,
        has_alternative: bool = False,
    ) -> T:
        """Run `request` in a slot, which is given up while waiting to retry.

        It gets `attempts_factor` times `max_attempts` tries. One that `has_alternative` gives up
        sooner on a server that fails.
        """
        attempts, successes = 0, health.successes

        def exhausted(state: RetryCallState) -> bool:
            allowed = attempts_factor * self._settings.max_attempts
            broken = (_error_of(state).status or 500) >= 500
            if broken and (has_alternative or health.replaceable):
                allowed = min(allowed, _ATTEMPTS_WITH_AN_ALTERNATIVE)
            return attempts >= allowed or (state.seconds_since_start or 0) > _MAX_RETRY_SECONDS

        async def attempt() -> T:
            nonlocal attempts
            attempts += 1
            async with self._slots:
                if self._fatal and self.halts:
                    raise _copy_of(self._fatal, StoppedError)
                health.check()
                try:
                    result = await request()
                except StoppedError:
                    raise
                except ProviderError as error:
                    self._note(health, error, attempts)
                    raise
                health.note_success()
                return result

        retrying = AsyncRetrying(
            retry=retry_if_exception(_worth_retrying), wait=self._wait, stop=exhausted, reraise=True
        )
        try:
            return await retrying(attempt)
        except ProviderError as error:
            if error.transient and health.successes == successes and not has_alternative:
                health.note_outage(error)
            raise

    def _note(self, health: Health, error: ProviderError, attempts: int) -> None:
        if not isinstance(error, UnreachableError):
            health.answered = True
        elif not health.answered:
            # A server that has never answered is more likely a wrong address than a restart.
            error.fatal = attempts >= min(_ATTEMPTS_AT_A_SILENT_SERVER, self._settings.max_attempts)
        if error.fatal and health.replaceable:
            health.note_outage(error)
        elif error.fatal:
            self._fatal = error

    def _wait(self, state: RetryCallState) -> float:
        error, base = _error_of(state), self._settings.retry_wait
        limited = error.status == 429
        waits = _RATE_LIMIT_WAITS if limited else _WAITS
        backoff = random.uniform(0.75, 1) * base * waits[min(state.attempt_number, len(waits)) - 1]
        if error.retry_after is None:
            return backoff
        # A service may keep asking for one second while its limit lasts a minute.
        return max(error.retry_after + random.uniform(0, base), backoff if limited else 0)


class Resources:
    """What all the requests of a run share."""

    def __init__(self, settings: Settings, cache: Cache) -> None:
        self.settings = settings
        self.cache = cache
        self.total = Meter()
        self.known_cost = 0.0
        """The total's cost without what has no known price."""
        self.judging = Meter()
        """The judge's "requests" and "failures"."""
        self.gate = Gate(settings)
        self.budget = Budget(settings, self.total)
        self.ignored_schemas: set[str] = set()
        """The models that keep to a schema only if the prompt has it."""
        self.prompt_locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._warned_of: set[object] = set()

    def count(self, meter: Meter, **counts: Any) -> None:
        """Adds to one prompt's meter and to the run's total."""
        meter.update(counts)
        self.total.update(counts)
        if not math.isnan(cost := counts.get("cost", 0)):
            self.known_cost += cost

    def warn_once(self, subject: object, message: str) -> None:
        if subject not in self._warned_of:
            self._warned_of.add(subject)
            warn(message)


def _copy_of(error: ProviderError, kind: type[ProviderError]) -> ProviderError:
    """To raise again, without a traceback that grows each time, and not to be retried."""
    return kind(
        str(error),
        fatal=error.fatal,
        status=error.status,
        retry_after=error.retry_after,
        code=error.code,
    )


def _error_of(state: RetryCallState) -> ProviderError:
    error = state.outcome.exception() if state.outcome else None
    assert isinstance(error, ProviderError)
    return error


def _worth_retrying(error: BaseException) -> bool:
    return isinstance(error, ProviderError) and error.transient and not error.fatal
