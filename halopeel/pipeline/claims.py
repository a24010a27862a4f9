"""Checks a reply's claims, by the rules and then by the judge, and trims the weak ones."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from halopeel.claims import Backing, Claims, score_fields
from halopeel.claims.checking import check_by_rules, with_citations_checked
from halopeel.pipeline.decision import withheld
from halopeel.pipeline.judge_claims import judge_claims
from halopeel.pipeline.task import Task
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.reading.arguments import with_defaults
from halopeel.reading.tool_calls import arguments_by_name, calls_text
from halopeel.results import Answer, Sample

Reply = str | Sequence[str]
"""A text to split into claims, or a list of them."""


async def check_reply(
    session: Session | None, task: Task, reply: Reply, samples: Sequence[str], meter: Meter
) -> Claims:
    claims = await asyncio.to_thread(lambda: check_by_rules(reply, samples, task.basis))
    if session:
        claims = await judge_claims(session, task, claims, samples, meter)
    return await asyncio.to_thread(with_citations_checked, claims, task.basis)


async def check_answer(session: Session, task: Task, answer: Answer, meter: Meter) -> Answer:
    """With the claims of its best candidate."""
    claims = await asyncio.to_thread(_by_rules, answer, task)
    # Where samples decide, the camps have already settled an answer of one claim.
    is_settled = claims.against == "samples" and len(claims) == 1 and answer.camps
    if not (answer.abstained or is_settled):
        others = [calls_text(s.tool_calls) if s.tool_calls else s.text for s in _others(answer)]
        is_sure = claims.against == "samples" and answer.read_by == "rules" and bool(answer.camps)
        claims = await judge_claims(session, task, claims, others, meter, buys=not is_sure)
    claims = await asyncio.to_thread(with_citations_checked, claims, task.basis)
    return replace(answer, _claims=claims)


def with_claims(answer: Answer, task: Task) -> Answer:
    """By the rules, and only when they are first used."""
    return replace(answer, _claims=partial(_by_rules_alone, answer, task.without_own_objects()))


def trimmed(answer: Answer, min_support: float | None) -> Answer:
    if min_support is None or answer.abstained or answer.tool_calls:
        return answer
    text = answer.claims.trimmed(min_support)
    answer = replace(answer, _claims=answer.claims)
    return replace(answer, text=text) if text else withheld(answer)


def _others(answer: Answer) -> list[Sample]:
    return [s for i, s in enumerate(answer.samples) if i != answer.index and not s.left_out]


def _by_rules_alone(answer: Answer, task: Task) -> Claims:
    return with_citations_checked(_by_rules(answer, task), task.basis)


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
