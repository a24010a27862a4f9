"""Fit the weights by which the rules hold a claim against its sources, and measure them.

python -m experiments.fit_grounding FILE...

Each line of a file is {"prompt", "samples": [{"claims": [{"text", "correct"}]}]}, with the
document in the prompt. Each file counts equally.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from experiments.fit_claims import auroc
from halopeel.claims.grounding import Grounding, Weights, fitted_support
from halopeel.claims.search import Facts
from halopeel.claims.sources import Turn, asked_in, find_sources
from halopeel.reading.sentences import is_courtesy

TRUE_FLAGGED = 0.12  # the share of true claims that their wording alone makes weak
PULL = 0.002


def read_set(path):
    """The shortfall and the label of each claim that is left to the weights."""
    shortfalls, true = [], []
    for line in filter(None, path.read_text(encoding="utf-8").split("\n")):
        row = json.loads(line)
        sources = find_sources([], [Turn("user", row["prompt"])], has_document=True)
        facts, question = Facts(sources), asked_in(row["prompt"], sources)
        for claims in filter(None, (sample.get("claims") for sample in row["samples"])):
            grounding = Grounding([claim["text"] for claim in claims], facts, question)
            for claim, compared in zip(claims, grounding.comparisons(), strict=True):
                if not (compared.settled or is_courtesy(claim["text"])):
                    shortfalls.append(compared.shortfall)
                    true.append(claim["correct"] > 0.5)
    return np.array(shortfalls), np.array(true)


def fit(sets):
    def loss(values):
        losses = []
        for shortfalls, true in sets:
            support = fitted_support(shortfalls, Weights(*values))
            losses += [-np.log(support[true]).mean(), -np.log1p(-support[~true]).mean()]
        return np.mean(losses) + PULL * np.sum(values[:-1] ** 2)

    size = len(Weights._fields)
    values = minimize(loss, np.zeros(size), bounds=[(0, 10)] * (size - 1) + [(-10, 10)]).x
    cuts = [np.quantile(rows[true] @ values[:-1], 1 - TRUE_FLAGGED) for rows, true in sets]
    # The scale changes no verdict and no rank. This one gives a copy of a passage 0.99.
    return Weights(*np.log(99) / np.mean(cuts) * values[:-1], -np.log(99))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    files = parser.parse_args().files
    sets = list(map(read_set, files))
    print(f"{'AUROC of the weights alone':28} as shipped  fitted on the other files")
    for left_out, (path, (shortfalls, true)) in enumerate(zip(files, sets, strict=True)):
        others = [each for place, each in enumerate(sets) if place != left_out] or sets
        areas = [auroc(true, fitted_support(shortfalls, w)) for w in (Weights(), fit(others))]
        print(f"{path.stem:28}{areas[0]:11.3f}{areas[1]:11.3f}")
    print("Fitted on all:", ", ".join(f"{k}={v:.2f}" for k, v in fit(sets)._asdict().items()))


if __name__ == "__main__":
    main()
