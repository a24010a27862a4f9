"""One prompt with everything that shapes its answer, from the public functions' arguments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from halopeel.claims.checking import Basis
from halopeel.claims.search import Facts
from halopeel.claims.sources import Chunk, Turn, asked_in, find_sources
from halopeel.config import MAX_SAMPLES, Config, Settings, load_settings
from halopeel.errors import InputError, warn
from halopeel.geometry.inputs import as_table, row_norms
from halopeel.pipeline.context import as_chunks, with_chunks
from halopeel.pipeline.schema import Schema, as_schema
from halopeel.pipeline.votes import Key, Reply, Votes, check_key, collect_votes
from halopeel.providers.messages import (
    Prompt,
    as_messages,
    check_prompt_size,
    last_turns_of,
    question_of,
    system_of,
    text_of,
    tool_names,
    written_in,
)
from halopeel.providers.protocols import Message
from halopeel.providers.session import Session
from halopeel.reading.arguments import Offered

if TYPE_CHECKING:
    from halopeel.pipeline.tools import Tools

# Each of these is a setting if it is a name or a table, and otherwise an object of the user's.
_NAMED_OR_OWN = ("embedder", "fallback", "judge")
_OWN = ("sampler", "client")


@dataclass(frozen=True)
class Task:
    prompt: Sequence[Message]
    """As the user gave it."""
    settings: Settings
    key: Key | None = None
    schema: Schema | None = None
    chunks: Sequence[Chunk] = ()
    has_document: bool = False
    """The user says that the prompt holds one, however little it looks like it."""

    @cached_property
    def messages(self) -> Sequence[Message]:
        """What the model is sent."""
        return with_chunks(self.prompt, self.chunks) if self.chunks else self.prompt

    @cached_property
    def question(self) -> str:
        return question_of(self.prompt)

    @cached_property
    def last_turns(self) -> str:
        return last_turns_of(self.prompt)

    @cached_property
    def system(self) -> str:
        return system_of(self.prompt)

    @cached_property
    def written(self) -> str:
        """All that a reply may draw on, documents included."""
        return written_in(self.messages)

    @cached_property
    def basis(self) -> Basis:
        names = tool_names(self.prompt)
        turns = [
            Turn(m["role"], text_of(m.get("content")), names.get(str(m.get("tool_call_id"))))
            for m in self.prompt
        ]
        sources = find_sources(self.chunks, turns, has_document=self.has_document)
        return Basis(Facts(sources), self.written, asked_in(self.question, sources))

    def for_reading(self) -> "Task":
        """One to pickle: without the user's functions, secrets, or what was worked out."""
        settings = Settings(method=self.settings.method, tools=self.settings.tools)
        return replace(self, settings=settings, key=None, schema=None)

    @cached_property
    def tools(self) -> "Tools | None":
        if not self.settings.tools:
            return None
        from halopeel.pipeline.tools import Tools  # it loads jsonschema

        return Tools(self.settings.tools)

    @property
    def offered(self) -> Offered:
        return self.tools.offered if self.tools else {}

    def votes(self, replies: Sequence[Reply]) -> Votes:
        return collect_votes(replies, self.key, self.schema, self.tools)


def warn_of_settings(session: Session, settings: Settings, *, chooses: bool = True) -> None:
    """Of those that are allowed, but cannot do what they were surely meant to."""
    if settings.temperature == 0 and settings.n > len(session.models):
        warn(
            "At temperature 0 the samples are copies of one reply, so their agreement means "
            "nothing. Raise the temperature, or use n = 1."
        )
    if not chooses:
        return
    ceiling = 1 - 1 / settings.n
    if (settings.min_confidence or 0) > ceiling + 1e-9:
        outcome = "escalate" if session.fallback_model else "abstain"
        warn(
            f"With n = {settings.n} the confidence cannot pass {ceiling:.3g}, so it will {outcome}."
        )
    if session.fallback_model and settings.min_confidence is None:
        warn("The fallback is asked only below min_confidence. Set one, such as 0.7.")


@dataclass(frozen=True)
class Setup:
    """What every prompt of one call has in common."""

    settings: Settings
    own: Mapping[str, Any]
    """The user's own objects, under the names that Session gives them."""
    key: Key | None = None
    schema: Schema | None = None
    chunks: Sequence[Chunk] = ()

    @property
    def may_judge(self) -> bool:
        """Of replies that were handed in. The automatic judge comes only with a context."""
        is_chosen = "judge" in self.own or bool(self.settings.judge)
        return is_chosen or (bool(self.chunks) and self.settings.judge is None)

    def session(self, **options: Any) -> Session:
        return Session(self.settings, **self.own, **{"has_context": bool(self.chunks), **options})

    def with_context(self, context: object) -> "Setup":
        """A prompt's own chunks come first, so that their positions hold."""
        return replace(self, chunks=(*as_chunks(context), *self.chunks))

    def task(self, prompt: object) -> Task:
        messages = as_messages(prompt, self.settings.system)
        return Task(messages, self.settings, self.key, self.schema, self.chunks)

    def task_for_replies(self, prompt: Prompt | None) -> Task:
        """For replies that exist already, whose prompt may be unknown or blank."""
        messages: list[Message] = []
        if isinstance(prompt, str):
            check_prompt_size(prompt)
            messages = [{"role": "user", "content": prompt}]
        elif prompt:
            messages = as_messages(prompt)
        return Task(messages, self.settings, self.key, self.schema, self.chunks)


def configure(config: Config = None, **arguments: Any) -> Setup:
    key, schema = arguments.pop("key", None), as_schema(arguments.pop("schema", None))
    check_key(key)  # before anything is bought
    chunks = as_chunks(arguments.pop("context", None))
    own = {name: arguments.pop(name, None) for name in _OWN}
    for name in _NAMED_OR_OWN:
        if not isinstance(arguments.get(name), str | Mapping | PathLike | bool):
            own[name] = arguments.pop(name, None)
    settings = load_settings(config, **arguments)
    if own.get("judge") is not None and settings.judge is False:  # an argument overrides a file
        settings = settings.model_copy(update={"judge": None})
    if schema:
        options = settings.options | {"response_format": schema.response_format}
        settings = load_settings(settings, options=options)
    given = {name: part for name, part in own.items() if part is not None}
    return Setup(settings, given, key, schema, chunks)


def as_texts(texts: Iterable[str | None], least: int = 1) -> list[str | None]:
    is_list = isinstance(texts, Iterable) and not isinstance(texts, str | Mapping)
    listed = list(texts) if is_list else []
    if not is_list or len(listed) < least or not all(isinstance(t, str | None) for t in listed):
        raise InputError("Give the samples as a list of one or more strings.")
    if len(listed) > MAX_SAMPLES:
        raise InputError(f"Give at most {MAX_SAMPLES:,} samples. To rank more, use erode.")
    return listed


def rows_of_voters(embeddings: ArrayLike | None, votes: Votes) -> ArrayLike | None:
    if embeddings is None or not votes.texts:
        return None
    table = as_table(embeddings)
    if len(table) != len(votes.samples):
        raise InputError(f"Give one embedding per text: {len(table)} for {len(votes.samples)}.")
    # A blank text may well have a zero vector, and only the voters' rows have to be sound.
    voting = np.isin(np.arange(len(table)), votes.voters)
    row_norms(np.where(voting[:, None], table, 1), nonzero=True)
    return table[voting]
