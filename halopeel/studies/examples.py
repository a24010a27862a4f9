"""The paper's two small figures, which need no model."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import Field

from halopeel.geometry import peel, weighting
from halopeel.providers.session import Session
from halopeel.studies.config import Findings, StudyConfig


class ExamplesConfig(StudyConfig):
    delta: float = Field(0.001, ge=1e-9, lt=1)
    points: int = Field(1000, ge=2, le=100_000)
    seed: int = Field(0, ge=0, lt=2**32)


@dataclass(frozen=True)
class Examples:
    config: ExamplesConfig
    requests = 0
    texts = 0

    async def run(self, session: Session) -> Findings:
        from halopeel.studies.figures import canvas

        delta = self.config.delta
        d = np.array([[0, 1, 1], [1, 0, delta], [1, delta, 0]])
        scales = np.geomspace(0.01, 100 / delta, 200)
        curve = np.array([weighting(d, scale=t) for t in scales])
        marks = {f"{t:g}": weighting(d, scale=t).tolist() for t in (0.01, 10, 10 / delta)}

        # Unlike the newer generators, RandomState never changes its stream.
        rng, shape = np.random.RandomState(self.config.seed), (self.config.points, 2)
        clouds = {"uniform": rng.uniform(-1, 1, shape), "normal": rng.normal(size=shape)}
        peels = {name: peel(x, metric="euclidean") for name, x in clouds.items()}

        plane = {
            name: {"value": p.value, "certified": p.certified, "support": p.support.tolist()}
            | {"weights": p.weights[p.support].tolist()}
            for name, p in peels.items()
        }
        summary = [
            *(
                f"At scale {t}, the weighting is {', '.join(f'{x:.4f}' for x in w)}."
                for t, w in marks.items()
            ),
            *(
                f"The peel of {shape[0]:,} {name} points holds {len(p.support)}."
                for name, p in peels.items()
            ),
        ]
        figures = {
            "weighting": (
                "The weighting of two near points and a far one, against scale.",
                partial(canvas.weighting_figure, scales, curve, delta),
            ),
            "plane": (
                "Peels of points in the plane, with radius by weight.",
                partial(canvas.plane_figure, clouds, peels),
            ),
        }
        return Findings({"weighting": marks, "plane": plane}, summary, figures)
