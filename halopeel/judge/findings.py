"""Reads what a judge says of claims, and looks up each of its quotations."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.claims.results import WEAK, Claim, Finding
from halopeel.files.display import one_line
from halopeel.judge.quotations import Excerpt, locate
from halopeel.judge.verdicts import (
    FailedControlError,
    MalformedError,
    plain_key,
    read_ids,
    read_supports,
    with_plain_keys,
)

SUPPORTS = {
    "stated": 1.0,
    "implied": 0.8,
    "loose": 0.6,
    "no_claim": 0.9,
    "partly": 0.3,
    "unsupported": 0.15,
    "contradicted": 0.0,
}
_ALSO_CALLED = {"supported": "stated", "partial": "partly", "partly_supported": "partly"}
_UNQUOTED = 0.35
_MOST_QUOTATIONS, _LONGEST_QUOTATION = 20, 5000
_FAULT_CHARS = 200


def read_findings(
    verdict: Mapping[str, Any],
    claims: Sequence[Claim],
    excerpts: Sequence[Sequence[Excerpt]],
    control: Mapping[str, bool],
    allows_first_shape: bool,
) -> list[Finding]:
    """`claims` have the rules' verdicts. `excerpts` says where to look for each one's quotes."""
    if allows_first_shape and verdict.keys() == {"support"}:
        return list(map(Finding, read_supports(verdict, len(claims))))
    given = verdict.get("claims")
    if not (isinstance(given, list) and all(isinstance(each, dict) for each in given)):
        raise MalformedError('"claims" must be a list of objects')
    by_id = {i: each for each in map(with_plain_keys, given) for i in read_ids(each.get("id"))}
    numbers = [str(number) for number in range(1, len(claims) + 1)]
    if len(given) != len(numbers) or by_id.keys() != set(numbers):
        raise MalformedError(f"each id from 1 to {len(claims)} must appear exactly once")
    if not isinstance(verdict.get("control"), list | str):
        raise MalformedError('"control" must be a list of letters')
    if read_ids(verdict["control"]) != {letter for letter in control if control[letter]}:
        raise FailedControlError
    return [_finding(by_id[n], c, e) for n, c, e in zip(numbers, claims, excerpts, strict=True)]


def chance_of_yes(text: str, first_token: Mapping[str, float]) -> float:
    """By the log-probabilities of the reply's first token, or without them by its first word."""
    chances = {"yes": 0.0, "no": 0.0}
    for token, log_probability in first_token.items():
        if (word := token.strip(' "*_▁Ġ\n').lower()) in chances:
            chances[word] += math.exp(min(log_probability, 0))
    if sum(chances.values()) > WEAK:
        return chances["yes"] / sum(chances.values())
    if said := re.match(r"\W*(yes|no)\b", text.lower()):
        return SUPPORTS["implied" if said[1] == "yes" else "unsupported"]
    raise MalformedError("it is neither Yes nor No")


def _finding(given: Mapping[str, Any], by_rules: Claim, excerpts: Sequence[Excerpt]) -> Finding:
    verdict = plain_key(str(given.get("verdict")))
    verdict = _ALSO_CALLED.get(verdict, verdict)
    if verdict not in SUPPORTS:
        raise MalformedError(f"each verdict must be one of {', '.join(SUPPORTS)}")
    quotations = given.get("quotes") or given.get("quote") or []
    quotations = quotations if isinstance(quotations, list) else [quotations]
    wanted = [str(each)[:_LONGEST_QUOTATION] for each in quotations[:_MOST_QUOTATIONS] if each]
    found = [locate(quotation, excerpts) for quotation in wanted]
    evidence = tuple(dict.fromkeys(passage for passages in found for passage in passages))
    fault = one_line(str(given.get("fault") or ""), _FAULT_CHARS)

    if verdict == "no_claim":
        # It needs no quotation, so it cannot cover a figure that the rules find wrong or new.
        is_faulted = by_rules._kind in ("invented", "contradicted") and not by_rules.path
        if is_faulted and re.search(r"\d\d(?!.*:\Z)", by_rules.text):
            return Finding(by_rules.support, reason=by_rules.reason)
        return Finding(SUPPORTS[verdict], reason="It adds no fact.", kind="exempt")
    if verdict in ("stated", "implied", "loose"):
        # One slip among several quotations is forgiven where the rules find the claim backed.
        if evidence and (all(found) or by_rules.support >= WEAK):
            return Finding(SUPPORTS[verdict], evidence)
        return Finding(_UNQUOTED, reason="The judge's quotation for it is not in the sources.")
    if verdict == "contradicted" and evidence:
        rivals = by_rules.rivals if by_rules.verdict == "contradicted" else ()
        return Finding(SUPPORTS[verdict], evidence, fault, "contradicted", rivals)
    support = max(SUPPORTS[verdict], SUPPORTS["unsupported"])
    return Finding(support, evidence if verdict == "partly" else (), fault)
