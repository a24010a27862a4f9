"""Scores the claims of the chosen reply against the other samples, and trims the weak ones."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from halopeel.claims import Backing, Claims, score_claims, score_fields
from halopeel.pipeline.decision import withheld
from halopeel.pipeline.judge import judge_claims
from halopeel.pipeline.task import Task
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.reading.arguments import Offered, with_defaults
from halopeel.reading.tool_calls import arguments_by_name, calls_text
from halopeel.results import Answer, Sample


def with_claims(answer: Answer, task: Task) -> Answer:
    """They are scored when first used."""
    return _trimmed(
        replace(answer, _claims=partial(_score, answer, task.context, task.offered)), task
    )


async def check_claims(session: Session, task: Task, answer: Answer, meter: Meter) -> Answer:
    """Scores them now, off the event loop, and asks the judge if there is one."""
    claims = await asyncio.to_thread(_score, answer, task.context, task.offered)
    # The camps have already settled an answer of one claim.
    if not answer.abstained and (len(claims) > 1 or not answer.camps):
        others = [calls_text(s.tool_calls) if s.tool_calls else s.text for s in _others(answer)]
        is_sure = answer.read_by == "rules" and bool(answer.camps)
        claims = await judge_claims(session, task, claims, others, meter, buys=not is_sure)
    return _trimmed(replace(answer, _claims=claims), task)


def _others(answer: Answer) -> list[Sample]:
    return [s for i, s in enumerate(answer.samples) if i != answer.index and not s.left_out]


def _score(answer: Answer, context: str, offered: Offered) -> Claims:
    best, others = answer.samples[answer.index], _others(answer)
    if answer.declined or answer._asserts_nothing:
        return Claims((), best.text)
    if best.tool_calls:
        filled = [with_defaults(sample.tool_calls, offered) for sample in others]
        ours, *theirs = _by_tool([arguments_by_name(best.tool_calls), *filled])
        return score_fields(ours, theirs, context)
    texts = [sample.text for sample in others]
    return score_claims(best.text, texts, context, backing=_backing(answer, len(others)))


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


def _trimmed(answer: Answer, task: Task) -> Answer:
    min_support = task.settings.trim
    if min_support is None or answer.abstained or answer.tool_calls:
        return answer
    text = answer.claims.trimmed(min_support)
    answer = replace(answer, _claims=answer.claims)
    return replace(answer, text=text) if text else withheld(answer)
