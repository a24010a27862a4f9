"""Names what an offline run could not find."""

import textwrap
from collections.abc import Sequence

from halopeel.errors import OfflineMissError
from halopeel.files.display import one_line
from halopeel.providers.clients.connections import Connection
from halopeel.providers.protocols import Message


def missing_samples(
    place: str, sampler: Connection, messages: Sequence[Message], numbers: list[int]
) -> OfflineMissError:
    url = sampler.endpoint and sampler.endpoint.url
    prompt = one_line(str(messages[-1].get("content")), 60)
    return OfflineMissError(
        f"Offline, and {place} lacks {_numbered(numbers)} of '{prompt}' from {sampler.name}"
        f"{f' at {url}' if url else ''}. Use the same model and settings as before, import a "
        "recording, or run once without --offline.",
        len(numbers),
    )


def missing_embedding(place: str, embedder: Connection, text: str) -> OfflineMissError:
    return OfflineMissError(
        f"Offline, and {place} lacks the {embedder.name} embedding of '{one_line(text, 60)}'. "
        "Name the same --embedder as before, or run once without --offline."
    )


def _numbered(samples: list[int]) -> str:
    if len(samples) == 1:
        return f"sample {samples[0]}"
    if samples[-1] - samples[0] == len(samples) - 1:
        return f"samples {samples[0]} to {samples[-1]}"
    return "samples " + textwrap.shorten(", ".join(map(str, samples)), 60, placeholder=" ...")
