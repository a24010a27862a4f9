"""Lines the replies up. What they share is frame; where they differ in one place is the answer.

No format is known here. "Verdict: ___", "finish[___]" and "the CFO is ___" are each found only
because other replies have a value in the same place.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from halopeel.reading.cues.marks import label_before
from halopeel.reading.prose import Prose
from halopeel.reading.values import Mention, Value, same

_TOKEN = re.compile(r"[a-zà-ɏа-я]+|\S")
_RIVALS_TRIED = 4
_LABEL_WORDS = 4
_TWIN_CHARS = 600

Fillers = dict[Hashable, Counter[Value]]


def frame_cues(
    replies: Sequence[Prose], counts: Sequence[int], *, open_ended: bool
) -> list[list[dict[str, float]]]:
    """For each mention of each reply, the cues that the same place in other replies gives it."""
    frames = [[_frame(reply.text, mention) for mention in reply.mentions] for reply in replies]
    skeletons = [_skeletons(reply) for reply in replies]
    by_frame, by_skeleton = (_fillers(replies, keys, counts) for keys in (frames, skeletons))
    others = max(sum(counts) - 1, 1)
    found = []
    for reply, own_frames, own_skeletons in zip(replies, frames, skeletons, strict=True):
        starts = {(frame, m.start) for frame, m in zip(own_frames, reply.mentions, strict=True)}
        places = Counter(frame for frame, _ in starts)
        values = {mention.value for mention in reply.mentions}
        cues = []
        for mention, frame, skeleton in zip(reply.mentions, own_frames, own_skeletons, strict=True):
            # A frame that a reply uses again and again says little about any one of its values.
            shared = max(by_frame[frame].total() - 1, 0) / others / places[frame]
            is_disputed = frame and set(_rivals(mention, by_frame[frame])) - values
            has_twin = skeleton and _rivals(mention, by_skeleton[skeleton])
            set_off = max(mention.cues.get("set off", 0), _closes_short_line(reply.text, mention))
            cues.append(
                {
                    "labelled alike": shared * set_off,
                    "disputed": shared * bool(is_disputed),
                    "only difference": float(bool(has_twin)),
                    # With no question to point at an answer, it can only be where they differ.
                    "only difference in a text": float(bool(has_twin) and open_ended),
                }
            )
        found.append(cues)
    return found


def _frame(text: str, mention: Mention) -> str:
    """Its label if it is set off by one, or else the two tokens before it."""
    if mention.cues.get("set off"):
        return f"{label_before(text, mention.start)}:"
    before = text[max(mention.start - 30, 0) : mention.start].lower()
    tokens = [token for token in _TOKEN.findall(before) if token not in ("the", "a", "an")]
    # Every step of a calculation follows a "=", which is no frame.
    return "" if tokens[-1:] == ["="] else " ".join(tokens[-2:])


def _closes_short_line(text: str, mention: Mention) -> bool:
    """As in "FINAL CALL split", a closing line whose label has no mark after it."""
    line_start = text.rfind("\n", 0, mention.start)
    label = text[line_start + 1 : mention.start].split()
    ends_line = text[mention.end : mention.end + 1] in ("", "\n")
    return line_start > 0 and ends_line and 0 < len(label) <= _LABEL_WORDS and len(label[0]) > 2


def _skeletons(reply: Prose) -> list[Hashable]:
    """For each mention, the reply without its values of that kind, and which of them it is."""
    if reply.length > _TWIN_CHARS:
        return [None] * len(reply.mentions)
    by_kind = defaultdict(list)
    for i, mention in enumerate(reply.mentions):
        if mention.cues.get("in the question", 0) < 0.5:
            by_kind[mention.kind].append(i)
    skeletons: list[Hashable] = [None] * len(reply.mentions)
    for own in by_kind.values():
        ends = [0, *(reply.mentions[i].end for i in own)]
        starts = [*(reply.mentions[i].start for i in own), len(reply.text)]
        rest = "…".join(reply.text[end:start] for end, start in zip(ends, starts, strict=True))
        for place, i in enumerate(own):
            skeletons[i] = rest, place
    return skeletons


def _fillers(
    replies: Sequence[Prose], keys: Sequence[Sequence[Hashable]], counts: Sequence[int]
) -> Fillers:
    """How many samples fill each place with each value."""
    fillers: Fillers = defaultdict(Counter)
    for reply, own, count in zip(replies, keys, counts, strict=True):
        # The last in a reply counts, and a list rather than its first item.
        pairs = sorted(zip(own, reply.mentions, strict=True), key=lambda p: (p[1].start, p[1].end))
        for key, mention in dict(pairs).items():
            fillers[key][mention.value] += count
    return fillers


def _rivals(mention: Mention, fillers: Counter[Value]) -> list[Value]:
    """Other values of its type in its place."""
    tried = list(fillers)[:_RIVALS_TRIED]
    alike = [value for value in tried if type(value) is type(mention.value)]
    return [value for value in alike if not same(value, mention.value)]
