"""What all the requests of a run share."""

from typing import Any

from halopeel.config import Settings
from halopeel.errors import warn
from halopeel.providers.cache.lookup import Cache
from halopeel.providers.limits import Budget, Gate
from halopeel.providers.usage import Meter


class Resources:
    def __init__(self, settings: Settings, cache: Cache) -> None:
        self.settings = settings
        self.cache = cache
        self.total = Meter()
        self.gate = Gate(settings)
        self.budget = Budget(settings, self.total)
        self._warned_of: set[object] = set()

    def count(self, meter: Meter, **counts: Any) -> None:
        """Adds to one prompt's meter and to the run's total."""
        meter.update(counts)
        self.total.update(counts)

    def warn_once(self, subject: object, message: str) -> None:
        if subject not in self._warned_of:
            self._warned_of.add(subject)
            warn(message)
