"""What a reply's check found: as the `halopeel` field, as headers, in memory and in a file."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from halopeel.claims import Claims
from halopeel.config import Settings
from halopeel.files.logs import VERDICT_VERSION
from halopeel.providers.recent import Recent
from halopeel.results import Answer, Camp
from halopeel.server.access import Entry, logger
from halopeel.server.metrics import Metrics
from halopeel.server.service import Options

Verdict = dict[str, Any]

_IN_HEADERS = (
    *("confidence", "probability", "abstained", "declined", "escalated"),
    *("samples", "temperature", "read_by", "score"),
)
_WITH_TEXT = ("claims", "weak_claims", "camps", "notes")
_QUESTION_CHARS = 2000


def of_answer(answer: Answer, settings: Settings, notes: list[str]) -> Verdict:
    """Of the server's own choice."""
    return {
        "status": "done",
        "confidence": answer.confidence,
        "probability": answer.probability,
        "abstained": answer.abstained,
        "declined": answer.declined,
        "escalated": answer.escalated,
        "repaired": answer.repaired,
        "certified": answer.certified,
        "read_by": answer.read_by,
        "samples": len(answer.samples),
        "temperature": settings.temperature,
        "camps": [_camp(camp, answer) for camp in answer.camps],
        **of_claims(answer.claims, notes, is_alone=_is_alone(answer), trim=settings.trim),
        "left_out": Counter(sample.left_out for sample in answer.samples if sample.left_out),
        "usage": answer.usage.to_dict(),
    }


def of_assessment(answer: Answer, settings: Settings, notes: list[str]) -> Verdict:
    """Of a reply that was passed on. Alone, it has no confidence."""
    verdict = of_answer(answer, settings, notes)
    return verdict | {"confidence": None, "camps": []} if _is_alone(answer) else verdict


def of_claims(
    claims: Claims, notes: list[str], *, is_alone: bool, trim: float | None = None
) -> Verdict:
    weak = claims.weak() if trim is None else claims.weak(trim)
    verdict: Verdict = {
        "score": claims.score,
        "against": claims.against,
        "claims_read_by": claims.read_by,
        "claims": claims.to_list(),
        "weak_claims": [claim.to_dict() for claim in weak],
        "notes": notes,
    }
    if claims and is_alone and claims.against == "samples":
        note = "It has no source and no other sample, so there was nothing to check it against."
        verdict |= {"score": None, "claims": [], "weak_claims": [], "notes": [*notes, note]}
    return verdict


def without_result(status: str, note: str) -> Verdict:
    unknown: Verdict = {"confidence": None, "score": None, "claims": [], "weak_claims": []}
    return {"status": status, **unknown, "notes": [note]}


def as_headers(verdict: Verdict) -> dict[str, str]:
    """Numbers, truth values and words of our own: a model's text never goes into a header."""
    known = [name for name in _IN_HEADERS if verdict.get(name) is not None]
    return {
        f"x-halopeel-{name.replace('_', '-')}": json.dumps(verdict[name]).strip('"')
        for name in known
    }


class Verdicts:
    """Where every verdict ends up."""

    def __init__(self, options: Options, metrics: Metrics) -> None:
        self._options, self._metrics = options, metrics
        self._recent = Recent()
        self._has_complained = False
        if options.verdicts:
            _append(options.verdicts, b"")

    def get(self, name: str) -> Verdict | None:
        """By the id of its reply, or of its request."""
        verdict: Verdict | None = self._recent.get(name)
        return verdict

    def expect(self, entry: Entry, reply_id: str | None = None) -> None:
        self._keep(reply_id, entry, without_result("pending", "Ask again shortly."))

    def stop_expecting(self, entry: Entry) -> None:
        """At the end of a request, unless it had a reply."""
        kept = None if entry.verdict else self.get(entry.request_id)
        if kept and kept["id"] is None:
            self._keep(None, entry, without_result("skipped", "There was no reply to check."))

    def _keep(self, reply_id: str | None, entry: Entry, verdict: Verdict) -> Verdict:
        """Whole under each name, since some services give all their replies one id."""
        verdict = {"id": reply_id, "request_id": entry.request_id, **verdict}
        for name in filter(None, (entry.request_id, reply_id)):
            self._recent.put(name, verdict)
        return verdict

    def record(
        self,
        reply_id: str,
        entry: Entry,
        verdict: Verdict,
        question: str = "",
        reply: str | None = None,
    ) -> Verdict:
        """A final one. `reply` is the text that its claims are from."""
        verdict = self._keep(reply_id, entry, verdict)
        self._metrics.count_verdict(verdict)
        if self._options.verdicts:
            self._write(self._options.verdicts, entry, verdict, question, reply)
        return verdict

    def _write(
        self, path: Path, entry: Entry, verdict: Verdict, question: str, reply: str | None
    ) -> None:
        line = {
            "halopeel_verdict": VERDICT_VERSION,
            "time": datetime.now(UTC).isoformat(timespec="seconds"),
            "mode": self._options.mode,
            "route": entry.route,
            **{name: value for name, value in verdict.items() if name not in _WITH_TEXT},
        }
        if self._options.verdicts_text:
            line |= {name: verdict.get(name, []) for name in ("claims", "camps", "notes")}
            line |= {"prompt": question[-_QUESTION_CHARS:], "reply": reply}
        else:
            line["claims"] = list(map(_without_text, verdict["claims"]))
        try:
            _append(path, json.dumps(line).encode() + b"\n")
        except OSError as error:
            self._metrics.lost_verdicts.inc()
            if not self._has_complained:
                self._has_complained = True
                logger.warning("Verdicts cannot be written to %s: %s.", path, error.strerror)


def _is_alone(answer: Answer) -> bool:
    return sum(not sample.left_out for sample in answer.samples) < 2


def _camp(camp: Camp, answer: Answer) -> dict[str, Any]:
    models = Counter(answer.samples[index].model for index in camp.indices)
    return {"label": camp.label, "count": len(camp.indices), "share": camp.share, "models": models}


def _without_text(claim: Mapping[str, Any]) -> dict[str, Any]:
    places = ("source", "message", "start", "end")
    evidence = [{name: passage[name] for name in places} for passage in claim["evidence"]]
    kept = {name: claim[name] for name in ("start", "end", "support", "verdict")}
    return kept | {"evidence": evidence}


def _append(path: Path, line: bytes) -> None:
    """Opened for each line, so that it can be rotated. One write keeps processes' lines whole."""
    with open(
        path, "ab", buffering=0, opener=lambda name, flags: os.open(name, flags, 0o600)
    ) as file:
        file.write(line)
