"""The pipeline: sample, read, form camps, erode, and check the claims of the reply that wins."""

from collections.abc import Iterable
from typing import Any, TypeVar, overload

from numpy.typing import ArrayLike

from halopeel.config import Config
from halopeel.errors import NoAnswerError
from halopeel.pipeline.calibrated import with_probability
from halopeel.pipeline.claims import check_answer, trimmed, with_claims
from halopeel.pipeline.context import Context
from halopeel.pipeline.decision import Decision, as_answer, decide, embed_and_decide, with_usage
from halopeel.pipeline.escalation import escalate
from halopeel.pipeline.judge import judge_camps
from halopeel.pipeline.repair import repair
from halopeel.pipeline.rounds import decide_in_rounds
from halopeel.pipeline.task import Task, as_texts, configure, rows_of_voters, warn_of_settings
from halopeel.pipeline.votes import Key
from halopeel.providers import blocking
from halopeel.providers.messages import Prompt
from halopeel.providers.protocols import EmbedderLike, SamplerLike
from halopeel.providers.reasoning import remember_reasoning
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.results import Answer
from halopeel.tracing import span

Model = TypeVar("Model")


async def answer_in(session: Session, task: Task) -> Answer:
    """One prompt, in a session that others may share."""
    with span("answer", {"gen_ai.request.model": session.model}) as attributes:
        answer = await _answer(session, task)
        remember_reasoning(answer.samples[answer.index].model, task.messages, answer.message)
        attributes["halopeel.confidence"] = answer.confidence
        return answer


async def _answer(session: Session, task: Task) -> Answer:
    warn_of_settings(session, task.settings)
    meter = Meter()
    can_escalate = bool(session.fallback_model) and task.settings.min_confidence is not None
    chosen = None
    try:
        decision = await decide_in_rounds(session, task, meter)
        chosen = decision, as_answer(decision, task)
    except NoAnswerError:
        if not can_escalate:
            raise
    if chosen is None or (chosen[1].abstained and can_escalate):
        chosen = await escalate(session, task, meter, may_fail=chosen is not None) or chosen
    assert chosen is not None
    answer = await _checked(session, task, *chosen, meter)
    return with_usage(with_probability(answer, task.settings, session), session, meter)


async def _checked(
    session: Session, task: Task, decision: Decision, answer: Answer, meter: Meter
) -> Answer:
    answer = await check_answer(session, task, answer, meter)
    answer = await repair(session, task, decision, answer, meter)
    return trimmed(answer, task.settings.trim)


@overload
def robust_answer(prompt: Prompt, *, schema: type[Model], **settings: Any) -> Answer[Model]: ...
@overload
def robust_answer(prompt: Prompt, **settings: Any) -> Answer: ...
def robust_answer(
    prompt: Prompt,
    *,
    context: Context = None,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: SamplerLike | None = None,
    embedder: EmbedderLike | str | None = None,
    client: object | None = None,
    key: Key | None = None,
    schema: object | None = None,
    **settings: Any,
) -> Answer:
    """Sample `n` replies (16 by default) and answer with the one at their core.

    `prompt` is a string or chat messages. `context` is a text, or a list of retrieved chunks: they
    are numbered into the prompt, and each claim is checked against them. With `repair=True`, a
    reply that they do not back is replaced. `key` picks out the part of a reply to compare.
    `schema`, a pydantic model or a JSON schema, gives `answer.parsed`. `client` is an OpenAI client
    of your own. Where the rules are unsure which replies agree, a hosted model is asked to judge,
    unless `judge` is False or names another. Any field of `Settings` can be passed by name, and
    overrides `config`.
    """
    parts = {"sampler": sampler, "embedder": embedder, "client": client, "key": key}
    given: dict[str, Any] = {"n": n, "model": model, "schema": schema, **parts, **settings}
    return blocking.run(arobust_answer(prompt, context=context, config=config, **given))


@overload
async def arobust_answer(
    prompt: Prompt, *, schema: type[Model], **settings: Any
) -> Answer[Model]: ...
@overload
async def arobust_answer(prompt: Prompt, **settings: Any) -> Answer: ...
async def arobust_answer(
    prompt: Prompt, *, context: Context = None, config: Config = None, **settings: Any
) -> Answer:
    """`robust_answer` for async code, with the same arguments."""
    setup = configure(config, context=context, **settings)
    task = setup.task(prompt)
    async with setup.session() as session:
        return await answer_in(session, task)


def select(
    texts: Iterable[str | None],
    prompt: Prompt | None = None,
    *,
    context: Context = None,
    embeddings: ArrayLike | None = None,
    config: Config = None,
    embedder: EmbedderLike | str | None = None,
    key: Key | None = None,
    **settings: Any,
) -> Answer:
    """Choose among replies that you have. `embeddings`, a row per text, skips the embedder.

    Without a `context`, it asks no judge unless `judge` names one, or is True.
    """
    setup = configure(config, context=context, embedder=embedder, key=key, **settings)
    task = setup.task_for_replies(prompt)
    votes = task.votes(as_texts(texts))
    vectors = rows_of_voters(embeddings, votes)
    embeds = vectors is None and votes.contested
    own_vectors = vectors is not None
    checks_now = setup.may_judge or task.settings.repair
    if not (embeds or checks_now):
        answer = with_claims(as_answer(decide(votes, vectors, task), task), task)
        answer = trimmed(answer, task.settings.trim)
        return with_probability(answer, task.settings, own_vectors=own_vectors)

    async def decide_in_session() -> Answer:
        meter = Meter()
        async with setup.session(samples=False, embeds=embeds) as session:
            if embeds:
                decision = await embed_and_decide(session, task, votes, meter)
            else:
                decision = decide(votes, vectors, task)
            decision = await judge_camps(session, task, decision, meter)
            answer = as_answer(decision, task)
            if checks_now:
                answer = await _checked(session, task, decision, answer, meter)
            else:
                answer = trimmed(with_claims(answer, task), task.settings.trim)
            answer = with_probability(answer, task.settings, session, own_vectors=own_vectors)
            return with_usage(answer, session, meter)

    return blocking.run(decide_in_session())
