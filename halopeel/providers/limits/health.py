"""What a run has learnt about whether a service is up."""

import time
from dataclasses import dataclass

from halopeel.errors import ProviderError

_FIRST_REST = 60.0
_LONGEST_REST = 900.0


class RestingError(ProviderError):
    """No request was sent, because the service failed a short while ago."""


@dataclass
class Health:
    dispensable: bool = False
    """Others can answer in its place, so when it is down it is left alone for a while."""
    answered: bool = False
    successes: int = 0
    outage: ProviderError | None = None
    _rest: float = 0.0
    _until: float = 0.0

    def check(self) -> None:
        """Raises while it rests. After each rest, one request is let through to try it."""
        if self.outage is None:
            return
        if time.monotonic() < self._until:
            raise copy_of(self.outage, RestingError)
        self._rest_for(min(2 * self._rest, _LONGEST_REST))

    def note_success(self) -> None:
        self.answered, self.outage = True, None
        self.successes += 1

    def note_outage(self, error: ProviderError) -> None:
        if self.dispensable and self.outage is None:
            self.outage = copy_of(error, ProviderError)
            self._rest_for(_FIRST_REST)

    def _rest_for(self, seconds: float) -> None:
        self._rest, self._until = seconds, time.monotonic() + seconds


def copy_of(error: ProviderError, kind: type[ProviderError]) -> ProviderError:
    """To raise again, without a traceback that grows each time, and not to be retried."""
    return kind(
        str(error),
        fatal=error.fatal,
        status=error.status,
        retry_after=error.retry_after,
        code=error.code,
    )
