"""Test the selection rule: ablations, leave-one-set-out, and the calibration guarantee.

    python -m experiments.ablate_selection FILE... [--onnx MODEL.onnx TOKENIZER.json]

With --onnx (which needs onnxruntime), a sentence-transformer takes the place of WordLlama.
"""

import argparse
import asyncio
import itertools
from pathlib import Path

import numpy as np

from halopeel import Settings
from halopeel.consensus.views import WEIGHTS
from halopeel.evaluation.baselines import baseline_scores
from halopeel.evaluation.labelled import read_labelled
from halopeel.evaluation.statistics import auroc
from halopeel.evaluation.threshold import find_threshold
from halopeel.evaluation.trials import RIGHT, outcome, prepare

GRID = {"quantities": (0, 0.5, 1), "wording": (0, 0.1, 0.5), "verdict": (0, 2)}
SPLITS = 500


class OnnxEmbedder:
    def __init__(self, model, tokenizer):
        import onnxruntime
        from tokenizers import Tokenizer

        self.cache_key = f"onnx {Path(model).resolve()}"
        self._model = onnxruntime.InferenceSession(model)
        self._tokenizer = Tokenizer.from_file(tokenizer)
        self._tokenizer.enable_truncation(256)
        self._tokenizer.no_padding()

    async def embed(self, texts):
        return [self._vector(text) for text in texts]

    def _vector(self, text):
        ids = np.array([self._tokenizer.encode(text).ids])
        inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        return self._model.run(None, inputs)[0][0].mean(axis=0)


def row(label, values, digits=1):
    cells = (f"{value:.{digits}f}" for value in [*values, np.mean(values)])
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def accuracy(sets, weights):
    return np.array([100 * np.mean([outcome(t, weights=weights).correct for t in s]) for s in sets])


def leave_one_out(sets):
    """Each set's accuracy under the weights that do best on the others."""
    options = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    scores = np.array([accuracy(sets, WEIGHTS | option) for option in options])
    return [scores[np.delete(scores, i, 1).mean(axis=1).argmax(), i] for i in range(len(sets))]


def check_guarantee(confidence, wrong, max_error):
    """Calibrates on resamples of the pool, whose true error at any threshold is then known."""
    rng, coverage, broken = np.random.default_rng(0), [], 0
    for _ in range(SPLITS):
        drawn = rng.integers(len(wrong), size=len(wrong) // 2)
        found = find_threshold(confidence[drawn], wrong[drawn], max_error, 0.9).min_confidence
        if found is not None:
            coverage.append(np.mean(confidence >= found))
            broken += wrong[confidence >= found].mean() > max_error
    answered = f"{np.mean(coverage):.0%}" if coverage else "-"
    return f"{len(coverage) / SPLITS:.0%} / {answered} / {broken / SPLITS:.1%}"


def held_out_error(confidence, wrong, max_error):
    """Calibrates on a random half, and gives the mean error among answers in the other half."""
    rng, errors = np.random.default_rng(0), []
    for _ in range(SPLITS):
        seen, unseen = np.array_split(rng.permutation(len(wrong)), 2)
        found = find_threshold(confidence[seen], wrong[seen], max_error, 0.9).min_confidence
        if found is not None:
            errors.append(wrong[unseen][confidence[unseen] >= found].mean())
    return f"{np.mean(errors):.1%}" if errors else "-"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--onnx", nargs=2)
    arguments = parser.parse_args()
    embedder = arguments.onnx and OnnxEmbedder(*arguments.onnx)
    settings = Settings(embedder="local", concurrency=1)
    sets = [asyncio.run(prepare(read_labelled(f), settings, embedder))[0] for f in arguments.files]

    print(f"| | {' | '.join(file.stem for file in arguments.files)} | mean |")
    for rule in ("MBR cosine", "medoid"):
        row(rule, [100 * np.mean([baseline_scores(t, [rule])[rule] for t in s]) for s in sets])
    row("meaning alone", accuracy(sets, {"meaning": 1}))
    outcomes = [[outcome(trial) for trial in trials] for trials in sets]
    pools = [np.array([(o.confidence, o.correct) for o in found]).T for found in outcomes]
    row("default", [100 * correct.mean() for _, correct in pools])
    row("AUROC", [auroc(confidence, correct >= RIGHT) for confidence, correct in pools], 3)
    if embedder:
        return
    for view in WEIGHTS:
        row(f"without {view}", accuracy(sets, WEIGHTS | {view: 0}))
    row("weights from the other sets", leave_one_out(sets))
    for max_error, check in itertools.product((0.1, 0.2), (check_guarantee, held_out_error)):
        cells = [check(confidence, correct < RIGHT, max_error) for confidence, correct in pools]
        print(f"| {check.__name__} at {max_error} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
