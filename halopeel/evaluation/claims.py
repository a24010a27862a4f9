"""How well the support of a claim tells the true ones from the false."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halopeel.check import check_in
from halopeel.evaluation.labelled import Labelled
from halopeel.evaluation.statistics import auroc
from halopeel.geometry.numerics import Floats
from halopeel.providers.session import Session
from halopeel.stages.task import Task

_SHARES_KEPT = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


@dataclass(frozen=True, eq=False)
class ScoredClaims:
    """The labelled claims of one prompt."""

    support: Floats
    false: NDArray[np.bool_]


async def score_labelled_claims(session: Session, task: Task, item: Labelled) -> ScoredClaims:
    """Each labelled reply's claims are checked against the prompt and the other samples."""
    support, false = [], []
    usable = ["" if labelled.reply.refusal else labelled.sample.text for labelled in item.samples]
    for index, labelled in enumerate(item.samples):
        if labelled.claims:
            texts = [text for text, _ in labelled.claims]
            claims = await check_in(session, task, texts, usable[:index] + usable[index + 1 :])
            support += [claim.support for claim in claims]
            false += [not true for _, true in labelled.claims]
    return ScoredClaims(np.array(support), np.array(false))


def pooled(prompts: Sequence[ScoredClaims]) -> ScoredClaims:
    return ScoredClaims(
        np.concatenate([prompt.support for prompt in prompts]),
        np.concatenate([prompt.false for prompt in prompts]),
    )


def claim_scores(prompts: Sequence[ScoredClaims]) -> dict[str, Any]:
    claims = pooled(prompts)
    cuts = np.quantile(claims.support, [1 - share for share in _SHARES_KEPT], method="lower")
    # Rounded down to what a person would type after --trim.
    trims = sorted({0.0, *(np.floor(cuts[1:] * 1000) / 1000).tolist()})
    kept = {int((claims.support >= trim).sum()): trim for trim in reversed(trims)}
    trims = sorted(kept.values())
    masks = [claims.support >= trim for trim in trims]
    return {
        "prompts": len(prompts),
        "claims": len(claims.false),
        "auroc": auroc(claims.support, ~claims.false),
        "false_by_kept": {
            "trim": trims,
            "kept": [float(mask.mean()) for mask in masks],
            "false": [float(claims.false[mask].mean()) for mask in masks],
        },
    }
