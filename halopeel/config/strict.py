"""Tables that refuse unknown keys, and errors that say what to correct."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from halopeel.errors import InputError, suggestion

Model = TypeVar("Model", bound=BaseModel)


class StrictModel(BaseModel):
    """A frozen table of settings that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, value: Any, info: Any) -> Any:
        annotation = cls.model_fields[info.field_name].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError("true and false are not values for this setting")
        return value


def validate(model: type[Model], values: Mapping[str, Any], source: str | None = None) -> Model:
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        raise InputError((f"{source}: " if source else "") + explain(error, model)) from None


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    # Values are never quoted back: one of them could be a key typed in the wrong place.
    problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = problem["loc"]
    if "[key]" in path:
        path = path[:-2]
    name = ".".join(map(str, path))
    if problem["type"] == "extra_forbidden":
        return f"Unknown setting '{name}'. {suggestion(str(path[-1]), _keys_at(model, path[:-1]))}"
    if problem["type"] == "missing":
        return f"The setting '{name}' is missing. Add it."
    if name == "version":
        return "This release reads version = 1. Upgrade halopeel, or correct 'version'."
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"Bad setting '{name}': {reason}." if name else f"Bad settings: {reason}."


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for step in path:
        if isinstance(step, str) and step in model.model_fields:
            annotation = model.model_fields[step].annotation
            options = _types_in(annotation)
            tables = [o for o in options if isinstance(o, type) and issubclass(o, BaseModel)]
            model = tables[0] if tables else model
    return list(model.model_fields)


def _types_in(annotation: Any) -> list[Any]:
    found = [annotation]
    for argument in get_args(annotation):
        found += _types_in(argument)
    return found
