"""The claims of one reply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

from halopeel.consensus.claims.claim import Claim
from halopeel.consensus.claims.trimming import split_by_support, trim


@dataclass(frozen=True)
class Claims(Sequence[Claim]):
    """In the reply's order. `reply` is None if they were given as a list or a parsed value."""

    claims: tuple[Claim, ...] = ()
    reply: str | None = None

    @overload
    def __getitem__(self, index: int) -> Claim: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Claim, ...]: ...
    def __getitem__(self, index: int | slice) -> Claim | tuple[Claim, ...]:
        return self.claims[index]

    def __len__(self) -> int:
        return len(self.claims)

    def _repr_html_(self) -> str:
        from halopeel.report.notebook import display_claims

        return display_claims(self)

    def weak(self, min_support: float = 0.5) -> list[Claim]:
        """The claims whose support is under `min_support`."""
        return split_by_support(self, min_support)[0]

    def trimmed(self, min_support: float = 0.5) -> str:
        """The reply without its weak claims. Of a list of claims, the others, one a line."""
        if self.reply is not None:
            return trim(self.reply, self, min_support)
        return "\n".join(claim.text for claim in split_by_support(self, min_support)[1])

    def to_list(self) -> list[dict[str, Any]]:
        return [claim.to_dict() for claim in self]
