"""What each cue counts for, in log-odds that a mention is its reply's answer.

`python -m experiments.fit_cues` fits these.
"""

from collections.abc import Mapping

CUE_WEIGHTS: Mapping[str, float] = {
    # How the reply marks it
    "boxed": 6.0,
    "announced": 5.4,
    "stressed": 3.6,
    "blamed": 3.1,
    "set off": 0.0,
    "stands alone": 0.1,
    "predicate": 0.5,
    "concluded": 1.6,
    # Where it stands
    "opening": 2.4,
    "first": 0.6,
    "up front": 1.8,
    "closing": 2.9,
    "last": 1.6,
    "closing line": 1.1,
    # What it is
    "name": 1.5,
    "figure": 1.4,
    "verb": -1.7,
    "letter": 2.2,
    "listed": 0.0,
    "bulleted": 2.5,
    "partial": -2.1,
    "in words": -2.1,
    # How it fits the question
    "expected": 1.6,
    "offered": 1.4,
    "echoes the question": 1.0,
    "echoes most": 0.5,
    "denial offered": 6.0,
    "in the question": -6.2,
    "partly in the question": -1.0,
    "given": -1.5,
    # Signs that it is something else
    "rejected": -5.6,
    "rejected elsewhere": -1.8,
    "qualifier": -1.4,
    "one of a list": -0.5,
    "inside code": -5.8,
    "conceded": -1.6,
    "disclaimed": -2.0,
    "aside": -4.4,
    "label": -6.0,
    "working": -1.8,
    # What the other replies show
    "labelled alike": 1.9,
    "disputed": 2.9,
    "only difference": 3.8,
    "only difference in a text": 6.0,
    "others answer so": 4.9,
    "others answer in kind": 1.1,
    "others use its unit": 0.9,
}

CUE_MEANINGS: Mapping[str, str] = {
    "boxed": "in a box",
    "announced": "called the answer",
    "stressed": "in bold or as code",
    "blamed": "given as the cause",
    "predicate": "follows a word such as 'is'",
    "concluded": "in a conclusion",
    "opening": "in the opening sentence",
    "first": "the first new value",
    "up front": "stated before the working",
    "closing": "in the closing sentence",
    "last": "the last value worked out",
    "closing line": "on a closing line",
    "name": "a name",
    "figure": "a figure",
    "letter": "an option's letter",
    "bulleted": "a list",
    "expected": "of the kind asked for",
    "offered": "offered by the prompt",
    "echoes the question": "in a sentence that restates the question",
    "denial offered": "denies what the prompt offers",
    "labelled alike": "after a label that others use",
    "disputed": "where other replies have another value",
    "only difference": "all that differs from another reply",
    "others answer so": "other replies give it",
    "others answer in kind": "of the kind that others give",
    "others use its unit": "in the unit that others use",
}
"""How an explanation words those that speak for a mention."""
