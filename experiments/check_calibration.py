"""Check both guarantees, and the probability, over repeated draws from labelled sets.

    python -m experiments.check_calibration FILE... --claims FILE...

A guarantee is tested on resamples, half the size of the set. The set is then the population, so the
true rate at any threshold is known. A random split also gives the rate on unseen prompts.
"""

import argparse
from pathlib import Path

import numpy as np

from experiments.labelled_sets import prepared, print_table, with_mean
from halopeel.config import CalibrationTable
from halopeel.evaluation.calibration import probability_map
from halopeel.evaluation.labelled import RIGHT
from halopeel.evaluation.statistics import calibration_error
from halopeel.evaluation.thresholds import FalseShares, find_threshold, find_trim
from halopeel.evaluation.trials import column
from halopeel.pipeline.calibrated import probability

DRAWS, LEVEL = 300, 0.9
GUARANTEE = ("Target", "Found", "Kept", f"Broken (up to {1 - LEVEL:.0%} may be)", "Unseen rate")
ERRORS = (
    *("Calibration error, unseen half", "Confidence", "Probability", "If it were exact"),
    "Probability, both unseen halves together",
)


class Answers:
    def __init__(self, outcomes):
        self.outcomes = outcomes
        self.size, self.scores = len(outcomes), column(outcomes, "score")
        self.wrong = column(outcomes, "correct") < RIGHT

    def threshold(self, prompts, target):
        found = find_threshold(self.scores[prompts], self.wrong[prompts], target, LEVEL)
        return found.min_confidence

    def faults(self, prompts, threshold):
        return self.wrong[prompts][self.scores[prompts] >= threshold]

    def kept(self, threshold):
        return np.mean(self.scores >= threshold)


class Claims:
    def __init__(self, prompts):
        self.prompts = prompts
        self.size, self.supports = len(self.prompts), FalseShares(self.prompts).claims.support

    def threshold(self, prompts, target):
        return find_trim([self.prompts[i] for i in prompts], target, LEVEL).trim

    def faults(self, prompts, threshold):
        return FalseShares([self.prompts[i] for i in prompts])(threshold)

    def kept(self, threshold):
        return np.mean(self.supports >= threshold)


def guarantee(pool, target):
    rng, kept, broken, unseen_rates = np.random.default_rng(0), [], 0, []
    for _ in range(DRAWS):
        threshold = pool.threshold(rng.integers(pool.size, size=pool.size // 2), target)
        if threshold is not None:
            kept.append(pool.kept(threshold))
            broken += pool.faults(np.arange(pool.size), threshold).mean() > target
        seen, unseen = np.array_split(rng.permutation(pool.size), 2)
        threshold = pool.threshold(seen, target)
        if threshold is not None and len(faults := pool.faults(unseen, threshold)):
            unseen_rates.append(faults.mean())
    return [
        f"{target:.0%}",
        f"{len(kept) / DRAWS:.0%}",
        f"{np.mean(kept):.0%}" if kept else "-",
        f"{broken / DRAWS:.1%}",
        f"{np.mean(unseen_rates):.1%}" if unseen_rates else "-",
    ]


def calibration_errors(pool):
    """Ten bins over a few dozen prompts are noisy, so even an exact probability shows an error."""
    rng, errors, right = np.random.default_rng(0), [], (~pool.wrong).astype(float)
    for _ in range(DRAWS // 3):
        halves, fitted = np.array_split(rng.permutation(pool.size), 2), np.zeros(pool.size)
        for seen, unseen in (halves, halves[::-1]):
            points = probability_map([pool.outcomes[i] for i in seen])
            table = CalibrationTable(scoring=1, n=1, **points)
            tested = [pool.outcomes[i] for i in unseen]
            fitted[unseen] = [probability(table, o.confidence, o.declined) for o in tested]
        half, as_if_exact = halves[0], (rng.random(pool.size) < fitted).astype(float)
        pairs = (pool.scores.clip(0), right), (fitted, right), (fitted, as_if_exact)
        on_half = [calibration_error(said[half], true[half]) for said, true in pairs]
        errors.append([*on_half, calibration_error(fitted, right)])
    return np.mean(errors, axis=0)


def print_guarantees(title, pools, targets):
    rows = [[title, *GUARANTEE]]
    for target in targets:
        rows += [[name, *guarantee(pool, target)] for name, pool in pools.items()]
    print_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--claims", nargs="+", type=Path, default=[])
    parser.add_argument("--targets", nargs="+", type=float, default=[0.1, 0.2])
    arguments = parser.parse_args()
    if answers := {name: Answers(s.outcomes) for name, s in prepared(arguments.files).items()}:
        errors = with_mean({name: calibration_errors(pool) for name, pool in answers.items()})
        rows = [[name, *(f"{error:.3f}" for error in row)] for name, row in errors.items()]
        print_table([ERRORS, *rows])
        print_guarantees("Abstaining", answers, arguments.targets)
    scored = prepared(arguments.claims, claims=True)
    if claims := {name: Claims(found.claims) for name, found in scored.items()}:
        print_guarantees("Trimming", claims, arguments.targets)


if __name__ == "__main__":
    main()
