"""Tool calls: their parsed arguments, and one spelling for them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

ToolCall = Mapping[str, Any]


def check_arguments(calls: Sequence[ToolCall]) -> None:
    """Raises a ValueError if an application could not parse them."""
    try:
        arguments_by_name(calls)
    except (ValueError, RecursionError):
        raise ValueError("a tool call's arguments are not JSON") from None


def arguments_by_name(calls: Sequence[ToolCall]) -> dict[str, list[Any]]:
    """The parsed arguments of each call to each tool."""
    named: dict[str, list[Any]] = {}
    for call in calls:
        tool = call.get("function") or call.get("custom") or {}
        arguments = tool.get("arguments", tool.get("input"))
        if "arguments" in tool and isinstance(arguments, str):
            arguments = json.loads(arguments.strip() or "{}", parse_float=_number)
        named.setdefault(str(tool.get("name")), []).append(arguments)
    return named


def calls_text(calls: Sequence[ToolCall]) -> str:
    """One spelling, whatever the calls' ids, their order, or the order of their keys."""
    spelled = [
        f"{name}({json.dumps(arguments, sort_keys=True, ensure_ascii=False)})"
        for name, own in arguments_by_name(calls).items()
        for arguments in own
    ]
    return "\n".join(sorted(spelled)).encode(errors="replace").decode()


def _number(written: str) -> float | int:
    """2.0 is 2."""
    number = float(written)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
