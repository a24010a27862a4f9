"""Everything that the studies measure on a set of embedded items."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from halopeel.geometry import Erosion, Peel, distances, erode, medoid, peel_layers
from halopeel.geometry.numerics import Floats, Indices
from halopeel.geometry.peeling import layer_table


@dataclass(frozen=True, eq=False)
class Peeled:
    d: Floats
    layers: list[Peel]
    layer: Indices
    weight: Floats
    erosion: Erosion
    medoid: int

    @property
    def certified(self) -> bool:
        return self.erosion.certified and all(layer.certified for layer in self.layers)

    def item(self, index: int) -> dict[str, Any]:
        return {
            "layer": int(self.layer[index]),
            "weight": float(self.weight[index]),
            "depth": float(self.erosion.depth[index]),
        }

    def overview(self) -> dict[str, Any]:
        return {
            "certified": self.certified,
            "layers": [
                {"size": len(p.support), "value": p.value, "gap": p.gap, "certified": p.certified}
                for p in self.layers
            ],
            "medoid": {"index": self.medoid, "layer": int(self.layer[self.medoid])},
            "final_peel": self.layers[-1].support.tolist(),
            "innermost_by_erosion": self.erosion.innermost.tolist(),
        }

    def sizes(self, noun: str) -> str:
        proof = "all certified" if self.certified else "NOT all certified"
        counts = ", ".join(str(len(layer.support)) for layer in self.layers)
        peels = f"{len(self.layers)} peel" + "s" * (len(self.layers) > 1)
        return f"{len(self.d):,} {noun} form {peels} of {counts} ({proof})."


def peel_matrix(d: Floats) -> Peeled:
    layers = peel_layers(d)
    return Peeled(d, layers, *layer_table(layers), erode(d), medoid(d))


def peel_vectors(vectors: ArrayLike) -> Peeled:
    return peel_matrix(distances(vectors, metric="geodesic"))
