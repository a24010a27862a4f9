"""Has the judge hold claims against their sources: all at once, or for a small model one by one."""

from collections.abc import Sequence
from dataclasses import replace

from halopeel.claims.results import WEAK, Claim, Claims, Finding, Passage, disputed_if, with_finding
from halopeel.judge import requests
from halopeel.judge.findings import chance_of_yes
from halopeel.judge.quotations import REQUEST_CHARS, Excerpt, divided, excerpts_of, relevant, whole
from halopeel.judge.requests import MAX_SCORED
from halopeel.judge.verdicts import MalformedError
from halopeel.pipeline.hearing import (
    FAILED_CONTROL,
    MALFORMED,
    hear,
    judge_of,
    reply_to,
    request_of,
    tell,
)
from halopeel.pipeline.task import Task
from halopeel.pipeline.workers import compute
from halopeel.providers.blocking import gather
from halopeel.providers.judging import Judge
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, prompt_tokens, tokens_in
from halopeel.reading.sentences import is_courtesy

_Part = tuple[str, Sequence[Claim], list[Excerpt], list[list[Excerpt]]]
"""The arguments of one request."""

_SMALL_MODEL_CHARS = 1500  # of the sources, for one claim
_MODELS_SAY = 2 / 3
_CONTROL_GAP = 0.25  # by which the chance of Yes must be higher for the true claim


async def judge_claims(
    session: Session,
    task: Task,
    claims: Claims,
    samples: Sequence[str],
    meter: Meter,
    *,
    buys: bool = True,
) -> Claims:
    """`claims` have the rules' verdicts, which stand unless the judge gives sound ones."""
    judge = judge_of(session, task)
    if judge is None or not claims:
        return claims
    if claims.against == "samples":
        findings = await _against_samples(judge, task, claims, samples, meter, buys)
    else:
        findings = await _cached_by_release_0_2(judge, task, claims, samples, meter)
        findings = findings or await _against_sources(judge, task, claims, meter)
    if findings is None:
        return claims
    return replace(claims, claims=tuple(map(with_finding, claims, findings)), read_by="judge")


async def estimate_check(session: Session, task: Task) -> Meter:
    """What one verdict on a reply's claims would use, if the prompt has a document."""
    judge, sources = judge_of(session, task), task.basis.facts.sources
    if judge is None or not any(source.is_document for source in sources):
        return Meter()
    _, reply_tokens = await session.cached_samples(task.messages)
    bare = request_of(judge, task, requests.for_sources(task.basis.question, [], [], [], False))
    shown = "".join(excerpt.text for excerpt in whole(sources))[:REQUEST_CHARS]
    # Its quotations and verdicts come to about twice the reply.
    read, written = prompt_tokens(bare) + tokens_in(shown) + reply_tokens, 2 * reply_tokens
    return judge.estimate(task.settings, read, written)


async def _against_samples(
    judge: Judge, task: Task, claims: Claims, samples: Sequence[str], meter: Meter, buys: bool
) -> list[Finding] | None:
    """Only by a judge that the user chose: with no source, one gains too little."""
    if judge.is_automatic:
        return None
    if len(claims) > MAX_SCORED:
        tell(judge, f"A judge scores at most {MAX_SCORED} claims, so the rules were used.")
        return None
    query = requests.for_claims(task.written, samples, claims)
    # This request has no control, so it goes by how the judge has done on the others.
    supports = (await hear(judge, task, query, meter, buys=buys and not judge.is_suspect)).verdict
    if supports is None:
        return None
    return [
        Finding(support, kind=disputed_if(bool(claim.rivals)))
        for claim, support in zip(claims, supports, strict=True)
    ]


async def _cached_by_release_0_2(
    judge: Judge, task: Task, claims: Claims, samples: Sequence[str], meter: Meter
) -> list[Finding] | None:
    if task.chunks:
        return None
    query = requests.for_claims(task.written, samples, claims)
    hearing = await hear(judge, task, query, meter, buys=False, complains=False)
    return hearing.verdict and list(map(Finding, hearing.verdict))  # type: ignore[return-value]


