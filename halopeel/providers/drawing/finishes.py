"""Services' reasons for ending a reply, in OpenAI's words."""

INTERRUPTED = "error"
"""The service broke off. What it wrote is a fragment, to be neither voted on nor kept."""

_MEANINGS = {
    INTERRUPTED: (
        *("error", "abort", "aborted", "cancelled", "network_error"),
        "insufficient_system_resource",
    ),
    "length": (
        *("length", "model_length", "max_tokens", "max_output_tokens"),
        "model_context_window_exceeded",
    ),
    "content_filter": (
        *("content_filter", "content_filtered", "safety", "recitation", "sensitive"),
        *("prohibited_content", "blocklist", "spii", "refusal", "guardrail_intervened"),
    ),
}


def usual_finish(reason: object) -> str | None:
    if not isinstance(reason, str):
        return None
    word = reason.partition(":")[0].strip().lower()  # as in "content_filter: RECITATION"
    return next((usual for usual, words in _MEANINGS.items() if word in words), reason)
