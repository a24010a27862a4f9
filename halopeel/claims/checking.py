"""Gives each claim of a reply its verdict: from the sources, or else from the other samples."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

from halopeel.claims.citations import Citations
from halopeel.claims.grounding import UNDECIDED, Grounding
from halopeel.claims.results import WEAK, Claim, Claims, Finding, with_finding
from halopeel.claims.scoring import CALCULATES, Backing, score_claims, split_claims
from halopeel.claims.search import Facts
from halopeel.claims.sources import LONG_CHARS, Rank
from halopeel.reading.markup import cited_numbers
from halopeel.reading.records import is_confidence
from halopeel.reading.sentences import is_courtesy

_BACKGROUND_CHARS = 6000
_BACKGROUND_FACTS = 40
NO_CLAIM = Finding(1.0, reason="It makes no claim.", kind="exempt")


@dataclass(frozen=True)
class Basis:
    """What the replies to one prompt are checked against, apart from one another."""

    facts: Facts
    prompt: str = ""
    """All of its text."""
    question: str = ""

    @cached_property
    def citations(self) -> Citations:
        return Citations(self.facts)

    def background(self, reply: str) -> str:
        """The prompt, or of a long one, its ends and what bears on `reply`."""
        if len(self.prompt) <= _BACKGROUND_CHARS:
            return self.prompt
        found = sorted(self.facts.search(reply[:_BACKGROUND_CHARS], _BACKGROUND_FACTS))
        middle = [self.facts[index].text for index in found]
        end = _BACKGROUND_CHARS // 4
        return "\n\n".join([self.prompt[:end], *middle, self.prompt[-end:]])


def check_by_rules(
    reply: str | Sequence[str],
    samples: Sequence[str],
    basis: Basis,
    *,
    backing: Backing | Literal["find"] | None = "find",
) -> Claims:
    """`reply` is a text to split, or a list of claims. `samples` are the other replies."""
    text = reply if isinstance(reply, str) else " ".join(reply)
    ranks = {source.rank for source in basis.facts.sources}
    claims = split_claims(reply)
    is_json = any(claim.path for claim in claims)
    is_a_sum = bool(samples) and _is_a_word_problem(claims, [text, *samples], basis)
    if samples:
        premises = "" if is_a_sum else basis.question[-_BACKGROUND_CHARS:]
        background = basis.background(text)
        claims = score_claims(reply, samples, background, premises=premises, backing=backing)
    if claims and ranks and not is_a_sum:
        findings = (_find_fields if is_json else _find)(claims, basis)
        if "given" in ranks or any("document" in _ranks_behind(f, basis) for f in findings):
            claims = _by_sources(claims, findings, has_samples=bool(samples))
        else:
            claims = _with(claims, list(map(partial(_by_remarks, basis), claims, findings)))
    if is_json:
        return claims
    return _with(claims, [with_finding(c, NO_CLAIM) if is_courtesy(c.text) else c for c in claims])


def may_cite(claims: Claims) -> bool:
    return claims.against == "sources" and any(any(cited_numbers(claim.text)) for claim in claims)


def with_citations_checked(claims: Claims, basis: Basis) -> Claims:
    citing = [c.support >= WEAK and not c.path and basis.citations.cited(c.text) for c in claims]
    if not any(citing):
        return claims
    grounding = Grounding([claim.text for claim in claims], basis.facts, basis.question)
    checked = list(claims)
    for place, claim in enumerate(claims):
        if citing[place] and (fault := basis.citations.fault(place, claim, grounding)):
            checked[place] = with_finding(claim, fault)
    return _with(claims, checked)


def _find(claims: Claims, basis: Basis) -> list[Finding]:
    return Grounding([claim.text for claim in claims], basis.facts, basis.question).findings()


def _find_fields(claims: Claims, basis: Basis) -> list[Finding]:
    """A field's name is seldom the source's word, and a label such as "urgent" is no quotation."""
    keys = [re.findall(r"[^\W\d_]+", claim.path or "")[-2:] for claim in claims]
    named = [f"{' '.join(key)}: {claim.text}" for key, claim in zip(keys, claims, strict=True)]
    in_place = Grounding(named, basis.facts).findings()
    findings = []
    for claim, key, placed, alone in zip(claims, keys, in_place, _find(claims, basis), strict=True):
        is_label = claim.text.islower() and len(claim.text.split()) == 1
        if is_confidence("_".join(key)) or claim.text in ("true", "false", "null", "", "[]", "{}"):
            findings.append(UNDECIDED)
        elif placed.kind == "contradicted" or (placed.evidence and alone.support >= WEAK):
            findings.append(
                placed
                if placed.kind == "contradicted"
                else alone._replace(evidence=placed.evidence)
            )
        else:
            findings.append(UNDECIDED if is_label and not alone.evidence else alone)
    return findings


def _by_sources(claims: Claims, findings: Sequence[Finding], *, has_samples: bool) -> Claims:
    """Samples rank the claims that share a verdict, and change none."""
    decided = []
    for claim, finding in zip(claims, findings, strict=True):
        if has_samples and finding.kind == "undecided":
            decided.append(claim)
            continue
        if has_samples and finding.kind != "contradicted":
            floor = WEAK if finding.support >= WEAK else 0
            finding = finding._replace(support=(finding.support + floor + WEAK * claim.support) / 2)
        decided.append(with_finding(claim, finding))
    return replace(_with(claims, decided), against="sources")


def _is_a_word_problem(claims: Claims, replies: Sequence[str], basis: Basis) -> bool:
    """Its replies' figures are worked out, and those in the question do not dispute them."""
    sources = basis.facts.sources
    if not sources or any(s.rank == "given" or len(s.text) > LONG_CHARS for s in sources):
        return False
    texts = [claim.text for claim in claims]
    return any(map(CALCULATES.search, replies)) or Grounding(texts, basis.facts).has_worked_figure()


def _ranks_behind(finding: Finding, basis: Basis) -> set[Rank]:
    return {
        source.rank
        for passage in finding.evidence
        for source in basis.facts.sources
        if passage.message == source.message and source.holds(passage.start, passage.end)
    }


def _by_remarks(basis: Basis, claim: Claim, finding: Finding) -> Claim:
    """With no document, the samples' verdict stands unless the user's words bear on it."""
    is_premise = "premise" in _ranks_behind(finding, basis)
    if finding.kind == "contradicted":
        decides = not is_premise or any(re.search(r"\d", rival.text) for rival in finding.rivals)
    else:
        decides = bool(finding.evidence) and claim.support < WEAK and not is_premise
    return with_finding(claim, finding) if decides else claim


def _with(claims: Claims, decided: Sequence[Claim]) -> Claims:
    return replace(claims, claims=tuple(decided))
