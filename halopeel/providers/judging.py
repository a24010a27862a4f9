"""The model that judges: how it is asked, and how far it has shown that it can be trusted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from halopeel.config import Settings
from halopeel.errors import OfflineMissError
from halopeel.providers import sampling
from halopeel.providers.connections import Connection, cost_of
from halopeel.providers.limits import Resources
from halopeel.providers.protocols import Completion, Message, Request
from halopeel.providers.sampling import Drawn, Sampling, request_for
from halopeel.providers.usage import Meter

_LOCAL_TOKENS = 512
# A failure counts twice what a pass takes off, so passing half the time is not enough.
_MOST_STRIKES, _TRIED_AGAIN_EVERY = 5, 50
# These say where and how a run's text is handled, and not what a sample should be like.
_INHERITED = ("store", "provider", "user", "service_tier", "chat_template_kwargs")
_NEVER_REASONS = re.compile(r"(?:^|/)(?:chat)?gpt-[34]")  # asking would only be refused
_BILLIONS = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)([bBmM])(?![a-zA-Z])")  # "qwen3:4b"
_SMALL_BILLIONS = 9
_OLLAMA_PORT = 11434


@dataclass
class Judge:
    run: Resources
    connection: Connection
    is_automatic: bool = False
    """No one asked for it, so nothing that befalls it is an error or a warning."""
    is_own: bool = False
    """It is the run's own model."""
    only_recalls: bool = False
    """Its cached verdicts count, but this run has no business with its server."""
    tells_claims_apart: bool | None = None
    """Asked about one claim at a time. None until it has had that control."""
    _strikes: int = 0
    _passed_over: int = 0

    @property
    def name(self) -> str:
        return self.connection.name

    @property
    def is_suspect(self) -> bool:
        return self._strikes > 0

    @property
    def is_small(self) -> bool:
        """Too small to quote and to keep to a format, going by where it runs or by its name."""
        endpoint = self.connection.endpoint
        if endpoint is None or self.connection.in_process:
            return endpoint is not None
        if size := _BILLIONS.search(self.name):
            return float(size[1]) / (1000 if size[2] in "mM" else 1) <= _SMALL_BILLIONS
        return urlsplit(endpoint.url or "").port == _OLLAMA_PORT

    def note(self, *, passed: bool) -> None:
        self._strikes = min(max(self._strikes + (-1 if passed else 2), 0), _MOST_STRIKES)

    def count_failure(self) -> None:
        self.run.judging.update(failures=1)

    def take_turn(self) -> bool:
        """Whether to buy this verdict. A judge that is of no use is tried only now and then."""
        self._passed_over = self._passed_over + 1 if self._strikes == _MOST_STRIKES else 0
        return not self.only_recalls and self._passed_over % _TRIED_AGAIN_EVERY == 0

    def request(
        self, messages: Sequence[Message], shape: Mapping[str, Any] | None, settings: Settings
    ) -> Request:
        """At temperature 0, and without the tools and limits that shape the run's samples."""
        limit = _LOCAL_TOKENS if self.connection.in_process else None
        options = self._options(shape, settings.options) if self.connection.endpoint else {}
        own = Settings(temperature=0, max_tokens=limit, options=options)
        return request_for(self.connection, messages, 0, own)

    def request_for_one_word(self, messages: Sequence[Message], settings: Settings) -> Request:
        options = self._options(None, settings.options) | {"logprobs": True, "top_logprobs": 10}
        # Its first word must be the answer. llama.cpp and vLLM read one of these, Ollama the other.
        options |= {"chat_template_kwargs": {"enable_thinking": False}}
        options |= {} if self.connection.in_process else {"reasoning_effort": "none"}
        own = Settings(temperature=0, max_tokens=1, options=options)
        return request_for(self.connection, messages, 0, own)

    def estimate(self, settings: Settings, read: int, written: int) -> Meter:
        """What one request of these tokens would add to a meter."""
        meter = Meter(requests=1, prompt_tokens=read, completion_tokens=written)
        meter.update({"cost": cost_of(self.connection, settings, read, written)})
        return meter

    async def ask(self, request: Request, meter: Meter) -> Drawn:
        if self.run.settings.offline:
            return (await sampling.replay(self.run, self.connection, [request], meter))[0]
        own = Meter()
        try:
            return (await Sampling(self.run, self.connection, own).draw([request]))[0]
        finally:
            meter.update(own)
            self.run.judging.update(requests=own["requests"])

    async def recall(self, request: Request, meter: Meter) -> Drawn | None:
        """What came of `request` before, if that is in the cache."""
        try:
            return (await sampling.replay(self.run, self.connection, [request], meter))[0]
        except OfflineMissError:
            return None

    def cost(self, reply: Completion) -> float:
        tokens = reply.prompt_tokens, reply.completion_tokens
        return cost_of(self.connection, self.run.settings, *tokens)

    def _options(self, shape: Mapping[str, Any] | None, run: Mapping[str, Any]) -> dict[str, Any]:
        """A server that refuses a schema or an effort is asked again without it."""
        options = {name: run[name] for name in _INHERITED if name in run and self.is_own}
        if shape is None:
            return options
        described = {"name": "verdict", "strict": True, "schema": shape}
        options["response_format"] = {"type": "json_schema", "json_schema": described}
        if not (self.connection.in_process or _NEVER_REASONS.search(self.name)):
            is_lower = self.is_own and run.get("reasoning_effort") in ("none", "minimal")
            options["reasoning_effort"] = run["reasoning_effort"] if is_lower else "low"
        return options
