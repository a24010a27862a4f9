"""Every request passes here: the concurrency limit and the one retry layer."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception

from halopeel.config import Settings
from halopeel.errors import ProviderError
from halopeel.providers.clients.failures import UnreachableError
from halopeel.providers.limits.budget import StoppedError
from halopeel.providers.limits.health import Health, copy_of

T = TypeVar("T")

MAX_RETRY_SECONDS = 900
_ATTEMPTS_AT_A_SILENT_SERVER = 3
_ATTEMPTS_WITH_AN_ALTERNATIVE = 3
# Multiples of `retry_wait`. By default, those for a rate limit add up to over a minute.
_WAITS = (1, 2, 4, 8, 16)
_RATE_LIMIT_WAITS = (1, 4, 16, 32, 64, 128)


class Gate:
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
        patience: int = 1,
        has_alternative: bool = False,
    ) -> T:
        """Run `request` in a slot, which is given up while waiting to retry.

        A request that `has_alternative` gives up sooner on a server that fails.
        """
        attempts, successes = 0, health.successes

        def exhausted(state: RetryCallState) -> bool:
            allowed = patience * self._settings.max_attempts
            broken = (_error_of(state).status or 500) >= 500
            if broken and (has_alternative or health.dispensable):
                allowed = min(allowed, _ATTEMPTS_WITH_AN_ALTERNATIVE)
            return attempts >= allowed or (state.seconds_since_start or 0) > MAX_RETRY_SECONDS

        async def attempt() -> T:
            nonlocal attempts
            attempts += 1
            async with self._slots:
                if self._fatal and self.halts:
                    raise copy_of(self._fatal, StoppedError)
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
        if error.fatal and health.dispensable:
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


def _error_of(state: RetryCallState) -> ProviderError:
    error = state.outcome.exception() if state.outcome else None
    assert isinstance(error, ProviderError)
    return error


def _worth_retrying(error: BaseException) -> bool:
    return isinstance(error, ProviderError) and error.transient and not error.fatal
