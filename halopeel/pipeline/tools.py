"""The tools that a model was offered, and whether its calls fit them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from halopeel.pipeline.untrusted_schema import BoundedCheck, Clock
from halopeel.reading.arguments import Tool
from halopeel.reading.tool_calls import ToolCall, arguments_by_name


class Tools:
    """A client of the endpoint may have written the schemas, so they share one limit of time."""

    def __init__(self, tools: Sequence[Mapping[str, Any]]) -> None:
        self.offered: dict[str, Tool] = {}
        self._checks: dict[str, BoundedCheck] = {}
        clock, names = Clock(), {str(tool[tool["type"]]["name"]) for tool in tools}
        for described in (tool[tool["type"]] for tool in tools):
            name, schema = str(described["name"]), described.get("parameters")
            # OpenAI allows no dot in a name, so gateways turn "uber.ride" into "uber_ride".
            for spelling in {name, re.sub(r"[^\w-]", "_", name)} - (names - {name}):
                self.offered[spelling] = Tool(name, str(described.get("description") or ""), schema)
                if isinstance(schema, dict):
                    check = BoundedCheck(schema, [], clock, {"properties": _properties})
                    self._checks[spelling] = check

    def check(self, calls: Sequence[ToolCall]) -> None:
        """Raises a ValueError that says what does not fit."""
        for name, own in arguments_by_name(calls).items():
            if name not in self.offered:
                raise ValueError(f"there is no tool named {name[:100]}")
            for arguments in own if name in self._checks else ():
                if problem := self._checks[name].problem_with(arguments):
                    raise ValueError(f"the call to {name[:100]} does not fit, at {problem}")


def _properties(validator: Any, properties: Any, value: Any, schema: Any) -> Iterator[Any]:
    """As tools mean it: an argument may be its default, whatever its type, and null if optional."""
    for name in properties.keys() & value.keys() if isinstance(value, dict) else ():
        described = properties[name] if isinstance(properties[name], dict) else {}
        may_be_null = described.get("nullable") or name not in schema.get("required", ())
        is_default = "default" in described and described["default"] == value[name]
        if not (is_default or (value[name] is None and may_be_null)):
            yield from validator.descend(value[name], properties[name], path=name)
