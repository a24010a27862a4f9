"""Fit what each cue counts for, and measure the fit with each set left out of it.

python -m experiments.fit_cues FILE[,FILE]...

Each line of a file is {"prompt", "gold", "samples": [{"text", "correct"}]}, or {"prompt",
"replies", "camps"} with each reply's answer in short. Join files that share their questions with
a comma, so that they are left out together.

A right sample's answer is a mention of the gold value, and a wrong one's is any other. The cues
that one reply takes from the others are worked out with the package's weights, so run it again
after pasting new ones into halopeel/reading/weights.py.
"""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from halopeel.consensus import slots
from halopeel.consensus.readings import read_replies
from halopeel.evaluation.grading import accepted_answers
from halopeel.reading.excerpt import without_confidence
from halopeel.reading.mentions import offered_values
from halopeel.reading.prose import read_prose
from halopeel.reading.question import read_question
from halopeel.reading.replies import canonical, strip_reasoning
from halopeel.reading.values import same
from halopeel.reading.weights import CUE_WEIGHTS

CUES = list(CUE_WEIGHTS)
SHIPPED = np.array(list(CUE_WEIGHTS.values()), dtype=float)
# The sets hold few or no examples of some cues, so each is pulled towards one of two sizes.
DECISIVE = (
    *("boxed", "announced", "labelled alike", "denial offered", "only difference in a text"),
    *("in the question", "rejected", "inside code", "aside", "label"),
)
PRIOR = np.sign(SHIPPED) * [6 if cue in DECISIVE else 2 for cue in CUES]
WIDTH = 24  # mentions of a reply
NOISE = 0.15  # the share of labels, many of them from string matches, that are taken to mislead
FEWEST = 200  # replies; a smaller set counts for less


def labelled_replies(row):
    """Each reply with the answers that it gives, or else those that it does not."""
    if "replies" in row:
        return [
            (text, [camp], True) for text, camp in zip(row["replies"], row["camps"], strict=True)
        ]
    gold = accepted_answers(row.get("gold"))[:5]
    return [(s["text"], gold, s["correct"] == 1) for s in row["samples"] if s["text"].strip()]


def read_set(names):
    """For each reply with a choice: its mentions' cues, which exist, and which are right."""
    cues, present, right = [], [], []
    lines = [
        line for name in names.split(",") for line in Path(name).read_text("utf-8").split("\n")
    ]
    for row in map(json.loads, filter(None, lines)):
        labelled = labelled_replies(row)
        labels = {without_confidence(canonical(strip_reasoning(t))): rest for t, *rest in labelled}
        copies = Counter(without_confidence(canonical(strip_reasoning(t))) for t, *_ in labelled)
        question = read_question(row["prompt"], [text[:1000] for text in copies])
        replies = [read_prose(text, question, offered_values(question)) for text in copies]
        answers = {answer for accepted, _ in labels.values() for answer in accepted}
        read = {answer: read_replies([answer], [1], row["prompt"])[0] for answer in answers}
        with mock.patch.multiple(slots, _SHORTLIST=WIDTH, _OUT_OF_REACH=np.inf):
            ranked = slots.ranked_candidates(replies, list(copies.values()), question)
        for text, candidates in zip(copies, ranked, strict=True):
            accepted, gives = labels[text]
            values = [read[answer].value for answer in accepted if read[answer]]
            fits = [any(same(c.mention.value, v) for v in values) == gives for c in candidates]
            if any(fits) and not all(fits):
                padding = WIDTH - len(fits)
                strengths = [[float(c.cues.get(cue, 0)) for cue in CUES] for c in candidates]
                cues.append(np.pad(strengths, ((0, padding), (0, 0))))
                present.append([True] * len(fits) + [False] * padding)
                right.append(fits + [False] * padding)
    return np.array(cues), np.array(present), np.array(right)


def fit(sets, pull):
    """A conditional logit. Each cue keeps its sign."""

    def loss(weights):
        total, slope = pull * np.sum((weights - PRIOR) ** 2), 2 * pull * (weights - PRIOR)
        for cues, present, right in sets:
            of_all, of_right = (np.where(m, cues @ weights, -np.inf) for m in (present, right))
            share = 1 / (len(sets) * max(len(cues), FEWEST))
            chance = np.exp(logsumexp(of_right, axis=1) - logsumexp(of_all, axis=1))
            total -= share * np.sum(np.log(chance + NOISE))
            excess = softmax(of_all, axis=1) - softmax(of_right, axis=1)
            excess *= (chance / (chance + NOISE))[:, None]
            slope += share * np.einsum("rm,rmc->c", excess, cues)
        return total, slope

    bounds = [(0, None) if weight > 0 else (None, 0) for weight in SHIPPED]
    return minimize(loss, PRIOR, jac=True, bounds=bounds, method="L-BFGS-B").x


def found(labelled, weights):
    """The share of replies, in percent, whose best mention is right."""
    cues, present, right = labelled
    best = np.where(present, cues @ weights, -np.inf).argmax(axis=1)
    return 100 * right[np.arange(len(best)), best].mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", metavar="FILE[,FILE]")
    parser.add_argument("--pull", type=float, default=0.0002)
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        sets = list(pool.map(read_set, args.sets))
    print(f"{'':24}replies  the package's weights  fitted without it")
    table = []
    for i, (name, labelled) in enumerate(zip(args.sets, sets, strict=True)):
        without = fit(sets[:i] + sets[i + 1 :], args.pull)
        table.append([len(labelled[0]), found(labelled, SHIPPED), found(labelled, without)])
        print(f"{Path(name.split(',')[0]).stem:24}" + "{:7}{:23.1f}{:19.1f}".format(*table[-1]))
    print(f"{'mean':24}" + "{:7.0f}{:23.1f}{:19.1f}".format(*np.mean(table, axis=0)))
    print("\nFitted on all sets:")
    for cue, weight in zip(CUES, fit(sets, args.pull), strict=True):
        print(f'    "{cue}": {weight:.1f},')


if __name__ == "__main__":
    main()
