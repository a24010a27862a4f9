"""Checks samples against a JSON schema that is not trusted, as one from a client of the endpoint.

It cannot make the server fetch or read anything, and the work that it causes is bounded. A schema
that cannot be applied on those terms is left to the upstream server.
"""

import functools
import json
import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jsonschema
from pydantic_core import SchemaError, SchemaValidator, core_schema
from referencing.exceptions import Unresolvable

from halopeel.pipeline.schema import Schema, checked_by, draft_of, multiple_of, offline_validator

MAX_SCHEMA_CHARS = 500_000
MAX_SECONDS = 1.0
"""Of processor time, for all the samples of one request."""

_LONGEST_MATCHED = 500
_IGNORES_CASE = re.compile(r"\(\?[A-Za-z]*i")  # (?i) or (?si:, which can take seconds to compile
# jsonschema runs a backtracking regex, or a recursion of its own, for each of these.
_UNBOUNDED = ("patternProperties", "unevaluatedProperties", "unevaluatedItems")


def client_schema(response_format: Any, notes: list[str]) -> Schema | None:
    match response_format:
        case {"type": "json_schema", "json_schema": {"schema": dict(described)}}:
            return checked_by(BoundedCheck(described, notes, Clock()).problem_with, response_format)
        case {"type": "json_object"}:
            return checked_by(
                lambda value: None if isinstance(value, dict | list) else "it is no object",
                response_format,
            )
    return None


class _CannotCheckError(Exception):
    pass


class Clock:
    def __init__(self) -> None:
        self.seconds_left = MAX_SECONDS


class BoundedCheck:
    """If it has to give up, it says why in `notes`. `keywords` replace jsonschema's own."""

    def __init__(
        self,
        described: dict[str, Any],
        notes: list[str],
        clock: Clock,
        keywords: Mapping[str, Any] | None = None,
    ) -> None:
        self._keywords = {"pattern": _pattern, "uniqueItems": _unique, "multipleOf": multiple_of}
        self._keywords |= keywords or {}
        self._described = described
        self._notes = notes
        self._given_up = False
        self._clock = clock
        self._deadline = 0.0
        self._problems: dict[str, str | None] = {}

    def problem_with(self, value: Any) -> str | None:
        # This also refuses a number such as 1e999, which could not be sent on.
        written = json.dumps(value, allow_nan=False)
        if written not in self._problems and not self._given_up:
            self._problems[written] = self._validate(value)
        return self._problems.get(written)

    def _validate(self, value: Any) -> str | None:
        self._deadline = time.thread_time() + self._clock.seconds_left
        try:
            error = next(self._validator.iter_errors(value), None)
        except Exception as failure:  # a malformed schema can raise nearly anything
            self._given_up = True
            self._notes.append(
                f"Samples were not checked against the schema, because {_reason_for(failure)}."
            )
            return None
        finally:
            self._clock.seconds_left = self._deadline - time.thread_time()
        return f"{error.json_path[:100]}: {error.message[:200]}" if error else None

    @functools.cached_property
    def _validator(self) -> Any:
        written = json.dumps(self._described, ensure_ascii=False)
        if len(written) > MAX_SCHEMA_CHARS:
            raise _CannotCheckError(f"it is over {MAX_SCHEMA_CHARS:,} characters")
        draft = draft_of(self._described)
        if draft in (jsonschema.Draft3Validator, jsonschema.Draft4Validator):
            raise _CannotCheckError("it is older than draft 6")  # whose `id` cannot be vetted
        kind = jsonschema.validators.extend(draft, self._keywords)
        # Every step into a subschema is one of these two.
        kind.descend, kind.iter_errors = self._timed(kind.descend), self._timed(kind.iter_errors)
        return offline_validator(kind, json.loads(written, object_hook=_vetted))

    def _timed(self, step: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **options: Any) -> Any:
            if time.thread_time() > self._deadline:
                raise _CannotCheckError(f"that took over {MAX_SECONDS:g} s")
            return step(*arguments, **options)

        return timed


def _vetted(table: dict[str, Any]) -> dict[str, Any]:
    for keyword in _UNBOUNDED:
        if keyword in table:
            raise _CannotCheckError(f"it uses {keyword}")
    # Each of these could lead jsonschema to a validator of its own, which is not timed.
    for keyword in ("$ref", "$dynamicRef"):
        if isinstance(table.get(keyword), str) and not table[keyword].startswith("#"):
            raise _CannotCheckError("it refers to another document")
    for keyword in ("$schema", "$id"):
        if isinstance(table.get(keyword), str):
            del table[keyword]
    return table


def _reason_for(failure: Exception) -> str:
    if isinstance(failure, _CannotCheckError):
        return str(failure)
    if isinstance(failure, Unresolvable):
        return "it refers to a part that it lacks"
    return "it is malformed or nested too deeply"


def _pattern(_: Any, pattern: str, value: Any, __: Any) -> Iterator[Any]:
    is_matched = isinstance(value, str) and len(value) <= _LONGEST_MATCHED
    if is_matched and (matcher := _matcher(pattern)) and not matcher.isinstance_python(value):
        yield jsonschema.ValidationError(f"{value!r} does not match {pattern!r}")


@functools.lru_cache(maxsize=16)
def _matcher(pattern: str) -> SchemaValidator | None:
    """Rust's engine never backtracks, and so has no look-around or back-references."""
    if len(pattern) > _LONGEST_MATCHED or _IGNORES_CASE.search(pattern):
        return None
    try:
        return SchemaValidator(core_schema.str_schema(pattern=pattern, regex_engine="rust-regex"))
    except SchemaError:
        return None


def _unique(_: Any, required: bool, value: Any, __: Any) -> Iterator[Any]:
    """jsonschema's own compares every pair."""
    if required and isinstance(value, list):
        distinct = {json.dumps(item, sort_keys=True) for item in value}
        if len(distinct) < len(value):
            yield jsonschema.ValidationError("its items are not all different")
