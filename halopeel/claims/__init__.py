"""Finds which sentences or JSON fields of a reply its sources, or other samples, support."""

from halopeel.claims.fields import score_fields
from halopeel.claims.results import Claim, Claims, Passage, Rival
from halopeel.claims.scoring import Backing, score_claims

__all__ = ["Backing", "Claim", "Claims", "Passage", "Rival", "score_claims", "score_fields"]
