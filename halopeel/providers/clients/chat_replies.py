"""Reads the body of a chat reply, forgiving what servers leave out or spell their own way."""

from dataclasses import replace
from typing import Any

from halopeel.providers.drawing.finishes import INTERRUPTED, usual_finish
from halopeel.providers.protocols import Completion


def completions_in(reply: dict[str, Any], choices: list[Any]) -> list[Completion]:
    """The prompt is billed once, so its tokens go to the first. The replies' are shared out."""
    completions = [_completion(choice) for choice in choices]
    usage, count = reply.get("usage"), len(choices)
    prompt, written = count_at(usage, "prompt_tokens"), count_at(usage, "completion_tokens")
    reasoning = count_at(usage, "completion_tokens_details", "reasoning_tokens")
    # Gemini counts its thinking only in the total.
    unlisted = max(count_at(usage, "total_tokens") - prompt - written, 0) if prompt else 0
    written, reasoning = written + unlisted, max(reasoning, unlisted)
    if "timings" in reply:  # llama.cpp counts one choice only
        written *= count
    for rank, completion in enumerate(completions):
        completions[rank] = replace(
            completion,
            completion_tokens=(written + rank) // count,
            reasoning_tokens=(reasoning + rank) // count,
        )
    cached = count_at(usage, "prompt_tokens_details", "cached_tokens")
    cached = cached or count_at(usage, "prompt_cache_hit_tokens")  # DeepSeek's name
    completions[0] = replace(completions[0], prompt_tokens=prompt, cached_tokens=cached)
    return completions


def count_at(value: Any, *path: str) -> int:
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return max(value, 0) if isinstance(value, int) else 0


def _completion(choice: Any) -> Completion:
    if not isinstance(choice, dict) or choice.get("error"):
        return Completion("", INTERRUPTED)
    finish, message = usual_finish(choice.get("finish_reason")), choice.get("message")
    if not isinstance(message, dict):
        return Completion("", finish if finish in ("content_filter", "length") else INTERRUPTED)
    calls = message.get("tool_calls")
    return Completion(
        text=_text_of(message.get("content")),
        finish_reason=finish,
        refusal=_text_of(message.get("refusal")) or None,
        tool_calls=[c for c in calls if isinstance(c, dict)] if isinstance(calls, list) else (),
    )


def _text_of(content: Any) -> str:
    if isinstance(content, list):
        parts = [part for part in content if isinstance(part, dict) and part.get("type") == "text"]
        return "".join(str(part.get("text", "")) for part in parts)
    return content if isinstance(content, str) else ""
