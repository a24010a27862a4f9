"""The shape that replies must have: a pydantic model, or a JSON schema."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from typing import Any

from pydantic import BaseModel, PydanticUserError, TypeAdapter, ValidationError

from halopeel.errors import InputError
from halopeel.files.text import read_text, syntax_remedy
from halopeel.reading.json_text import find_json
from halopeel.results import Sample

_KEYWORDS = {"type", "properties", "items", "enum", "const", "anyOf", "oneOf", "allOf", "$ref"}


@dataclass(frozen=True)
class Schema:
    response_format: dict[str, Any]
    """What to ask the server for."""
    parse: Callable[[str], Any]
    """From JSON text. It raises a ValueError that says what does not fit."""

    def applies_to(self, sample: Sample) -> bool:
        """In JSON mode OpenAI too gives what was cut off, and clients see that it was."""
        is_excused = sample.truncated and self.response_format["type"] == "json_object"
        return not (sample.tool_calls or is_excused)


def as_schema(schema: object) -> Schema | None:
    """From a class that pydantic can validate, a JSON schema, or the path of one."""
    if schema is None or isinstance(schema, Schema):
        return schema
    if isinstance(schema, str | PathLike):
        return _from_json_schema(_read(schema), str(schema))
    if isinstance(schema, Mapping):
        return _from_json_schema(dict(schema), "schema")
    return _from_class(schema)


def json_part(text: str) -> str:
    """Without the fence or the prose that a model may put around its JSON."""
    found = find_json(text)
    return text[found.start : found.end] if found else text.strip()


def checked_by(
    problem_with: Callable[[Any], str | None], response_format: dict[str, Any]
) -> Schema:
    """Accepts strict JSON in whose value `problem_with` finds nothing wrong."""

    def parse(text: str) -> Any:
        try:
            value = json.loads(text, parse_constant=_refuse_constant)
            problem = problem_with(value)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        if problem:
            raise ValueError(problem)
        return value

    return Schema(response_format, parse)


def draft_of(described: Mapping[str, Any]) -> Any:
    """jsonschema's validator class for the draft that a schema names, or else for the latest."""
    import jsonschema

    return jsonschema.validators.validator_for(described, jsonschema.Draft202012Validator)


def multiple_of(validator: Any, step: Any, value: Any, _: Any) -> Iterator[Any]:
    """In decimals. jsonschema's own divides floats, and finds 19.99 no multiple of 0.01."""
    import jsonschema

    if validator.is_type(value, "number") and Fraction(str(value)) % Fraction(str(step)):
        yield jsonschema.ValidationError(f"{value} is not a multiple of {step}")


def offline_validator(draft: Any, described: Mapping[str, Any]) -> Any:
    """With an empty registry, it fetches no $ref."""
    import referencing

    return draft(described, registry=referencing.Registry())


def _from_class(model: Any) -> Schema:
    try:
        if isinstance(model, BaseModel):  # pydantic 2.10 would take it for its class
            raise TypeError
        adapter = TypeAdapter(model)
        described = adapter.json_schema()
    except (PydanticUserError, TypeError, AttributeError):
        raise InputError(
            "schema must be a pydantic model (the class itself), a JSON schema, or the path of one."
        ) from None

    def parse(text: str) -> Any:
        try:
            return adapter.validate_json(text)
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(_at(first["loc"], first["msg"])) from None

    return Schema(_response_format({"schema": described}), parse)


def _from_json_schema(given: Any, source: str) -> Schema:
    import jsonschema
    from referencing.exceptions import Unresolvable

    # A whole response_format, as an application would send it, will do as well.
    wrapper = given.get("json_schema", given) if isinstance(given, dict) else given
    wrapper = wrapper if isinstance(wrapper, dict) and "schema" in wrapper else {"schema": given}
    described = wrapper["schema"]
    if not isinstance(described, dict) or not described.keys() & _KEYWORDS:
        raise InputError(f'{source} is not a JSON schema. Begin it with {{"type": "object", ...}}.')
    draft = draft_of(described)
    try:
        draft.check_schema(described)
    except jsonschema.SchemaError as error:
        problem = _at(error.absolute_path, error.message)
        raise InputError(f"{source} is not a valid JSON schema: {problem}. Correct it.") from None
    kind = jsonschema.validators.extend(draft, {"multipleOf": multiple_of})
    validator = offline_validator(kind, described)

    def problem_with(value: Any) -> str | None:
        try:
            error = jsonschema.exceptions.best_match(validator.iter_errors(value))
        except Unresolvable as missing:
            raise InputError(f"{source} refers to {missing.ref}. Put that under $defs.") from None
        return _at(error.absolute_path, error.message) if error else None

    return checked_by(problem_with, _response_format(wrapper))


def _response_format(wrapper: dict[str, Any]) -> dict[str, Any]:
    name = re.sub(r"[^A-Za-z0-9_-]", "_", str(wrapper["schema"].get("title", "answer")))
    return {"type": "json_schema", "json_schema": {"name": name[:64] or "answer", **wrapper}}


def _read(path: str | PathLike[str]) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). {syntax_remedy(text)}") from None


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def _at(path: Any, problem: str) -> str:
    place = ".".join(map(str, path))
    return f"{place}: {problem[:200]}" if place else problem[:200]
