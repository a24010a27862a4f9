"""Has the judge group or grade what the rules are unsure of."""

from collections.abc import Sequence
from dataclasses import replace

from halopeel.consensus.camps import Verdict, commonest_first
from halopeel.judge import requests
from halopeel.judge.requests import MAX_REPLIES, REPLY_CHARS
from halopeel.judge.verdicts import MalformedError, json_in
from halopeel.pipeline.decision import Decision, decide, with_verdict
from halopeel.pipeline.hearing import Hearing, hear, judge_of, request_of, tell
from halopeel.pipeline.task import Task
from halopeel.pipeline.workers import compute
from halopeel.providers.judging import Judge
from halopeel.providers.protocols import Completion
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter, prompt_tokens

_VERDICT_TOKENS, _TOKENS_FOR_EACH_REPLY = 60, 8


async def judge_camps(
    session: Session, task: Task, decision: Decision, meter: Meter, *, may_miss: bool = False
) -> Decision:
    """Unless it `may_miss`, a replay needs the verdict of a judge that the user chose."""
    judge, texts = judge_of(session, task), commonest_first(decision.votes.prose)
    if judge is None or len(texts) < 2 or decision.grouping.read_by == "judge":
        return decision
    hearing = await _hearing_in_release_0_2(judge, task, decision, meter)
    if decision.grouping.read_by == "guess" and not (hearing and hearing.verdict):
        hearing = await _hear_on_camps(judge, task, texts, meter, may_miss or bool(hearing))
    if hearing is None:
        return decision
    if hearing.verdict:
        decision = await compute(task, texts, with_verdict, decision, hearing.verdict)
    return replace(decision, judge_replies=hearing.replies)


async def judge_grades(
    session: Session, task: Task, key: Sequence[str], texts: Sequence[str], meter: Meter
) -> dict[str, bool]:
    """Whether each of the distinct `texts` gives an answer in `key`, as far as a judge says."""
    grades: dict[str, bool] = {}
    judge = judge_of(session, task)
    if judge is None:
        return grades
    for start in range(0, len(texts), MAX_REPLIES):
        part = texts[start : start + MAX_REPLIES]
        query = requests.for_grades(task.last_turns, key, part)
        hearing = await hear(judge, task, query, meter, may_miss=True)
        grades |= zip(part, hearing.verdict or (), strict=False)
    return grades


async def estimate_judge(session: Session, task: Task) -> Meter:
    """What a verdict on the camps would use. Samples that are not cached are taken to need one."""
    judge = judge_of(session, task)
    if judge is None:
        return Meter()
    cached, reply_tokens = await session.cached_samples(task.messages)
    texts, unseen = [""] * min(task.settings.n, MAX_REPLIES), min(reply_tokens, REPLY_CHARS // 4)
    if len(cached) == task.settings.n:
        votes = task.votes(cached)
        is_unsure = votes.contested and decide(votes, None, task).grouping.read_by == "guess"
        texts, unseen = commonest_first(votes.prose) if is_unsure else [], 0
    request = request_of(judge, task, requests.for_camps(task.last_turns, texts))
    if not 1 < len(texts) <= MAX_REPLIES or await judge.recall(request, Meter()):
        return Meter()
    read = prompt_tokens(request) + len(texts) * unseen
    written = _VERDICT_TOKENS + len(texts) * _TOKENS_FOR_EACH_REPLY
    return judge.estimate(task.settings, read, written)


async def _hearing_in_release_0_2(
    judge: Judge, task: Task, decision: Decision, meter: Meter
) -> Hearing[Verdict] | None:
    """What came of the camps in that release, as far as its cache shows. Nothing is sent.

    It asked a judge that the user chose even where the rules are now sure, but never where a
    sample called a tool.
    """
    votes = decision.votes
    if votes.prose != votes.texts:
        return Hearing()
    if judge.is_automatic and decision.grouping.read_by == "rules":
        return None
    query = requests.for_camps_in_release_0_2(task.question, commonest_first(votes.texts))
    reply = await judge.recall(request_of(judge, task, query), meter)
    if not isinstance(reply, Completion):
        return Hearing() if reply else None
    try:
        return Hearing(replace(query.read(json_in(reply.text)), always_counts=True), (reply,))
    except MalformedError:
        return Hearing()


async def _hear_on_camps(
    judge: Judge, task: Task, texts: Sequence[str], meter: Meter, may_miss: bool
) -> Hearing[Verdict]:
    if len(texts) > MAX_REPLIES:
        tell(judge, f"A judge compares at most {MAX_REPLIES} replies, so the rules were used.")
        return Hearing()
    query = requests.for_camps(task.last_turns, texts, is_chosen=not judge.is_automatic)
    return await hear(judge, task, query, meter, may_miss=may_miss)
