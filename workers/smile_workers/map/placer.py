"""Out-of-sample embedding: any point is placed by the linear map of its nearest sampled point."""

from dataclasses import asdict, dataclass

import numpy as np
from safetensors.numpy import load, save

from smile_core.arrays import Bools, Floats, Ints
from smile_core.store import Store
from smile_workers.map.quadtree import MAP_SIZE

_BATCH = 16_384
# The layout's sample spans this share of the map. The rim is for later points unlike any in it.
_INNER = 0.9


@dataclass(frozen=True)
class Placer:
    """The sample's points are its anchors. Distances are between principal components."""

    centre: Floats
    """`(features,)`."""
    projection: Floats
    """`(features, components)`."""
    anchors: Floats
    """`(anchors, components)`."""
    positions: Floats
    """`(anchors, 2)`, in -1..1."""
    slopes: Floats
    """`(anchors, components, 2)`: how the place changes with the components, near each anchor."""
    reach: Floats
    """`(anchors,)`: how far from each anchor a point may be placed."""
    hubs: Floats
    """`(hubs, components)`. A point looks only among the anchors of its nearest hub."""
    in_hub: Bools
    """`(hubs, anchors)`."""

    def place(self, features: Floats) -> Floats:
        """`(points, features)` to `(points, 2)` in 0-10000."""
        positions = np.empty((len(features), 2), np.float32)
        for start in range(0, len(features), _BATCH):
            positions[start : start + _BATCH] = self._place(features[start : start + _BATCH])
        return _onto_map(positions)

    def _place(self, features: Floats) -> Floats:
        reduced = (features - self.centre) @ self.projection
        anchor = self._nearest_anchor(reduced)
        offset = ((reduced - self.anchors[anchor])[:, None] @ self.slopes[anchor])[:, 0]
        excess = np.hypot(1, np.linalg.norm(offset, axis=1) / self.reach[anchor])
        placed: Floats = self.positions[anchor] + offset / excess[:, None]
        return placed

    def _nearest_anchor(self, reduced: Floats) -> Ints:
        hubs = _nearest(reduced, self.hubs)
        anchor = np.empty(len(reduced), np.int64)
        for hub in np.unique(hubs):
            rows, candidates = np.flatnonzero(hubs == hub), np.flatnonzero(self.in_hub[hub])
            anchor[rows] = candidates[_nearest(reduced[rows], self.anchors[candidates])]
        return anchor


def placer_path(folder: str) -> str:
    return f"{folder}/placer.safetensors"


def write_placer(store: Store, folder: str, placer: Placer) -> None:
    arrays = {name: np.ascontiguousarray(array) for name, array in asdict(placer).items()}
    store.write_bytes(placer_path(folder), save(arrays))


def read_placer(store: Store, folder: str) -> Placer:
    return Placer(**load(store.read_bytes(placer_path(folder))))


def _nearest(points: Floats, targets: Floats) -> Ints:
    closeness = points @ targets.T
    closeness -= np.einsum("tc,tc->t", targets, targets) / 2
    nearest: Ints = closeness.argmax(axis=1)
    return nearest


def _onto_map(positions: Floats) -> Floats:
    """Linear within -1..1. Beyond, it squeezes, since clipping would pile points on the edge."""
    inside = np.clip(positions, -1, 1)
    beyond = _INNER * (positions - inside)
    squeezed = _INNER * inside + (1 - _INNER) * beyond / (1 - _INNER + np.abs(beyond))
    placed: Floats = np.clip((squeezed + 1) * (MAP_SIZE / 2), 0, MAP_SIZE)
    return placed
