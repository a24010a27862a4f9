"""Fit the weights of a claim's support, and measure it on claims with labels.

python -m experiments.fit_claims [--erosion] FILE...

Each line of a file is {"prompt", "samples": [{"text", "claims": [{"text", "correct"}]}]}. A file is
a set, and a source of its own. Join the files of one source with a comma, so that they are left
out together: `a.jsonl b.jsonl,c.jsonl`.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, softmax
from scipy.stats import mannwhitneyu, rankdata

from halopeel.claims.reader import Reader
from halopeel.claims.support import Evidence, Weights, doubt, reply_doubt, support
from halopeel.geometry import erode

PAIRS = 20_000  # of a true and a false claim, drawn from each set
FLOOR = 0.05  # added to a doubt, since even what every sample says is sometimes false
PULL = 0.01  # towards equal weights, since three sources cannot settle much
COLUMNS = "AUROC", "AUC-PR", "false", "false in the best 70%", "down by", "under 0.5", "false there"


@dataclass
class Labelled:
    name: str
    source: int
    signals: np.ndarray
    reply: np.ndarray
    true: np.ndarray
    depth: np.ndarray

    def support(self, weights):
        return support(self.signals, self.reply, weights)

    def log_odds_against(self, weights):
        return weights.power * np.log(FLOOR + doubt(self.signals, self.reply, weights))


def read_set(path, source, most_samples, with_erosion):
    signals, reply, true, depth = [], [], [], []
    for line in filter(None, path.read_text(encoding="utf-8").split("\n")):
        row = json.loads(line)
        samples = [sample for sample in row["samples"] if sample["text"].strip()]
        texts = [sample["text"] for sample in samples]
        for i, sample in enumerate(samples):
            if not sample.get("claims"):
                continue
            others = (texts[:i] + texts[i + 1 :])[:most_samples]
            reader = Reader([claim["text"] for claim in sample["claims"]], others)
            evidence, claims = Evidence(reader, others, row["prompt"] or ""), reader.claims
            rows = [evidence.weigh(claim, len(claims) == 1)[0] for claim in claims]
            signals += rows
            reply += [reply_doubt(np.array(rows))] * len(rows)
            true += [claim["correct"] > 0.5 for claim in sample["claims"]]
            depth += erosion_depths(claims, map(reader.text, others)) if with_erosion else []
    return Labelled(path.stem, source, *map(np.array, (signals, reply, true, depth)))


def erosion_depths(claims, others):
    """How long each claim lasts, from 0 to 1, when the sentences of all samples are eroded."""
    pooled = claims + [statement for source in others for statement in source.statements]
    vocabulary = list({term for statement in pooled for term in statement.terms})
    vectors = np.array([[term in s.terms for term in vocabulary] for s in pooled], dtype=float)
    depth = erode(vectors, metric="geodesic").depth
    return list(depth[: len(claims)] / depth.max())


def fit(sets):
    """The proportions that best rank each set's claims, then the scale that best predicts them."""
    rng = np.random.default_rng(0)
    pairs = [[rng.choice(np.flatnonzero(s.true == t), PAIRS) for t in (1, 0)] for s in sets]

    def ranking_loss(logs):
        weights = Weights(*softmax(logs[:4]), *np.exp(logs[4:]))
        losses = []
        for labelled, (true, false) in zip(sets, pairs, strict=True):
            against = labelled.log_odds_against(weights)
            losses.append(-log_expit(against[false] - against[true]).mean())
        return np.mean(losses) + PULL * np.sum(logs[:4] ** 2)

    ranking = minimize(ranking_loss, np.zeros(6), method="L-BFGS-B").x

    def scaled(logs):
        scale, power = np.exp(logs)
        return Weights(*scale * softmax(ranking[:4]), np.exp(ranking[4]), power)

    def prediction_loss(logs):
        wrongness = [s.log_odds_against(scaled(logs)) * np.where(s.true, 1, -1) for s in sets]
        return -np.mean([log_expit(-x).mean() for x in wrongness])

    return scaled(minimize(prediction_loss, np.zeros(2), method="L-BFGS-B").x)


def auroc(true, score):
    return mannwhitneyu(score[true], score[~true]).statistic / true.sum() / (~true).sum()


def figures(true, score):
    false = ~true[np.argsort(score, kind="stable")]  # the weakest first
    precision = np.cumsum(false) / np.arange(1, len(false) + 1)
    left = false[round(0.3 * len(false)) :].mean()
    weak = score < 0.5
    shares = [precision[false].mean(), false.mean(), left, 1 - left / false.mean(), weak.mean()]
    return 100 * np.array([auroc(true, score), *shares, (~true[weak]).mean()])


def report(title, sets, scores):
    table = [figures(s.true, score) for s, score in zip(sets, scores, strict=True)]
    names = [s.name for s in sets]
    print(
        f"\n{title}, in percent\n{'':20}"
        + "".join(f"{column:>{len(column) + 2}}" for column in COLUMNS)
    )
    for name, row in zip([*names, "mean"], [*table, np.mean(table, axis=0)], strict=True):
        cells = [f"{x:{len(column) + 2}.1f}" for x, column in zip(row, COLUMNS, strict=True)]
        print(f"{name:20}" + "".join(cells))


def report_erosion(sets, scores):
    print("\nMean AUROC with erosion's depth mixed into the ranks")
    for share in (0, 0.1, 0.25, 0.5, 1):
        areas = [
            auroc(s.true, (1 - share) * rankdata(score) + share * rankdata(s.depth))
            for s, score in zip(sets, scores, strict=True)
        ]
        print(f"{share:5.0%} {100 * np.mean(areas):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", metavar="FILE[,FILE]")
    parser.add_argument("--samples", type=int, help="use at most this many other samples")
    parser.add_argument("--erosion", action="store_true", help="try erosion as one more signal")
    args = parser.parse_args()
    sets = [
        read_set(Path(name), source, args.samples, args.erosion)
        for source, names in enumerate(args.sources)
        for name in names.split(",")
    ]
    shipped = [s.support(Weights()) for s in sets]
    report("With the package's weights", sets, shipped)
    if len(args.sources) > 1:
        without = [fit([s for s in sets if s.source != i]) for i in range(len(args.sources))]
        report("Leaving each source out", sets, [s.support(without[s.source]) for s in sets])
    if args.erosion:
        report_erosion(sets, shipped)
    fitted = ", ".join(f"{name}={weight:.2f}" for name, weight in fit(sets)._asdict().items())
    print(f"\nFitted on all sets: {fitted}")


if __name__ == "__main__":
    main()
