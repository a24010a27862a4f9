"""Chooses among samples of which some are tool calls. Answering in text is a camp of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from halopeel.consensus.camps.grouping import Grouping, counted, group_samples
from halopeel.consensus.choice import Choice, choose
from halopeel.consensus.ranking import commonest_first
from halopeel.geometry.numerics import Indices

_TEXT_CAMP, _TEXT_LABEL = -1, "an answer in text"


def choose_with_calls(
    texts: Sequence[str],
    vectors: ArrayLike,
    is_call: Sequence[bool],
    truncated: Sequence[bool],
    prompt: str,
    *,
    keyed: bool,
    method: str,
) -> tuple[Grouping, Choice]:
    """A call's text is the one spelling of its name and arguments."""
    rank = {text: i for i, text in enumerate(commonest_first(texts))}
    camp = [rank[text] if call else _TEXT_CAMP for text, call in zip(texts, is_call, strict=True)]
    labels = [text if call else _TEXT_LABEL for text, call in zip(texts, is_call, strict=True)]
    grouping = Grouping(camp, labels, [False] * len(texts), counted(truncated))
    outer = choose(texts, vectors, grouping, prompt, method=method)
    if is_call[outer.index]:
        return grouping, outer

    # That the texts call no tool does not mean that they give the same answer.
    rows = np.flatnonzero(np.logical_not(is_call))
    own = [texts[row] for row in rows.tolist()]
    cut = [truncated[row] for row in rows.tolist()]
    among = group_samples(own, prompt, keyed=keyed, truncated=cut)
    inner = choose(own, np.asarray(vectors)[rows], among, prompt, method=method)
    declines = np.zeros(len(texts), dtype=bool)
    declines[rows] = among.declines
    return replace(grouping, declines=declines.tolist()), _nested(outer, inner, rows)


def _nested(outer: Choice, inner: Choice, rows: Indices) -> Choice:
    agreement, innermost = outer.agreement.copy(), np.zeros_like(outer.innermost)
    agreement[rows], innermost[rows] = inner.agreement, inner.innermost
    return replace(
        outer,
        index=int(rows[inner.index]),
        confidence=round(inner.confidence * len(rows) / len(agreement), 9),
        settled=outer.settled and inner.settled,
        certified=outer.certified and inner.certified,
        innermost=innermost,
        agreement=agreement,
    )
