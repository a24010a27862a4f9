"""How often the grades that `evaluate --gold` gives agree with a labelled set's own labels.

    python -m experiments.check_grades FILE... [--prompts 100] [--slashes NAME...]

Each record needs "gold" as well as labels. Grading by the reading that forms camps could flatter
halopeel, so its gain over one sample is given under both.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from experiments.labelled_sets import prepared, print_table, with_mean
from halopeel.evaluation.grading import accepted_answers, grade_by_reading
from halopeel.evaluation.labelled import RIGHT
from halopeel.evaluation.trials import outcome_of
from halopeel.pipeline.decision import decide

HEADINGS = ("Set", "Agree", "Right only by ours", "Right only by theirs", "Our gain", "Their gain")


def agreement(found, prompts, has_slashes):
    ours, theirs, gains = [], [], []
    for item, trial in list(zip(found.items, found.trials, strict=True))[:prompts]:
        if not trial.votes.texts:
            continue
        accepted = accepted_answers(item.gold)
        if has_slashes:
            accepted = accepted_answers("/".join(accepted).split("/"))
        voters, grades = list(trial.votes.voters), np.zeros(len(trial.labels))
        graded = grade_by_reading(trial.votes.texts, accepted, trial.task.question)
        grades[voters] = [graded[text].is_right for text in trial.votes.texts]
        ours += list(grades[voters] >= RIGHT)
        theirs += list(trial.labels[voters] >= RIGHT)
        versions = replace(trial, labels=grades), trial
        decision = decide(trial.votes, trial.vectors, trial.task)
        gains.append([outcome_of(t, decision).correct - t.labels.mean() for t in versions])
    ours, theirs = np.array(ours), np.array(theirs)
    shares = [np.mean(ours == theirs), np.mean(ours & ~theirs), np.mean(theirs & ~ours)]
    return 100 * np.array([*shares, *np.mean(gains, axis=0)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--prompts", type=int, help="only the first so many of each set")
    parser.add_argument(
        "--slashes", nargs="+", default=[], help="sets whose gold is a/b for a or b"
    )
    arguments = parser.parse_args()
    found = {
        name: agreement(labelled, arguments.prompts, name in arguments.slashes)
        for name, labelled in prepared(arguments.files).items()
    }
    rows = [[name, *(f"{value:.1f}" for value in row)] for name, row in with_mean(found).items()]
    print_table([HEADINGS, *rows])


if __name__ == "__main__":
    main()
