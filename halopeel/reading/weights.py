"""What each cue counts for, in log-odds that a mention is its reply's answer."""

from collections.abc import Mapping

CUE_WEIGHTS: Mapping[str, float] = {
    # How the reply marks it
    "boxed": 8,
    "announced": 4.5,
    "stressed": 3.5,
    "blamed": 2.5,
    "set off": 1,
    "stands alone": 2,
    "predicate": 1,
    "concluded": 1,
    # Where it stands
    "opening": 2,
    "first": 1,
    "up front": 1.5,
    "closing": 2,
    "last": 0.5,
    "closing line": 1.5,
    # What it is
    "name": 1.5,
    "figure": 1,
    "verb": -2.5,
    "code": 2,
    "letter": 1,
    "listed": 1,
    "bulleted": 1,
    "partial": -1.5,
    "in words": -2,
    # How it fits the question
    "expected": 3,
    "offered": 2.5,
    "echoes the question": 1.5,
    "echoes most": 1.5,
    "denial offered": 6,
    "in the question": -6,
    "partly in the question": -2.5,
    "given": -1.5,
    # Signs that it is something else
    "rejected": -5,
    "rejected elsewhere": -1.5,
    "qualifier": -1,
    "one of a list": -3,
    "inside code": -4,
    "conceded": -3,
    "disclaimed": -3,
    "aside": -4,
    "label": -4,
    "working": -3,
    "operand": -2,
    # What the other replies show
    "labelled alike": 5,
    "disputed": 2,
    "only difference": 3,
    "only difference in a text": 8,
    "others answer so": 4,
    "others answer in kind": 2,
    "others use its unit": 1.5,
    "others pass it over": -1,
}
