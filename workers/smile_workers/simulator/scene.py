"""What every generator is given, and what a pattern gives back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.classes import MODEL_CLASSES
from smile_workers.simulator.head import Place
from smile_workers.simulator.sampling import Sampler


@dataclass(frozen=True)
class Site:
    """How one hospital's patients and equipment differ from the default. Factors are 1 there."""

    salience: float = 1.0
    """Scales how far patterns stand above the background."""
    bluntness: float = 1.0
    """Scales the duration of discharges."""
    artifacts: float = 1.0
    """Scales how often each artifact occurs."""
    backward: float = 0.0
    """Moves sources towards the occiput, in head radii."""
    mains_hz: float = 60.0
    high_pass_hz: float = 0.0
    """A first-order filter in the amplifier, which distorts slow waves. 0 for none."""


@dataclass(frozen=True)
class Scene:
    samples: int
    site: Site
    lesion: Place
    patient_sampler: Sampler
    """Draws the same in each of a patient's episodes: their shapes, fields and usual rates."""
    sampler: Sampler
    """Draws afresh in each episode."""


class Discharge(NamedTuple):
    time_s: float
    """Of the surface-negative peak."""
    electrode: str
    """Where that peak is largest."""
    peak_uv: Floats
    """`(electrodes,)` in the order of `SCALP`: the discharge alone, at that time."""


@dataclass(frozen=True)
class Pattern:
    samples_uv: Floats
    """`(electrodes, samples)`."""
    shares: Doubles
    """`(classes,)`: how careful readers would split, given how near it is to each border."""
    discharges: list[Discharge] = field(default_factory=list)
    cycles_s: Doubles = field(default_factory=lambda: np.empty(0))
    """When each cycle of a periodic or rhythmic pattern is due, from before the first sample."""


def class_shares(
    *, clear: float, ictal: float = 0.0, periodic: float = 0.0, lateral: float = 0.0
) -> Doubles:
    """`(classes,)` from the answers, each 0 to 1, to the four questions that a reader asks."""
    rest = clear * (1 - ictal)
    shares = {
        "seizure": clear * ictal,
        "lpd": rest * periodic * lateral,
        "gpd": rest * periodic * (1 - lateral),
        "lrda": rest * (1 - periodic) * lateral,
        "grda": rest * (1 - periodic) * (1 - lateral),
        "other": 1 - clear,
    }
    return np.array([shares[name] for name in MODEL_CLASSES])


def above(value: float, border: float, softness: float) -> float:
    """A soft `value > border`: one half at the border, 0.73 at `softness` (a ratio - 1) past it."""
    return float(1 / (1 + (border / max(value, 1e-6)) ** (1 / softness)))
