"""Finds which sentences or JSON fields of a reply the other samples and the prompt support."""

from halopeel.consensus.claims.backing import Backing
from halopeel.consensus.claims.claim import Claim, Rival
from halopeel.consensus.claims.fields import score_fields
from halopeel.consensus.claims.results import Claims
from halopeel.consensus.claims.scoring import score_claims
from halopeel.consensus.claims.trimming import trim

__all__ = ["Backing", "Claim", "Claims", "Rival", "score_claims", "score_fields", "trim"]
