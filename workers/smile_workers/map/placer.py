"""The small MLP that gives any point its place in a layout."""

from dataclasses import dataclass

import numpy as np
from safetensors.numpy import load, save

from smile_core.arrays import Floats
from smile_core.store import Store
from smile_workers.map.quadtree import MAP_SIZE

_BATCH = 2048
# The layout's sample spans this share of the map. The rim is for later points unlike any in it.
_INNER = 0.9


@dataclass(frozen=True)
class Placer:
    """Centres the features, projects them, and passes them through `layers` to -1..1."""

    centre: Floats
    projection: Floats
    layers: list[tuple[Floats, Floats]]
    """Weights and biases, with a ReLU between one layer and the next."""

    def place(self, features: Floats) -> Floats:
        """`(points, features)` to `(points, 2)` in 0-10000."""
        positions = np.empty((len(features), 2), np.float32)
        for start in range(0, len(features), _BATCH):
            positions[start : start + _BATCH] = self._forward(features[start : start + _BATCH])
        return _onto_map(positions)

    def _forward(self, features: Floats) -> Floats:
        values = (features - self.centre) @ self.projection
        for depth, (weights, biases) in enumerate(self.layers):
            if depth:
                np.maximum(values, 0, out=values)
            values = values @ weights
            values += biases
        return values


def write_placer(store: Store, folder: str, placer: Placer) -> None:
    arrays = {"centre": placer.centre, "projection": placer.projection}
    for depth, (weights, biases) in enumerate(placer.layers):
        arrays |= {f"weights.{depth}": weights, f"biases.{depth}": biases}
    contiguous = {name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()}
    store.write_bytes(f"{folder}/placer.safetensors", save(contiguous))


def read_placer(store: Store, folder: str) -> Placer:
    arrays = load(store.read_bytes(f"{folder}/placer.safetensors"))
    depths = range(sum(name.startswith("weights.") for name in arrays))
    layers = [(arrays[f"weights.{depth}"], arrays[f"biases.{depth}"]) for depth in depths]
    return Placer(arrays["centre"], arrays["projection"], layers)


def _onto_map(positions: Floats) -> Floats:
    """Linear within -1..1. Beyond, it squeezes, since clipping would pile points on the edge."""
    inside = np.clip(positions, -1, 1)
    beyond = _INNER * (positions - inside)
    squeezed = _INNER * inside + (1 - _INNER) * beyond / (1 - _INNER + np.abs(beyond))
    placed: Floats = np.clip((squeezed + 1) * (MAP_SIZE / 2), 0, MAP_SIZE)
    return placed
