"""Asks a model which replies give the same answer, and which claims the evidence supports.

It is never asked what is true. Replies reach it as JSON data, and only numbers are read back.
"""

import asyncio
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from halopeel.claims import Claims
from halopeel.consensus.camps import commonest_first, regroup
from halopeel.consensus.choice import choose
from halopeel.errors import ProviderError, warn
from halopeel.files import BUNDLED
from halopeel.pipeline.decision import Decision
from halopeel.pipeline.task import Task
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.reading.json_text import find_json
from halopeel.reading.replies import strip_reasoning

T = TypeVar("T")

MAX_REPLIES = 64
MAX_CLAIMS = 200
_REPLY_CHARS, _PROMPT_CHARS = 4000, 60_000


async def judge_camps(session: Session, task: Task, decision: Decision, meter: Meter) -> Decision:
    votes = decision.votes
    has_calls = any(sample.tool_calls for sample in votes.samples)
    if not session.judge_model or not votes.contested or has_calls:
        return decision
    distinct = commonest_first(votes.texts)
    if len(distinct) > MAX_REPLIES:
        warn(f"A judge compares at most {MAX_REPLIES} different replies, so the rules were used.")
        return decision
    data = {
        "question": _ends(task.question, _REPLY_CHARS),
        "replies": _numbered([_ends(text, _REPLY_CHARS) for text in distinct]),
    }
    verdict = await _ask(session, "judge_camps", data, lambda v: _groups(v, distinct), meter)
    if not verdict or not any(verdict):
        return decision
    grouping = regroup(decision.grouping, votes.texts, *verdict)
    arguments = votes.texts, decision.vectors, grouping, task.question
    choice = await asyncio.to_thread(choose, *arguments, method=task.settings.method)
    return replace(decision, grouping=grouping, choice=choice)


async def judge_claims(
    session: Session, task: Task, claims: Claims, samples: Sequence[str], meter: Meter
) -> Claims:
    if not session.judge_model or not claims:
        return claims
    if len(claims) > MAX_CLAIMS:
        warn(f"A judge scores at most {MAX_CLAIMS} claims, so the rules were used.")
        return claims
    data = {
        "context": _ends(task.context, _PROMPT_CHARS),
        "samples": [_ends(text, _REPLY_CHARS) for text in samples[:MAX_REPLIES]],
        "claims": _numbered([f"{c.path}: {c.text}" if c.path else c.text for c in claims]),
    }
    supports = await _ask(session, "judge_claims", data, lambda v: _supports(v, len(claims)), meter)
    if supports is None:
        return claims
    judged = (replace(claim, support=value) for claim, value in zip(claims, supports, strict=True))
    return replace(claims, claims=tuple(judged))


async def _ask(
    session: Session, prompt: str, data: object, read: Callable[[Any], T], meter: Meter
) -> T | None:
    instructions = (BUNDLED / "prompts" / f"{prompt}.txt").read_text("utf-8").strip()
    messages = [
        {"role": "system", "content": instructions},
        {"role": "user", "content": json.dumps(data, ensure_ascii=False)},
    ]
    reply = await session.judge(messages, meter)
    if isinstance(reply, ProviderError):
        warn(f"The judge failed, so the rules were used. {reply}")
        return None
    found = find_json(strip_reasoning(reply.text))
    try:
        return read(found.value if found else None)
    except (ValueError, TypeError, KeyError, AttributeError):
        warn("The judge's verdict is malformed, so the rules were used. Try a stronger --judge.")
        return None


def _groups(verdict: Any, texts: Sequence[str]) -> tuple[list[list[str]], list[str]]:
    """The groups, and the replies that give no answer. Both are empty for essays."""
    groups, declining = verdict["groups"], verdict.get("no_answer") or []
    ids = [number for group in (*groups, declining) for number in group]
    if any(type(number) is not int for number in ids) or not isinstance(groups, list):
        raise TypeError("ids are whole numbers")
    if ids and sorted(ids) != list(range(1, len(texts) + 1)):
        raise ValueError("each reply belongs to one group")
    grouped = [[texts[number - 1] for number in group] for group in groups if group]
    return grouped, [texts[number - 1] for number in declining]


def _supports(verdict: Any, count: int) -> list[float]:
    supports = verdict["support"]
    if len(supports) != count or not all(0 <= value <= 1 for value in supports):
        raise ValueError("each claim has a support from 0 to 1")
    return list(map(float, supports))


def _numbered(texts: Sequence[str]) -> list[dict[str, object]]:
    return [{"id": number, "text": text} for number, text in enumerate(texts, 1)]


def _ends(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit // 2]} […] {text[-limit // 2 :]}"
