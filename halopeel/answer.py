"""The pipeline: sample, embed, peel, answer."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halopeel.config import MAX_SAMPLES, Config, Settings, load_settings
from halopeel.errors import InputError, ProviderError, warn
from halopeel.geometry.inputs import as_table, row_norms
from halopeel.providers import blocking
from halopeel.providers.messages import Prompt, as_messages, question_of
from halopeel.providers.protocols import Embedder, Message, Sampler
from halopeel.providers.session import Drawn, Session
from halopeel.providers.usage import Meter, Usage
from halopeel.results import Answer
from halopeel.stages.rounds import round_ends
from halopeel.stages.votes import Ballots, Key, check_key, collect_votes, decide


def robust_answer(
    prompt: Prompt,
    *,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: Sampler | None = None,
    embedder: Embedder | str | None = None,
    key: Key | None = None,
    **settings: Any,
) -> Answer:
    """Sample `n` replies (16 by default) and answer with the one at their core.

    `prompt` is a string or chat messages. `key` picks out the part of a reply that is compared.
    Any field of `Settings` can be passed by name, and overrides `config`.
    """
    parts: dict[str, Any] = {"sampler": sampler, "embedder": embedder, "key": key}
    return blocking.run(
        arobust_answer(prompt, n=n, model=model, config=config, **parts, **settings)
    )


async def arobust_answer(
    prompt: Prompt,
    *,
    n: int | None = None,
    model: str | None = None,
    config: Config = None,
    sampler: Sampler | None = None,
    embedder: Embedder | str | None = None,
    key: Key | None = None,
    **settings: Any,
) -> Answer:
    """`robust_answer` for async code."""
    chosen, custom = configure(config, embedder, settings | {"n": n, "model": model})
    messages = as_messages(prompt, chosen.system)
    async with Session(chosen, sampler, custom) as session:
        return await answer_in(session, messages, chosen, key)


def select(
    texts: Iterable[str | None],
    prompt: Prompt | None = None,
    *,
    embeddings: ArrayLike | None = None,
    config: Config = None,
    embedder: Embedder | str | None = None,
    key: Key | None = None,
    **settings: Any,
) -> Answer:
    """Choose among replies that you have. `embeddings`, a row per text, skips the embedder."""
    chosen, custom = configure(config, embedder, settings)
    ballots = collect_votes(_as_texts(texts), key)
    question = (
        prompt if isinstance(prompt, str) else question_of(as_messages(prompt) if prompt else [])
    )
    if embeddings is not None or not ballots.contested:
        return decide(ballots, _rows_of_voters(embeddings, ballots), question, chosen)

    async def embed_and_decide() -> Answer:
        async with Session(chosen, None, custom, samples=False) as session:
            return await _decide_in(session, ballots, question, chosen, Meter())

    return blocking.run(embed_and_decide())


async def answer_in(
    session: Session, messages: Sequence[Message], settings: Settings, key: Key | None = None
) -> Answer:
    """One prompt, in a session that others may share."""
    check_key(key)  # before anything is bought
    if (settings.min_confidence or 0) > (ceiling := 1 - 1 / settings.n) + 1e-9:
        warn(f"With n = {settings.n} the confidence cannot pass {ceiling:.3g}, so it will abstain.")
    meter, question = Meter(), question_of(messages)
    drawn: list[Drawn] = []
    for end in round_ends(settings.n, settings.adaptive):
        drawn += await session.sample(messages, range(len(drawn), end), settings, meter)
        errors = [reply for reply in drawn if isinstance(reply, ProviderError)]
        ballots = collect_votes(drawn, key)
        if end < settings.n and (
            not ballots.votes or end - len(errors) < (settings.min_samples or 0)
        ):
            continue
        if end == settings.n:
            _require_enough(errors, settings)
        answer = await _decide_in(session, ballots, question, settings, meter)
        # More samples could still lift an answer that is settled but short of the threshold.
        if answer._settled and not answer.abstained:
            break
    if errors:
        warn(f"{len(errors)} of {len(drawn)} samples failed, so it used the rest. {errors[0]}")
    return answer


def configure(
    config: Config, embedder: Embedder | str | None, settings: dict[str, Any]
) -> tuple[Settings, Embedder | None]:
    """`embedder=` takes either a name, which is a setting, or an object."""
    if isinstance(embedder, str):
        return load_settings(config, embedder=embedder, **settings), None
    return load_settings(config, **settings), embedder


async def _decide_in(
    session: Session, ballots: Ballots, question: str, settings: Settings, meter: Meter
) -> Answer:
    vectors = await session.embed(ballots.votes, meter) if ballots.contested else None
    answer = decide(ballots, vectors, question, settings)
    embedder = session.embedder if ballots.contested else None
    return replace(answer, usage=Usage(**meter), model=session.model, embedder=embedder)


def _require_enough(errors: list[ProviderError], settings: Settings) -> None:
    needed, arrived = settings.min_samples or math.ceil(settings.n / 2), settings.n - len(errors)
    if arrived < needed:
        count = f"Only {arrived} of {settings.n} samples arrived, and min_samples is {needed}. "
        raise ProviderError((count if arrived else "") + str(errors[0]), status=errors[0].status)


def _as_texts(texts: Iterable[str | None]) -> list[str | None]:
    listed = (
        list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str | Mapping) else []
    )
    if not listed or not all(isinstance(text, str | None) for text in listed):
        raise InputError("Give select a list of one or more strings, one for each sample.")
    if len(listed) > MAX_SAMPLES:
        raise InputError(f"select takes at most {MAX_SAMPLES:,} samples. For more, use erode.")
    return listed


def _rows_of_voters(embeddings: ArrayLike | None, ballots: Ballots) -> ArrayLike | None:
    if embeddings is None or not ballots.votes:
        return None
    table = as_table(embeddings)
    if len(table) != len(ballots.samples):
        raise InputError(f"Give one embedding per text: {len(table)} for {len(ballots.samples)}.")
    # A blank text may well have a zero vector, and only the voters' rows have to be sound.
    voting = np.isin(np.arange(len(table)), ballots.voters)
    row_norms(np.where(voting[:, None], table, 1), nonzero=True)
    return table[voting]
