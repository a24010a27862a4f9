"""Finds which mention is each reply's answer, by lining the replies up against one another.

No format is known here. "Verdict: ___", "finish[___]" and "the CFO is ___" are each found only
because other replies have a value in the same place.

What replies share is frame; where they differ in the same place is the answer. Each mention is
scored by the cues in its own reply, then by the frame around it, then by what the others answer.
"""

import math
import operator
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from halopeel.reading.cues import label_before
from halopeel.reading.prose import Prose
from halopeel.reading.qualifiers import unqualified
from halopeel.reading.quantities import Quantity
from halopeel.reading.question import Question
from halopeel.reading.values import Mention, Value, same
from halopeel.reading.weights import CUE_MEANINGS, CUE_WEIGHTS

_TOKEN = re.compile(r"[a-zà-ɏа-я]+|\S")
_RIVALS_TRIED = 4
_LABEL_WORDS = 4
_TWIN_CHARS = 600

_Fillers = dict[Hashable, Counter[Value]]


_STANDING_OUT = (
    *("boxed", "announced", "stressed", "set off", "stands alone"),
    *("offered", "disputed", "only difference"),
)
_SHORTLIST = 8  # mentions of each reply that are weighed against the other replies
_OUT_OF_REACH = 8  # a lead in score that the other replies cannot overturn
_LEADING_VALUES = 24  # values that can lend support; more would make the work quadratic


@dataclass(frozen=True)
class Candidate:
    mention: Mention
    cues: Mapping[str, float]
    score: float

    @property
    def is_marked(self) -> bool:
        """As the answer, by a box, by words to that effect, or by a label that others use too."""
        cues = self.cues
        return (
            bool(cues.get("boxed") or cues.get("announced")) or cues.get("labelled alike", 0) > 0.5
        )

    @property
    def stands_out(self) -> bool:
        return any(self.cues.get(cue, 0) >= 0.5 for cue in _STANDING_OUT)

    @property
    def reason(self) -> str:
        """The cues that count most for it."""
        gains = Counter({cue: CUE_WEIGHTS[cue] * self.cues.get(cue, 0) for cue in CUE_MEANINGS})
        strongest = [CUE_MEANINGS[cue] for cue, gain in gains.most_common(3) if gain > 0.5]
        return "; ".join(strongest) or "nothing else in it could be the answer"


def _tally() -> dict[Any, float]:
    return defaultdict(float)


@dataclass
class _Belief:
    """How many samples are thought to answer with each value, kind of value and unit."""

    values: dict[Value, float] = field(default_factory=_tally)
    kinds: dict[str, float] = field(default_factory=_tally)
    units: dict[str, float] = field(default_factory=_tally)

    @classmethod
    def of(cls, candidates: Sequence[Candidate], count: int) -> "_Belief":
        belief = cls()
        odds = [math.exp(candidate.score) for candidate in candidates]
        for candidate, own in zip(candidates, odds, strict=True):
            mention, samples = candidate.mention, count * own / (sum(odds) + 1)
            belief.values[mention.value] += samples
            belief.kinds[_kind(mention)] += samples
            belief.units[_unit(mention)] += samples
        return belief

    def add(self, other: "_Belief") -> None:
        for name, theirs in vars(other).items():
            ours = getattr(self, name)
            for key, samples in theirs.items():
                ours[key] += samples


def ranked_candidates(
    replies: Sequence[Prose], counts: Sequence[int], question: Question
) -> list[list[Candidate]]:
    """For each reply, its likeliest answers, best first. `counts` are the replies' copies."""
    ranked = []
    frames = _frame_cues(replies, counts, open_ended=question.open_ended)
    for reply, framed in zip(replies, frames, strict=True):
        pairs = zip(reply.mentions, framed, strict=True)
        candidates = [_candidate(mention, {**mention.cues, **cues}) for mention, cues in pairs]
        ranked.append(_shortlist(candidates))
    supported = _with_support(ranked, counts)
    # If that changed any reply's answer, the others are weighed again in a second round.
    rounds = zip(ranked, supported, strict=True)
    has_moved = any(old and old[0].mention is not new[0].mention for old, new in rounds)
    return _with_support(supported, counts) if has_moved else supported


