"""What the client of an endpoint asks of all the work that is done on its behalf."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Caller:
    headers: Mapping[str, str] = field(default_factory=dict)
    """To go upstream with each request."""
    is_a_client: bool = False
    reads_cache: bool = True
    writes_cache: bool = True


CALLER = ContextVar("caller", default=Caller())  # noqa: B039
