"""Finds which sentences or JSON fields of a reply the other samples and the prompt support."""

from halopeel.claims.fields import score_fields
from halopeel.claims.results import Claim, Claims, Rival
from halopeel.claims.scoring import Backing, score_claims

__all__ = ["Backing", "Claim", "Claims", "Rival", "score_claims", "score_fields"]
