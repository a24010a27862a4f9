"""halopeel against the strongest baseline, with single-model and mixed-model sets apart.

    python -m experiments.compare_baselines --single FILE... --mixed FILE... --apart FILE...

The strongest baseline is picked in hindsight: for each set, and for each group's mean. Sets given
with --apart are in no mean.
"""

import argparse
from pathlib import Path

import numpy as np

from experiments.labelled_sets import prepared, print_table
from halopeel.evaluation import scores
from halopeel.evaluation.findings import with_interval
from halopeel.providers import blocking

GROUPS = {"single": "One model", "mixed": "Mixed models", "apart": "Shared misconceptions"}
HEADINGS = (
    *("Set", "Prompts", "One sample", "Final-token vote", "Strongest baseline", "halopeel"),
    *("Gain over one sample", "Gain over the strongest", "AUROC"),
)


def row(name, sets):
    result = scores.compare([scores.rule_scores(found) for found in sets])
    percent = {rule: f"{100 * share:.1f}" for rule, share in result["accuracy"].items()}
    strongest, gains = result["strongest_baseline"], result["gain_over"]
    aurocs = [scores.confidence_scores(found.outcomes)["auroc"] for found in sets]
    return [
        name,
        f"{sum(len(found.trials) for found in sets):,}",
        *(percent["one sample"], percent["final-token vote"]),
        *(f"{percent[strongest]} ({strongest})", percent["halopeel"]),
        *(with_interval(gains["one sample"]), with_interval(gains[strongest])),
        f"{np.mean(aurocs):.2f}",
    ]


def print_false_rates(sets):
    def cells(found):
        rates = scores.mean_false_rates([each.outcomes for each in found])
        return ["" if rate is None else f"{rate:.1%}" for rate in rates.values()]

    rows = [[name, *cells([found])] for name, found in sets.items()]
    rows = [row for row in rows if any(row[1:])]
    mean = ["**Mean**", *cells(sets.values())]
    print_table([["Set", "False dissent", "False agreement"], *rows, mean])


def print_adaptive(sets):
    rows = [["Adaptive sampling", "Samples saved", "Change in accuracy", "AUROC"]]
    for name, found in sets.items():
        replayed = blocking.run(scores.adaptive_scores(found))
        change = 100 * (replayed["accuracy"] - np.mean([o.correct for o in found.outcomes]))
        saved = f"{replayed['samples_saved']:.0%}"
        rows.append([name, saved, f"{change:+.1f}", f"{replayed['auroc']:.2f}"])
    print_table(rows)


def draw(groups, path):
    from halopeel.studies.figures import canvas, evaluation

    results = {}
    for sets in groups.values():
        for name, found in sets.items():
            results[name] = scores.compare([scores.rule_scores(found)])
            results[name]["error_by_coverage"] = scores.error_by_coverage(found.outcomes)
    canvas.save(evaluation.evaluation_figure(results, groups), path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag in GROUPS:
        parser.add_argument(f"--{flag}", nargs="+", type=Path, default=[])
    parser.add_argument("--adaptive", nargs="+", type=Path, help="replay it on these; it is slow")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    groups = {
        title: prepared(getattr(arguments, flag))
        for flag, title in GROUPS.items()
        if getattr(arguments, flag)
    }
    rows = [HEADINGS]
    for title, sets in groups.items():
        rows += [row(name, [found]) for name, found in sets.items()]
        if len(sets) > 1 and title != GROUPS["apart"]:
            rows.append(row(f"**{title}**", sets.values()))
    print_table(rows)
    print_false_rates(groups.get(GROUPS["single"], {}) | groups.get(GROUPS["mixed"], {}))
    if arguments.adaptive:
        print_adaptive(prepared(arguments.adaptive))
    if arguments.plot:
        draw(groups, arguments.plot)


if __name__ == "__main__":
    main()
