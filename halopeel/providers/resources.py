"""What all the requests of a run share."""

from dataclasses import dataclass, field

from halopeel.config import Settings
from halopeel.providers.cache.run_cache import Cache
from halopeel.providers.gate import Gate
from halopeel.providers.usage import Meter


@dataclass(frozen=True)
class Resources:
    settings: Settings
    gate: Gate
    cache: Cache
    total: Meter = field(default_factory=Meter)

    def count(self, meter: Meter, **counts: int) -> None:
        """Adds to one prompt's meter and to the run's total."""
        meter.update(counts)
        self.total.update(counts)
