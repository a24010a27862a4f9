"""The tools that a model was offered, and whether its calls fit them."""

from collections.abc import Mapping, Sequence
from typing import Any

from halopeel.pipeline.untrusted_schema import BoundedCheck, Clock
from halopeel.reading.tool_calls import ToolCall, arguments_by_name


class Tools:
    """A client of the endpoint may have written the schemas, so they share one limit of time."""

    def __init__(self, offered: Sequence[Mapping[str, Any]]) -> None:
        described = [tool[tool["type"]] for tool in offered]
        self.parameters: dict[str, dict[str, Any]] = {
            str(tool["name"]): schema if isinstance(schema := tool.get("parameters"), dict) else {}
            for tool in described
        }
        clock = Clock()
        self._checks = {
            name: BoundedCheck(schema, [], clock) for name, schema in self.parameters.items()
        }

    def check(self, calls: Sequence[ToolCall]) -> None:
        """Raises a ValueError that says what does not fit."""
        for name, own in arguments_by_name(calls).items():
            if name not in self.parameters:
                raise ValueError(f"there is no tool named {name[:100]}")
            for arguments in own if self.parameters[name] else ():
                given = _without_defaults(arguments, self.parameters[name])
                if problem := self._checks[name].problem_with(given):
                    raise ValueError(f"the call to {name[:100]} does not fit, at {problem}")


def _without_defaults(arguments: Any, schema: Mapping[str, Any]) -> Any:
    """Many a schema has a default that its own type would refuse, such as null for a string."""
    properties, required = schema.get("properties"), schema.get("required")
    if not (isinstance(arguments, dict) and isinstance(properties, dict)):
        return arguments

    def is_default(name: str) -> bool:
        described = properties.get(name)
        if not isinstance(described, dict) or (isinstance(required, list) and name in required):
            return False
        return "default" in described and described["default"] == arguments[name]

    return {name: value for name, value in arguments.items() if not is_default(name)}
