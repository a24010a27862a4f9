"""Mends an answer that its sources do not back: with another sample, a rewrite, or by trimming."""

import json
from dataclasses import replace

from halopeel.claims.results import WEAK, Claims
from halopeel.errors import ProviderError, warn
from halopeel.pipeline.claims import check_answer, check_reply, trimmed
from halopeel.pipeline.decision import Decision, as_answer, decide, with_chosen, withheld
from halopeel.pipeline.task import Task
from halopeel.pipeline.workers import compute
from halopeel.providers.limits import StoppedError
from halopeel.providers.session import Role, Session
from halopeel.providers.usage import Meter
from halopeel.results import Answer
from halopeel.tracing import span

MOST_TRIED = 4

_MOST_FAULTS = 30
_REWRITE = (
    "A check against the sources found faults in your reply. They are listed below as JSON data. "
    "Write the reply again, in the same language and format. Correct each faulty claim from the "
    "sources, or leave it out, and keep the rest. Give only the new reply, and do not mention "
    "this check."
)


async def repair(
    session: Session, task: Task, decision: Decision, answer: Answer, meter: Meter
) -> Answer:
    """`answer` has had its claims checked. A session with no model to ask writes nothing anew."""
    if not task.settings.repair or answer.abstained or answer.tool_calls:
        return answer
    if answer.claims and answer.claims.against != "sources":
        warn("repair needs a source, and the prompt has none. Give the documents as context.")
    if answer.claims.against != "sources" or not answer.claims.weak():
        return answer
    # A threshold is on the samples' agreement, which a source outranks.
    task = replace(task, settings=task.settings.model_copy(update={"min_confidence": None}))
    with span("repair"):
        mended = await _another_sample(session, task, decision, answer, meter)
        if mended is None and session.models:
            mended = await _rewritten(session, task, answer, meter)
    if mended:
        return mended
    is_json = any(claim.path for claim in answer.claims)
    is_left = not is_json and _says_something(answer.claims)
    return trimmed(answer, WEAK) if is_left else withheld(answer)


async def _another_sample(
    session: Session, task: Task, decision: Decision, answer: Answer, meter: Meter
) -> Answer | None:
    for vote in _candidates(decision, answer)[:MOST_TRIED]:
        other = as_answer(
            await compute(task, decision.votes.texts, with_chosen, decision, vote), task
        )
        other = await check_answer(session, task, other, meter)
        # If the judge has failed meanwhile, the rules may only be missing what it had found.
        is_comparable = other.claims.read_by == answer.claims.read_by
        if is_comparable and not other.claims.weak() and _says_something(other.claims):
            return replace(other, repaired="chose", escalated=answer.escalated)
    return None


def _candidates(decision: Decision, answer: Answer) -> list[int]:
    """The other distinct replies that give a whole answer, from the innermost peel outwards."""
    votes, choice = decision.votes, decision.choice
    order = sorted(
        range(len(votes.texts)),
        key=lambda v: (-round(float(choice.depth[v]), 9), -choice.agreement[v], votes.texts[v]),
    )
    distinct = {votes.texts[choice.index]: choice.index}
    for vote in order:
        sample = answer.samples[votes.voters[vote]]
        is_whole = not (sample.left_out or sample.truncated or sample.tool_calls)
        if is_whole and not decision.grouping.declines[vote]:
            distinct.setdefault(votes.texts[vote], vote)
    return list(distinct.values())[1:]


async def _rewritten(session: Session, task: Task, answer: Answer, meter: Meter) -> Answer | None:
    turns = [
        {"role": "assistant", "content": answer.text},
        {"role": "user", "content": f"{_REWRITE}\n\n{_faults(answer.claims)}"},
    ]
    role: Role = "fallback" if answer.escalated else "model"
    try:
        [reply] = await session.sample(
            [*task.messages, *turns], [0], task.settings, meter, role=role
        )
    except StoppedError:  # the budget is spent, and trimming is free
        return None
    if isinstance(reply, ProviderError):
        warn(f"The rewrite failed, so the reply is trimmed instead. {reply}")
        return None
    votes = task.votes([reply])
    if not votes.texts or votes.samples[0].truncated or votes.samples[0].tool_calls:
        return None
    rewrite = as_answer(await compute(task, votes.texts, decide, votes, None), task)
    claims = await check_reply(session, task, rewrite.text, [], meter)
    is_mute = rewrite.declined or not _says_something(claims)
    if claims.weak() or claims.read_by != answer.claims.read_by:
        return None
    if is_mute and (_says_something(answer.claims) or not rewrite.declined):
        return None
    mended = replace(answer, text=rewrite.text, parsed=rewrite.parsed, declined=rewrite.declined)
    return replace(mended, repaired="rewrote", _claims=claims, _reasoning=reply.reasoning)


def _faults(claims: Claims) -> str:
    faults = [
        {
            "claim": claim.statement,
            "verdict": claim.verdict,
            "why": claim.reason,
            "sources_say": [passage.text for passage in claim.evidence],
        }
        for claim in claims.weak()[:_MOST_FAULTS]
    ]
    return json.dumps(faults, ensure_ascii=False).encode(errors="replace").decode()


def _says_something(claims: Claims) -> bool:
    return any(claim.verdict == "supported" and claim._kind != "exempt" for claim in claims)