async def _against_sources(
    judge: Judge, task: Task, claims: Claims, meter: Meter
) -> list[Finding] | None:
    if all(is_courtesy(claim.statement) for claim in claims):
        return None
    if judge.is_small:
        return await _one_by_one(judge, task, claims, meter)
    # The control has found the judge out, but a model that the user chose may manage less at once.
    has_fallback = not judge.is_automatic and judge.connection.endpoint is not None
    parts = await compute(task, [claim.text for claim in claims], _parts_to_ask, claims)
    queries = [requests.for_sources(*part, is_chosen=not judge.is_automatic) for part in parts]
    hearings = await gather(
        hear(judge, task, q, meter, complains=not has_fallback) for q in queries
    )
    if all(hearing.verdict for hearing in hearings):
        return [finding for hearing in hearings for finding in hearing.verdict or ()]
    if has_fallback and (judge.is_suspect or any(hearing.complaint for hearing in hearings)):
        return await _one_by_one(judge, task, claims, meter)
    return None


async def _one_by_one(
    judge: Judge, task: Task, claims: Claims, meter: Meter
) -> list[Finding] | None:
    async def chance(document: str, claim: str) -> float | None:
        request = judge.request_for_one_word(requests.for_one_claim(document, claim), task.settings)
        reply = await reply_to(
            judge, task, request, meter, buys=not judge.only_recalls, may_miss=False
        )
        return reply and chance_of_yes(reply.text, reply.first_token)  # type: ignore[return-value]

    try:
        if judge.tells_claims_apart is None:
            true, false = [await chance(*control) for control in requests.ONE_CLAIM_CONTROLS]
            if true is None or false is None:
                return None
            judge.tells_claims_apart = true - false >= _CONTROL_GAP
        if not judge.tells_claims_apart:
            tell(judge, FAILED_CONTROL)
            return None
        findings = []
        # In turn, so that the server reads a document once for all its claims.
        shown = await compute(task, [claim.text for claim in claims], _for_a_small_model, claims)
        for claim, (document, closest) in zip(claims, shown, strict=True):
            if claim._kind == "exempt":  # which a small model would call unsupported
                findings.append(Finding(claim.support, reason=claim.reason, kind="exempt"))
                continue
            yes = await chance(document, claim.statement)
            if yes is None:
                return None
            findings.append(_by_chance(yes, claim, closest))
    except MalformedError:
        tell(judge, MALFORMED)
        return None
    return findings


def _parts_to_ask(claims: Claims, task: Task) -> list[_Part]:
    basis, parts = task.basis, list[_Part]()
    statements = [claim.statement for claim in claims]
    for part, excerpts in divided(statements, basis.facts, basis.question):
        own = claims[part.start : part.stop]
        parts.append(
            (basis.question, own, excerpts, [_cited_first(c, excerpts, task) for c in own])
        )
    return parts


def _for_a_small_model(claims: Claims, task: Task) -> list[tuple[str, tuple[Passage, ...]]]:
    """For each claim, what to show of the sources, and the passage that is closest to it."""
    facts, shown = task.basis.facts, []
    excerpts = whole(facts.sources)
    fits = sum(excerpt.end - excerpt.start for excerpt in excerpts) <= _SMALL_MODEL_CHARS
    for claim in claims:
        if not fits:
            excerpts = excerpts_of(relevant(claim.statement, facts, _SMALL_MODEL_CHARS), facts)
        closest = tuple(map(facts.passage, facts.search(claim.statement, 1)))
        shown.append(("\n".join(excerpt.text for excerpt in excerpts), closest))
    return shown


def _by_chance(yes: float, by_rules: Claim, closest: tuple[Passage, ...]) -> Finding:
    """A small model cannot quote, so the passages are the rules'.

    It knows synonyms and they know figures, so each has a say.
    """
    if by_rules._kind != "undecided":
        yes = _MODELS_SAY * yes + (1 - _MODELS_SAY) * by_rules.support
    if yes >= WEAK:
        return Finding(yes, by_rules.evidence or closest)
    if by_rules.verdict == "contradicted":
        return Finding(yes, by_rules.evidence, by_rules.reason, "contradicted", by_rules.rivals)
    return Finding(yes, reason="The judge did not find it in the sources.")


def _cited_first(claim: Claim, excerpts: Sequence[Excerpt], task: Task) -> list[Excerpt]:
    """Words that several sources hold are placed in the one that the claim cites."""
    citations, facts = task.basis.citations, task.basis.facts
    cited = {
        index for number in citations.cited(claim.text) for index in citations.facts_of(number)
    }
    return [*excerpts_of(sorted(cited), facts), *excerpts]
