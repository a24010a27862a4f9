"""Checks the claims of a reply that the user already has."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from halopeel.claims import Claims
from halopeel.config import Config
from halopeel.errors import InputError, warn
from halopeel.pipeline.calibrated import warn_if_check_differs
from halopeel.pipeline.claims import Reply, check_reply
from halopeel.pipeline.context import Context
from halopeel.pipeline.rounds import draw_all
from halopeel.pipeline.task import Task, as_texts, configure, warn_of_settings
from halopeel.pipeline.votes import collect_votes
from halopeel.providers import blocking
from halopeel.providers.messages import Prompt, check_prompt_size
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.reading.replies import strip_reasoning

MAX_CLAIMS = 10_000

Samples = Iterable[str | None] | None


def check(
    reply: Reply,
    samples: Samples = None,
    prompt: Prompt | None = None,
    *,
    context: Context = None,
    config: Config = None,
    **settings: Any,
) -> Claims:
    """Each claim of `reply`, with its verdict and the passages that decide it.

    `reply` is a text to split, or a list of claims, which are checked one for one. The sources are
    `context`, a text or a list of chunks, and any document or tool result in `prompt`. With no
    source, other `samples` decide. If none are given it draws `n`, though with a `context` only if
    `n` is given. The other arguments are those of `robust_answer`.
    """
    return blocking.run(acheck(reply, samples, prompt, context=context, config=config, **settings))


async def acheck(
    reply: Reply,
    samples: Samples = None,
    prompt: Prompt | None = None,
    *,
    context: Context = None,
    config: Config = None,
    **settings: Any,
) -> Claims:
    """`check` for async code."""
    setup = configure(config, context=context, **settings)
    if samples is None and setup.chunks and settings.get("n") is None:
        samples = []
    reply, texts = as_reply(reply), None if samples is None else as_texts(samples, least=0)
    if not (texts or prompt or setup.chunks):
        raise InputError("There is nothing to check against. Give a context, samples or a prompt.")
    task = setup.task(prompt) if texts is None else setup.task_for_replies(prompt)
    if texts is not None and not setup.may_judge:
        warn_if_check_differs(task.settings, None, len(texts))
        return await check_in(None, task, reply, texts)
    async with setup.session(samples=texts is None, embeds=False) as session:
        warn_if_check_differs(task.settings, session, None if texts is None else len(texts))
        claims = await check_in(session, task, reply, texts)
    # One that the user chose has been complained of already.
    has_failed = session.judge and session.judge.is_automatic and session.run.judging["failures"]
    if has_failed and claims.read_by == "rules":
        warn("The model gave no sound verdict, so the rules decided. See why with --judge.")
    return claims


async def check_in(
    session: Session | None,
    task: Task,
    reply: Reply,
    samples: Sequence[str | None] | None,
    meter: Meter | None = None,
) -> Claims:
    meter = Meter() if meter is None else meter
    if samples is None and session:
        warn_of_settings(session, task.settings, chooses=False)
        drawn = collect_votes(await draw_all(session, task, meter))
        drawn.require_some()
        others = [drawn.samples[index].text for index in drawn.voters]
    else:
        others = _usable(samples or [])
    if not (others or task.chunks):
        task = replace(task, has_document=True)
    return await check_reply(session, task, reply, others, meter)


def as_reply(reply: object) -> Reply:
    if isinstance(reply, str):
        check_prompt_size(reply)
        if not (text := strip_reasoning(reply)).strip():
            raise InputError("The reply is empty. Give the text whose claims are to be checked.")
        return text
    if not isinstance(reply, list | tuple) or not all(isinstance(claim, str) for claim in reply):
        raise InputError("Give the reply as a string, or as a list of strings, one for each claim.")
    if len(reply) > MAX_CLAIMS:
        raise InputError(f"Check at most {MAX_CLAIMS:,} claims at a time.")
    return reply


def _usable(samples: Sequence[str | None]) -> list[str]:
    texts = (strip_reasoning(sample or "") for sample in samples)
    return [text for text in texts if text.strip()]
