"""Where a pattern arises, how it travels over the scalp, and when its cycles come."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import SCALP
from smile_workers.simulator import head
from smile_workers.simulator.sampling import Sampler, seconds
from smile_workers.simulator.scene import Scene, above

_MARGIN_S = 3.0
_NARROWINGS = 4  # A wide field near the midline is narrowed until it is lateralized.


@dataclass(frozen=True)
class CorticalSource:
    place: head.Place
    width: float
    opposite: float
    """The strength of its twin in the other hemisphere, from 0 to 1."""
    slope: float
    """How much of the field is an even fall from the front of the head to the back."""
    gains: Doubles
    """`(electrodes,)`: no head is a sphere."""
    lags: Doubles
    """`(electrodes,)`: how late a wave reaches each, from about -1 to 1."""

    @cached_property
    def field(self) -> Doubles:
        patches = head.bilateral(self.place, self.width, self.opposite)
        return head.unit_bipolar((patches + self.slope * (1 + head.FORWARD)) * self.gains)

    @cached_property
    def lateral(self) -> float:
        """How surely a reader would call it lateralized, from 0 to 1."""
        left, right = np.linalg.norm(head.bipolar(self.field).reshape(2, 2, -1), axis=(0, 2))
        return above(max(left, right) / min(left, right), 1.45, 0.13)

    def moved(self, sampler: Sampler, radii: float) -> "CorticalSource":
        x, y = self.place
        place = (x * sampler.lognormal(radii), y + sampler.uniform(-1.5, 1.5) * radii)
        return replace(self, place=place, width=self.width * sampler.lognormal(radii))

    def floor_uv(self, background_uv: Floats) -> float:
        """The RMS of the background in the derivations that show this source."""
        weights = head.bipolar(self.field) ** 2
        return float(
            np.sqrt(weights @ head.bipolar(background_uv[:, ::5]).var(axis=1) / weights.sum())
        )


def draw_source(scene: Scene, lateral: bool) -> CorticalSource:
    patient_sampler = scene.patient_sampler
    gains = patient_sampler.rng.lognormal(0, patient_sampler.uniform(0.02, 0.06), len(SCALP))
    if lateral:
        opposite = (
            patient_sampler.uniform(0.2, 0.5)
            if patient_sampler.bernoulli(0.3)
            else patient_sampler.uniform(0, 0.15)
        )
        source = CorticalSource(
            scene.lesion, patient_sampler.log_uniform(0.5, 1.3), opposite, 0, gains, gains
        )
        distances = head.distances_from(scene.lesion)
        lags = np.minimum(distances, 1.5) * patient_sampler.uniform(
            0, 0.7
        ) + head.FORWARD * patient_sampler.uniform(-0.6, 0.6)
        source = replace(source.moved(patient_sampler, 0.1), lags=lags - lags[distances.argmin()])
        for _ in range(_NARROWINGS):
            if source.lateral < 0.7:
                source = replace(source, width=0.85 * source.width, opposite=0.6 * source.opposite)
        return source
    # Generalized patterns are most often largest in front, and reach the back later.
    forward = (
        patient_sampler.uniform(0.35, 1.2)
        if patient_sampler.bernoulli(0.8)
        else patient_sampler.uniform(-0.8, 0.4)
    )
    place = (
        float(np.sign(scene.lesion[0])) * patient_sampler.uniform(0.15, 0.6),
        forward - scene.site.backward,
    )
    lags = (place[1] - head.FORWARD) * patient_sampler.uniform(-0.3, 0.8)
    slope = patient_sampler.uniform(0, 0.9) if place[1] > 0 else 0
    return CorticalSource(
        place,
        patient_sampler.log_uniform(0.7, 1.5),
        patient_sampler.uniform(0.7, 1),
        slope,
        gains,
        lags,
    )


def cycle_starts(scene: Scene, rate_hz: float | Doubles, jitter: float) -> Doubles:
    """Seconds, from before the first sample to after the last.

    `rate_hz` is one rate or `(samples,)`; `jitter` is the intervals' coefficient of variation.
    """
    times_s = seconds(scene.samples)[::10]
    rates_hz = np.broadcast_to(rate_hz, scene.samples)[::10]
    grid_s = np.arange(-_MARGIN_S, times_s[-1] + _MARGIN_S, 0.05)
    drift = np.exp(0.5 * jitter * scene.sampler.value_noise(grid_s, 4))
    cycles = np.cumsum(np.interp(grid_s, times_s, rates_hz) * drift) * 0.05
    counts = np.cumsum(scene.sampler.rng.lognormal(0, jitter, int(1.3 * cycles[-1]) + 8))
    counts -= scene.sampler.uniform(0, 1) * counts[0]
    return np.concatenate(
        [grid_s[:1] - 0.01, np.interp(counts[counts < cycles[-1]], cycles, grid_s), grid_s[-1:]]
    )
