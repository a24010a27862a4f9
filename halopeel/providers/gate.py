"""Every request passes here: the concurrency limit, the budget and the one retry layer."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception

from halopeel.config import Settings
from halopeel.errors import ProviderError
from halopeel.providers.clients.failures import UnreachableError

T = TypeVar("T")

MAX_RETRY_SECONDS = 900
_ATTEMPTS_AT_A_SILENT_SERVER = 3


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._slots = asyncio.Semaphore(settings.concurrency)
        self._sent = 0
        self._answered: set[str] = set()
        self._fatal: ProviderError | None = None
        self.halts = True
        """Whether a fatal error keeps every later request from starting."""

    async def send(
        self, service: str, request: Callable[[], Awaitable[T]], *, patience: int = 1
    ) -> T:
        """Run `request` in a slot, which is given up while waiting to retry."""

        def exhausted(state: RetryCallState) -> bool:
            tired = state.attempt_number >= patience * self._settings.max_attempts
            return tired or (state.seconds_since_start or 0) > MAX_RETRY_SECONDS

        retrying = AsyncRetrying(
            retry=retry_if_exception(_worth_retrying), wait=self._wait, stop=exhausted, reraise=True
        )
        attempts = 0

        async def attempt() -> T:
            nonlocal attempts
            attempts += 1
            async with self._slots:
                self._admit()
                try:
                    result = await request()
                except ProviderError as error:
                    self._note(service, error, attempts)
                    raise
                self._answered.add(service)
                return result

        return await retrying(attempt)

    def _admit(self) -> None:
        if self._fatal and self.halts:
            raise ProviderError(str(self._fatal), fatal=True, status=self._fatal.status)
        if self._sent == self._settings.max_requests:
            raise ProviderError(
                f"The request budget of {self._sent:,} is spent. Raise --max-requests"
                + (", or run again to go on from the cache." if self._settings.cache else "."),
                fatal=True,
            )
        self._sent += 1

    def _note(self, service: str, error: ProviderError, attempts: int) -> None:
        if not isinstance(error, UnreachableError):
            self._answered.add(service)
        elif service not in self._answered:
            # A server that has never answered is more likely a wrong address than a restart.
            error.fatal = attempts >= min(_ATTEMPTS_AT_A_SILENT_SERVER, self._settings.max_attempts)
        if error.fatal:
            self._fatal = error

    def _wait(self, state: RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        assert isinstance(error, ProviderError)
        base = self._settings.retry_wait
        if error.retry_after is not None:
            return error.retry_after + random.uniform(0, base)
        # Rate limits are counted by the minute, so they are worth a longer wait than a hiccup.
        doublings = min(state.attempt_number - 1, 7 if error.status == 429 else 4)
        return random.uniform(0.5, 1) * base * (1 << doublings)


def _worth_retrying(error: BaseException) -> bool:
    return isinstance(error, ProviderError) and error.transient and not error.fatal
