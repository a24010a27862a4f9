"""Cues in how a mention is set out: boxed, in bold, after a label, or on its own."""

import re
from collections.abc import Mapping, Sequence

from halopeel.reading.text.markup import Plain, Span
from halopeel.reading.values import Mention

_SET_OFF = re.compile(
    r"""(?:
        (?<!\w)(\w++)\W{0,2}?[ ]?           # a label, and then its mark:
        (?: :+ | -- | [-=]> | [→⇒】»|] | >+      #   Verdict: ___    Mine -> ___    <pick>___
          | (?<=\w\w)[\[({]                 #   finish[___
          | (?<=[a-z]{3}[ ])= | (?<=[a-z]{3})= | (?<=[a-z]{3}[ ])[-–—]
        )
      | (^[ ]*[^\w\s]{2,})                  # a mark alone:   #### ___
      | ^([\w -]{2,24})\n                   # a heading on the line above
    )
    [\s"'(\[{<]* (?:the[ ]|an?[ ]|[a-z][ ]?=[ ]?)? \Z""",
    re.MULTILINE | re.IGNORECASE | re.VERBOSE,
)
_FILLS_ITS_SLOT = re.compile(
    r"""\s*(?:</|\[/|\]|>>|\}\})                        # a closing tag or bracket follows,
    | [^\w\n]*(?:/?[\w-]+[>\]]+|\([^()\n]*\))?[^\w\n]*$  # or the line ends, but for an aside""",
    re.MULTILINE | re.VERBOSE,
)
_ENDS_CLAUSE = re.compile(r"[\"')]*(?:[,.;!:\]<|。]|\s[-–—(]|$|です)", re.MULTILINE)
_IS_A_LABEL = re.compile(r" ?(?::|[-=>]>|[→⇒】»])|\[|\(\"")
_LONGEST_STRESS = 80  # characters; more in bold is a heading or a whole sentence


def mark_cues(
    reply: Plain, mention: Mention, sentence: Span, known: Mapping[str, float]
) -> dict[str, float]:
    text, start, end = reply.text, mention.start, mention.end
    cues = _stress_cues(reply, mention)
    ends_clause = _ENDS_CLAUSE.match(text, end)
    if label_before(text, start):
        cues["set off"] = 1 if _FILLS_ITS_SLOT.match(text, end) else 0.5 * bool(ends_clause)
    is_label = mention.is_wordy and "predicate" not in known and _IS_A_LABEL.match(text, end)
    if is_label or f"</{text[start:end]}" in text:
        cues["label"] = 1
    elif ends_clause and not re.search(r"\w", text[sentence[0] : start]):
        cues["stands alone"] = 0.5 if re.search(r"\w", text[end : sentence[1]]) else 1
    return cues


def label_before(text: str, start: int) -> str | None:
    """The word or sign that sets off what begins at `start`."""
    if re.fullmatch(r"[a-z,]{4} ", text[max(start - 5, 0) : start]):
        return None  # as at most places, and the full pattern is slow
    label = _SET_OFF.search(text, max(start - 40, 0), start)
    return (label[1] or label[2] or label[3]).strip().casefold() if label else None


def _stress_cues(reply: Plain, mention: Mention) -> dict[str, float]:
    cues: dict[str, float] = {}
    if boxes := _around(mention, reply.boxed):
        cues["boxed"] = 1 if boxes[-1] == reply.boxed[-1] else 0.6
    if stressed := _around(mention, (*reply.stressed, *reply.code)):
        start, end = stressed[0]
        opens_line = not start or reply.text[max(start - 3, 0) : start].rstrip(" -*")[-1:] == "\n"
        is_heading = opens_line and ":" in reply.text[mention.end : end + 1]
        cues["stressed"] = not is_heading and end - start <= _LONGEST_STRESS
    return cues


def _around(mention: Mention, spans: Sequence[Span]) -> list[Span]:
    return [(start, end) for start, end in spans if start < mention.end and mention.start < end]
