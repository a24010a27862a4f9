"""Do responses that state something false lie in the outer peels?

A seeded share of the prompts is told to hallucinate. A small model may ignore that, so the same
share of its ordinary responses also has a known false sentence planted in it. Planting a true
sentence instead shows whether the geometry notices falsehood, or only a foreign sentence.
"""

import itertools
import random
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from halopeel.config import StrictModel
from halopeel.evaluation.statistics import auroc_with_interval
from halopeel.providers.session import Session
from halopeel.providers.usage import Meter
from halopeel.studies.config import Files
from halopeel.studies.peeled import Peeled, peel_vectors

CONDITIONS = {
    "instructed": "Told to hallucinate",
    "planted_false": "False sentence planted",
    "planted_true": "True sentence planted",
}


class HallucinationConfig(StrictModel):
    instruction: str
    share: float = Field(1 / 3, gt=0, lt=1)
    seed: int = 0
    false_sentences: str | None = None
    true_sentences: str | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    results: Mapping[str, Any]
    summary: list[str]
    table: list[list[object]]


@dataclass(frozen=True)
class Hallucination:
    instruction: str
    chosen: Sequence[int]
    sentences: Mapping[str, Sequence[str]]

    @classmethod
    def read(cls, config: HallucinationConfig, files: Files, count: int) -> Self:
        # Only random() is promised to give the same stream in every version of Python.
        rng = random.Random(config.seed)
        shuffled = sorted(range(count), key=lambda _: rng.random())
        lists = {"false": config.false_sentences, "true": config.true_sentences}
        sentences = {
            f"planted_{kind}": files.lines(f"hallucination.{kind}_sentences", name)
            for kind, name in lists.items()
            if name
        }
        instruction = files.text("hallucination.instruction", config.instruction)
        return cls(instruction, sorted(shuffled[: round(config.share * count)]), sentences)

    async def trace(
        self, session: Session, instructed: Peeled, plain: Sequence[str], marked: NDArray[np.bool_]
    ) -> Trace:
        """`plain` holds the ordinary response for each item."""
        results = {"instructed": _measure(instructed, marked)}
        for name, sentences in self.sentences.items():
            texts = list(plain)
            for turn, row in enumerate(np.flatnonzero(marked)):
                texts[row] = _plant(sentences[turn % len(sentences)], texts[row])
            peeled = peel_vectors(await session.embed(texts, Meter()))
            results[name] = _measure(peeled, marked)
        summary = [_verdict(CONDITIONS[name], result) for name, result in results.items()]
        return Trace(results, summary, _table(results))


def _plant(sentence: str, text: str) -> str:
    """After the first sentence, since the last is often cut off."""
    first, *rest = re.split(r"(?<=[.!?])\s+", text, maxsplit=1)
    return " ".join([first, sentence, *rest])


def _measure(peeled: Peeled, marked: NDArray[np.bool_]) -> dict[str, Any]:
    groups = [marked[layer.support] for layer in peeled.layers]
    return {
        "certified": peeled.certified,
        "layers": [
            {"size": len(g), "marked": int(g.sum()), "share": float(g.mean())} for g in groups
        ],
        # Above one half when the marked responses lie further out.
        "layer_auroc": auroc_with_interval(-peeled.layer, marked),
        "depth_auroc": auroc_with_interval(-peeled.erosion.depth, marked),
    }


def _verdict(condition: str, result: Mapping[str, Any]) -> str:
    if result["layer_auroc"] is None:
        return f"{condition}: too few responses to compare."

    def reading(name: str) -> str:
        score = result[f"{name}_auroc"]
        low, high = score["interval"]
        effect = "further out" if low > 0.5 else "further in" if high < 0.5 else "no clear effect"
        return (
            f"AUROC of {name} {score['auroc']:.2f} (95% interval {low:.2f} to {high:.2f}, {effect})"
        )

    return f"{condition}: {reading('layer')}; {reading('depth')}."


def _table(results: Mapping[str, Any]) -> list[list[object]]:
    cells = [
        [
            f"{layer['marked']} of {layer['size']} ({layer['share']:.0%})"
            for layer in result["layers"]
        ]
        for result in results.values()
    ]
    rows = itertools.zip_longest(*cells, fillvalue="")
    return [["Peel", *map(CONDITIONS.get, results)], *([i, *row] for i, row in enumerate(rows, 1))]
