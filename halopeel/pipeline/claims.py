"""Checks a reply's claims, by the rules and then by the judge, and trims the weak ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from halopeel.claims import Backing, Claims, score_fields
from halopeel.claims.checking import check_by_rules, may_cite, with_citations_checked
from halopeel.pipeline.decision import withheld
from halopeel.pipeline.judge_claims import judge_claims
from halopeel.pipeline.task import Task
from halopeel.pipeline.workers import compute
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.reading.arguments import with_defaults
from halopeel.reading.tool_calls import arguments_by_name, calls_text
from halopeel.results import Answer, Sample
from halopeel.tracing import span

Reply = str | Sequence[str]
"""A text to split into claims, or a list of them."""


async def check_reply(
    session: Session | None, task: Task, reply: Reply, samples: Sequence[str], meter: Meter
) -> Claims:
    with span("check claims"):
        texts = [*([reply] if isinstance(reply, str) else reply), *samples]
        claims = await compute(task, texts, _reply_by_rules, reply, samples)
        if session:
            claims = await judge_claims(session, task, claims, samples, meter)
        return await _with_citations(claims, task)


async def check_answer(session: Session, task: Task, answer: Answer, meter: Meter) -> Answer:
    """With the claims of its best candidate."""
    with span("check claims"):
        texts = [sample.text for sample in answer.samples]
        # A parsed value is of the user's own class, which a worker may not have.
        claims = await compute(task, texts, _by_rules, replace(answer, parsed=None))
        # Where samples decide, the camps have already settled an answer of one claim.
        by_camps = claims.against == "samples" and bool(answer.camps)
        if not (answer.abstained or (by_camps and len(claims) == 1)):
            others = [calls_text(s.tool_calls) if s.tool_calls else s.text for s in _others(answer)]
            is_sure = by_camps and answer.read_by == "rules"
            claims = await judge_claims(session, task, claims, others, meter, buys=not is_sure)
        return replace(answer, _claims=await _with_citations(claims, task))


def with_claims(answer: Answer, task: Task) -> Answer:
    """By the rules, and only when they are first used."""
    return replace(answer, _claims=partial(_by_rules_alone, answer, task.for_reading()))


def trimmed(answer: Answer, min_support: float | None) -> Answer:
    if min_support is None or answer.abstained or answer.tool_calls:
        return answer
    text = answer.claims.trimmed(min_support)
    answer = replace(answer, _claims=answer.claims)
    return replace(answer, text=text) if text else withheld(answer)


def _others(answer: Answer) -> list[Sample]:
    return [s for i, s in enumerate(answer.samples) if i != answer.index and not s.left_out]


async def _with_citations(claims: Claims, task: Task) -> Claims:
    if not may_cite(claims):
        return claims
    return await compute(task, [claim.text for claim in claims], _cited, claims)


def _cited(claims: Claims, task: Task) -> Claims:
    return with_citations_checked(claims, task.basis)


def _reply_by_rules(reply: Reply, samples: Sequence[str], task: Task) -> Claims:
    return check_by_rules(reply, samples, task.basis)


def _by_rules_alone(answer: Answer, task: Task) -> Claims:
    claims = _by_rules(answer, task)
    return _cited(claims, task) if may_cite(claims) else claims


def _by_rules(answer: Answer, task: Task) -> Claims:
    best, others = answer.samples[answer.index], _others(answer)
    if answer.declined or answer._asserts_nothing:
        return Claims((), best.text)
    if best.tool_calls:
        filled = [with_defaults(sample.tool_calls, task.offered) for sample in others]
        ours, *theirs = _by_tool([arguments_by_name(best.tool_calls), *filled])
        return score_fields(ours, theirs, task.basis.background(calls_text(best.tool_calls)))
    texts = [sample.text for sample in others]
    return check_by_rules(best.text, texts, task.basis, backing=_backing(answer, len(others)))


def _backing(answer: Answer, others: int) -> Backing | None:
    for camp in answer.camps:
        if others and answer.index in camp.indices:
            return Backing(camp.label, (len(camp.indices) - 1) / others, answer.read_by == "judge")
    return None


def _by_tool(named: Sequence[dict[str, list[Any]]]) -> list[dict[str, Any]]:
    """Each sample's arguments by tool. Only a tool that some sample calls twice keeps its list."""
    repeated = {name for own in named for name, calls in own.items() if len(calls) > 1}
    return [
        {name: calls if name in repeated else calls[0] for name, calls in own.items()}
        for own in named
    ]
