"""The text under which a cache from halopeel 0.1 holds a reply's vector.

That release removed only <think> blocks, so it embedded other reasoning along with the reply.
"""

import re

from halopeel.providers.protocols import Completion
from halopeel.reading.reasoning import without_blocks
from halopeel.reading.replies import canonical, parse_json
from halopeel.stages.votes import Votes

_OPENING = re.compile(r"(?<![`'\"])<think(?:ing)?>", re.IGNORECASE)
_CLOSING = re.compile(r"</think(?:ing)?>(?![`'])", re.IGNORECASE)


def as_first_embedded(votes: Votes) -> tuple[str, ...]:
    if votes.keyed:
        return votes.texts
    replies = [votes.replies[index] for index in votes.voters]
    texts = [reply.text if isinstance(reply, Completion) else str(reply) for reply in replies]
    return tuple(canonical(_without_thinking(text)) for text in texts)


def _without_thinking(text: str) -> str:
    return text if parse_json(text) is not None else without_blocks(text, _OPENING, _CLOSING)