def share(flags: Sequence[object], counts: Sequence[int]) -> float:
    return sum(count for flag, count in zip(flags, counts, strict=True) if flag) / sum(counts)


def _frame_cues(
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
) -> _Fillers:
    """How many samples fill each place with each value."""
    fillers: _Fillers = defaultdict(Counter)
    for reply, own, count in zip(replies, keys, counts, strict=True):
        # The last in a reply counts, and a list rather than its first item.
        pairs = sorted(zip(own, reply.mentions, strict=True), key=lambda p: (p[1].start, p[1].end))
        for key, mention in dict(pairs).items():
            fillers[key][mention.value] += count
    return fillers


def _rivals(mention: Mention, fillers: Counter[Value]) -> list[Value]:
    """Other values of its type in its place."""
    tried = list(fillers)[:_RIVALS_TRIED]
    alike = [value for value in tried if _are_of_a_type(value, mention.value)]
    return [value for value in alike if not same(value, mention.value)]


def _candidate(mention: Mention, cues: Mapping[str, float]) -> Candidate:
    return Candidate(
        mention, cues, sum(map(operator.mul, map(CUE_WEIGHTS.__getitem__, cues), cues.values()))
    )


def _shortlist(candidates: Sequence[Candidate]) -> list[Candidate]:
    ranked = _best_first(candidates)[:_SHORTLIST]
    return [candidate for candidate in ranked if candidate.score > ranked[0].score - _OUT_OF_REACH]


def _best_first(candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _with_support(ranked: list[list[Candidate]], counts: Sequence[int]) -> list[list[Candidate]]:
    views = [
        _Belief.of(candidates, count) for candidates, count in zip(ranked, counts, strict=True)
    ]
    everyone = _Belief()
    for view in views:
        everyone.add(view)
    held = [value for value, samples in everyone.values.items() if samples > 0.1]
    leading = sorted(held, key=lambda value: -everyone.values[value])[:_LEADING_VALUES]
    alike: dict[Value, list[Value]] = {}
    supported = []
    for candidates, own, count in zip(ranked, views, counts, strict=True):
        others = max(sum(counts) - count, 1)
        rescored = []
        for candidate in candidates:
            value = candidate.mention.value
            if value not in alike:
                alike[value] = [other for other in leading if same(other, value)]
            from_others = _cues_from_others(candidate.mention, alike[value], everyone, own, others)
            rescored.append(_candidate(candidate.mention, {**candidate.cues, **from_others}))
        supported.append(_best_first(rescored))
    return supported


def _cues_from_others(
    mention: Mention, alike: Sequence[Value], everyone: _Belief, own: _Belief, others: int
) -> dict[str, float]:
    """What the other replies make of this mention's value, and of the values `alike`."""
    backing = 0.0
    for value in alike:
        # A year matches every date in it, and must not draw the support of them all.
        closeness = 1 if _are_of_a_type(value, mention.value) else 0.25
        backing += closeness * (everyone.values[value] - own.values[value])
    kind, unit = _kind(mention), _unit(mention)
    return {
        "others answer so": math.sqrt(min(max(backing / others, 0), 1)),
        "others answer in kind": (everyone.kinds[kind] - own.kinds[kind]) / others,
        "others use its unit": (everyone.units[unit] - own.units[unit]) / others if unit else 0,
    }


def _kind(mention: Mention) -> str:
    return {"name": "phrase", "date": "quantity"}.get(mention.kind, mention.kind)


def _unit(mention: Mention) -> str:
    value = unqualified(mention.value)
    return value.unit if isinstance(value, Quantity) else ""


def _are_of_a_type(one: Value, other: Value) -> bool:
    return type(unqualified(one)) is type(unqualified(other))
