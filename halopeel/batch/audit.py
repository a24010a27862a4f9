"""Checks logged replies against their sources, as a batch, and sums up the result."""

import heapq
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from halopeel.batch.output import Job
from halopeel.batch.rows import Form, short_digest, weak_claims
from halopeel.check import as_reply, check_in
from halopeel.claims.results import Claims, claims_from
from halopeel.errors import HalopeelError, InputError
from halopeel.files.prompts import PromptRow
from halopeel.pipeline.task import Setup
from halopeel.providers.messages import question_of
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, Usage
from halopeel.reading.sentences import is_courtesy

FORMAT_VERSION = 1
WORST_SHOWN = 50

_COLUMNS = ("faithful", "score", "weak_claims", "read_by", "claims", "model", "error", "batch")
_Z = 1.96
_NOT_KEPT = "(text not kept)"


def audit_job(session: Session, setup: Setup) -> Job:
    judge = session.judge.name if session.judge else None

    async def check(row: PromptRow) -> dict[str, Any]:
        meter = Meter()
        claims = await _check_row(session, setup, row, meter)
        return {
            "faithful": not claims.weak() if claims else None,
            "score": claims.score,
            "read_by": claims.read_by,
            "claims": claims.to_list(),
            "usage": Usage(**meter).to_dict(),
            "model": judge,
        }

    shaping = {"audit": FORMAT_VERSION, "judge": judge, "context": setup.chunks}
    names = {"prompt", "usage", *_COLUMNS}
    return Job(check, Form(short_digest(shaping), [names], _COLUMNS, _COLUMNS, _cells), [judge])


async def _check_row(session: Session, setup: Setup, row: PromptRow, meter: Meter) -> Claims:
    reply = row.columns["reply"]
    if reply == []:  # it only called tools
        return Claims()
    if reply is None:
        raise InputError("It has no reply. Remove the row, or check --reply-column.")
    is_json = isinstance(reply, dict | int | float) or (
        isinstance(reply, list) and not all(isinstance(claim, str) for claim in reply)
    )
    reply = as_reply(json.dumps(reply, ensure_ascii=False) if is_json else reply or "")
    task = setup.with_context(row.columns.get("context")).task_for_replies(row.prompt)
    if not any(source.is_document for source in task.basis.facts.sources):
        return Claims()
    claims = await check_in(session, task, reply, [], meter)
    # A row by the rules would stay among the judge's. An error is tried again.
    needs_judge = session.judge and not all(is_courtesy(claim.statement) for claim in claims)
    if needs_judge and claims.read_by != "judge":
        raise HalopeelError("The judge gave no verdict. Run this again, or use --no-judge.")
    return claims


def _cells(result: Mapping[str, Any]) -> dict[str, Any]:
    score = result.get("score")
    shown = weak_claims(result.get("claims") or [], with_reasons=True)
    return {"weak_claims": shown, "score": None if score is None else round(score, 4)}


@dataclass(frozen=True)
class Unfaithful:
    row: int
    question: str
    claims: Claims


@dataclass
class Audit:
    """Of the replies that make a claim. `worst` are those with the most against them."""

    checked: int = 0
    unfaithful: int = 0
    without_claims: int = 0
    failed: int = 0
    verdicts: Counter[str] = field(default_factory=Counter)
    readers: set[str] = field(default_factory=set)
    worst: list[Unfaithful] = field(default_factory=list)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's, at 95%, for the share that are unfaithful."""
        n, k = self.checked, self.unfaithful
        centre = (k + _Z**2 / 2) / (n + _Z**2)
        reach = _Z * math.sqrt(k * (n - k) / n + _Z**2 / 4) / (n + _Z**2)
        return max(centre - reach, 0), min(centre + reach, 1)

    def __str__(self) -> str:
        if not self.checked and self.failed:
            return "No reply was checked. If the judge failed, name another, or give --no-judge."
        if not self.checked:
            return "No reply has both a claim and a source. Give a context column, or --context."
        low, high = self.interval
        weak = [f"{self.verdicts[v]:,} {v}" for v in ("contradicted", "unsupported")]
        return (
            f"{self.unfaithful:,} of {self.checked:,} replies are unfaithful: "
            f"{self.unfaithful / self.checked:.1%} (95% interval {low:.1%} to {high:.1%}).\n"
            f"Of {self.verdicts.total():,} claims, {' and '.join(weak)}. "
            f"Decided by {' and '.join(sorted(self.readers))}."
        )


def as_checked(verdict: Mapping[str, Any]) -> tuple[PromptRow, dict[str, Any]]:
    """A line of `serve --verdicts`, as the row of an audit. Its text may not have been kept."""
    blank = {"text": _NOT_KEPT, "path": None, "reason": ""}
    claims = [
        blank
        | claim
        | {"evidence": [{"text": _NOT_KEPT} | passage for passage in claim["evidence"]]}
        for claim in verdict["claims"]
    ]
    result = {
        "faithful": verdict["score"] == 1 if claims else None,
        "score": verdict["score"],
        "read_by": verdict.get("claims_read_by"),
        "against": verdict.get("against"),
        "claims": claims,
        "model": "the judge",
    }
    prompt = f"{verdict['id']}: {verdict.get('prompt') or verdict['time']}"
    return PromptRow(prompt, {"reply": verdict.get("reply")}), result


def sum_up(rows: Iterable[tuple[PromptRow, Mapping[str, Any]]]) -> Audit:
    """From each input and its result, as that was saved."""
    audit, worst = Audit(), list[tuple[tuple[float, ...], Unfaithful]]()
    for number, (row, result) in enumerate(rows, 1):
        if result.get("error"):
            audit.failed += 1
            continue
        if result.get("faithful") in (None, ""):
            audit.without_claims += 1
            continue
        claims = _saved_claims(row, result)
        audit.checked += 1
        audit.verdicts.update(claim.verdict for claim in claims)
        audit.readers.add("the rules" if result["read_by"] == "rules" else str(result["model"]))
        if float(result["score"]) < 1:
            audit.unfaithful += 1
            contradicted = sum(claim.verdict == "contradicted" for claim in claims)
            badness = (contradicted, -float(result["score"]), -number)
            heapq.heappush(worst, (badness, Unfaithful(number, _question(row.prompt), claims)))
            if len(worst) > WORST_SHOWN:
                heapq.heappop(worst)
    audit.worst = [reply for _, reply in sorted(worst, reverse=True)]
    return audit


def _saved_claims(row: PromptRow, result: Mapping[str, Any]) -> Claims:
    saved = result["claims"]
    if isinstance(saved, str):
        with suppress(ValueError):  # a spreadsheet's cell may have been cut
            saved = json.loads(saved)
    reply = row.columns.get("reply")
    reply = str(as_reply(reply)) if isinstance(reply, str) and reply.strip() else None
    claims = claims_from(saved if isinstance(saved, list) else [], reply, result["read_by"])
    return replace(claims, against=result.get("against", "sources"))


def _question(prompt: Any) -> str:
    return question_of(prompt) if isinstance(prompt, list) else str(prompt or "")
