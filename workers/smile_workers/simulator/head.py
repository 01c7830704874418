"""The scalp as a unit sphere, and the fields that sources cast on it.

A place is `(x, y)` on the usual flat chart of the head: x to the right, y to the nose, Cz at the
origin and the ring Fp1-T3-O1 at radius 1. A field is `(electrodes,)` in the order of `SCALP`.
"""

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import SCALP, chain_derivations

Place = tuple[float, float]

_LEFT = {
    ("fp1", "fp2"): (-0.31, 0.95),
    ("f7", "f8"): (-0.81, 0.59),
    ("t3", "t4"): (-1.0, 0.0),
    ("t5", "t6"): (-0.81, -0.59),
    ("o1", "o2"): (-0.31, -0.95),
    ("f3", "f4"): (-0.41, 0.53),
    ("c3", "c4"): (-0.5, 0.0),
    ("p3", "p4"): (-0.41, -0.53),
}
PLACES: dict[str, Place] = {
    **{left: place for (left, _), place in _LEFT.items()},
    **{right: (-x, y) for (_, right), (x, y) in _LEFT.items()},
    "fz": (0.0, 0.5),
    "cz": (0.0, 0.0),
    "pz": (0.0, -0.5),
}
RIGHTWARD, FORWARD = np.array([PLACES[electrode] for electrode in SCALP]).T
_TWINS = {one: other for pair in _LEFT for one, other in (pair, pair[::-1])}
MIRROR = np.array([SCALP.index(_TWINS.get(electrode, electrode)) for electrode in SCALP])
_PAIRS = np.array(
    [
        (SCALP.index(derivation.first), SCALP.index(derivation.second))
        for chain in chain_derivations(SCALP).values()
        for derivation in chain
    ]
)


def _on_sphere(place: Place) -> Doubles:
    from_vertex, around = np.hypot(*place) * np.pi / 2, np.arctan2(place[1], place[0])
    ring = np.sin(from_vertex)
    return np.array([ring * np.cos(around), ring * np.sin(around), np.cos(from_vertex)])


_POINTS = np.array([_on_sphere(PLACES[electrode]) for electrode in SCALP])
DISTANCES = np.arccos(np.clip(_POINTS @ _POINTS.T, -1, 1))
"""`(electrodes, electrodes)` in radians. Neighbours in a chain are about 0.65 apart."""


def distances_from(place: Place) -> Doubles:
    radians: Doubles = np.arccos(np.clip(_POINTS @ _on_sphere(place), -1, 1))
    return radians


def focal(place: Place, width: float) -> Doubles:
    """The field of a patch of cortex, (1 + (distance / width)² / 3)⁻², in radians.

    The skull smears it, so it has a long tail.
    """
    field: Doubles = (1 + (distances_from(place) / width) ** 2 / 3) ** -2
    return field


def bilateral(place: Place, width: float, opposite: float = 1.0) -> Doubles:
    """A patch and, at that share of its strength, its twin in the other hemisphere."""
    field = focal(place, width)
    both: Doubles = field + opposite * field[MIRROR]
    return both


def bipolar(values: Floats | Doubles) -> Floats:
    """From `(electrodes, ...)` to the 16 derivations of the four chains."""
    return np.asarray(values[_PAIRS[:, 0]] - values[_PAIRS[:, 1]], np.float32)


def unit_bipolar(field: Doubles) -> Doubles:
    """Scaled to 1 in the derivation that shows it best, where ACNS measures voltage."""
    return field / float(np.abs(bipolar(field)).max())


def project(field: Doubles, source: Floats | Doubles) -> Floats:
    """`(electrodes, samples)` from one source's `(samples,)`."""
    return field.astype(np.float32)[:, None] * source.astype(np.float32, copy=False)
