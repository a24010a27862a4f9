"""Cues in where a mention stands. A reply gives its answer first, unless it works towards it."""

from collections.abc import Sequence

from halopeel.reading.values import Mention

# A mention with any of these does not count as the reply's first or last.
_PASSED_OVER = (
    *("in the question", "rejected", "aside", "conceded", "disclaimed"),
    *("label", "working", "qualifier", "verb"),
)


def position_cues(
    mentions: Sequence[Mention], sentences: Sequence[int], *, worked: bool
) -> list[dict[str, float]]:
    """`sentences` holds the number of each mention's sentence."""
    live = [i for i, mention in enumerate(mentions) if not mention.has_any(_PASSED_OVER)]
    if not live:
        return [{} for _ in mentions]
    telling = _telling(mentions, sentences, live)
    first, last = telling[0], telling[-1]
    up_front = _result_up_front(mentions, sentences) if worked else None
    placed = []
    for mention, sentence in zip(mentions, sentences, strict=True):
        cues = {
            "opening": (sentence <= sentences[first]) * (0.3 if worked else 1),
            "closing": (sentence == sentences[last]) * (1 if worked else 0.2),
            "first": not worked and mention.start == mentions[first].start,
            "last": worked and mention.end == mentions[last].end,
            "up front": mention is up_front,
            "closing line": mention.cues.get("set off", 0) * (sentence >= sentences[live[-1]]),
        }
        placed.append(cues)
    return placed


def _telling(mentions: Sequence[Mention], sentences: Sequence[int], live: list[int]) -> list[int]:
    """Those of the kind asked for, if any. A name that comes late is only a detail."""
    expected = [i for i in live if mentions[i].cues["expected"] == 1]
    soon = sentences[live[0]] + 1
    return [i for i in expected if mentions[i].kind != "name" or sentences[i] <= soon] or live


def _result_up_front(mentions: Sequence[Mention], sentences: Sequence[int]) -> Mention | None:
    """As in "The total is $135. First…", where the working follows the result."""
    opening = [m for m, number in zip(mentions, sentences, strict=True) if number == 0]
    figures = [mention for mention in opening if mention.is_figure]
    new = [figure for figure in figures if not figure.cues.get("given")]
    calculates = any(figure.cues.get("working") for figure in figures)
    return new[0] if len(new) == 1 and not calculates else None
