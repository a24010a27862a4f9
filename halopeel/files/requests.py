"""Prompts from a file of requests that was made for a provider's batch service."""

from typing import Any

_BODIES = ("body", "params")  # OpenAI's name, and Anthropic's
_ENVELOPE = {"method", "url", *_BODIES}
_PROMPTS = ("messages", "input", "prompt")
_SYSTEMS = ("system", "instructions")


def request_body(record: dict[str, Any]) -> dict[str, Any] | None:
    """As in {"custom_id": "r1", "body": {"messages": [...]}}."""
    bodies = (record[key] for key in _BODIES if isinstance(record.get(key), dict))
    return next((body for body in bodies if body.keys() & _PROMPTS), None)


def prompt_in(body: dict[str, Any]) -> Any:
    prompt = next(body[key] for key in _PROMPTS if key in body)
    system = [{"role": "system", "content": body[key]} for key in _SYSTEMS if body.get(key)]
    if not system:
        return prompt
    messages = prompt if isinstance(prompt, list) else [{"role": "user", "content": prompt}]
    return system + messages


def carried_from(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in _ENVELOPE}


def settings_in(body: dict[str, Any]) -> list[str]:
    return [key for key in body if key not in (*_PROMPTS, *_SYSTEMS)]
