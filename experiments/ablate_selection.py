"""What each part of the selection rule is worth: its camps, its views and its embedder.

    python -m experiments.ablate_selection FILE... [--prompts 100]

Replies are read once, since no ablation changes the reading.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.labelled_sets import prepared, print_table
from halopeel.consensus.choice import choose
from halopeel.consensus.views import WEIGHTS
from halopeel.evaluation.labelled import RIGHT
from halopeel.evaluation.statistics import auroc
from halopeel.evaluation.trials import column, outcome_of
from halopeel.pipeline.decision import decide
from halopeel.pipeline.task import configure
from halopeel.providers import blocking
from halopeel.providers.usage import Meter


def choose_again(trial, outcome, decision, vectors=None, *, camps=True, weights=WEIGHTS):
    if decision is None:
        return outcome
    grouping = decision.grouping if camps else replace(decision.grouping, camp=None)
    vectors = trial.vectors if vectors is None else vectors
    choice = choose(trial.votes.texts, vectors, grouping, trial.task.question, weights=weights)
    return outcome_of(trial, replace(decision, grouping=grouping, choice=choice))


async def builtin_vectors(trials):
    async with configure(embedder="builtin", cache=False).session(samples=False) as session:
        return [await session.embed(trial.votes.texts or ["-"], Meter()) for trial in trials]


def ablations(trials, first):
    """Each one's accuracy in percent, and AUROC. A view's weight hardly moves the confidence."""
    decisions = [decide(t.votes, t.vectors, t.task) if t.votes.contested else None for t in trials]
    cases = list(zip(trials, first, decisions, strict=True))
    builtin = blocking.run(builtin_vectors(trials))
    complete = {
        "halopeel": first,
        "without camps": [choose_again(*case, camps=False) for case in cases],
        "builtin embedder": list(map(choose_again, trials, first, decisions, builtin)),
    }
    found = {}
    for name, outcomes in complete.items():
        correct = column(outcomes, "correct")
        found[name] = 100 * correct.mean()
        found[f"{name}: AUROC"] = auroc(column(outcomes, "confidence"), correct >= RIGHT)
    for view in WEIGHTS:
        # Where every sample has one label, the choice cannot matter.
        outcomes = [
            choose_again(trial, outcome, decision, weights=WEIGHTS | {view: 0})
            if np.ptp(trial.labels)
            else outcome
            for trial, outcome, decision in cases
        ]
        found[f"without {view}"] = 100 * column(outcomes, "correct").mean()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--prompts", type=int, help="only the first so many of each set")
    arguments = parser.parse_args()
    sets = prepared(arguments.files)
    part = slice(arguments.prompts)
    results = [ablations(found.trials[part], found.outcomes[part]) for found in sets.values()]
    rows = [["", *sets, "mean"]]
    for name in sorted(results[0], key=lambda name: "AUROC" in name):
        values, digits = [result[name] for result in results], 3 if "AUROC" in name else 1
        rows.append([name, *(f"{value:.{digits}f}" for value in [*values, np.mean(values)])])
    print_table(rows)


if __name__ == "__main__":
    main()
