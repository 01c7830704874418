"""One simulated patient, whose episodes resemble each other and no one else's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from zlib import crc32

import numpy as np
from scipy import fft

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import ELECTRODES
from smile_core.keys import RATE_HZ
from smile_workers.simulator import artifacts, patterns
from smile_workers.simulator.backgrounds import background
from smile_workers.simulator.sampling import Sampler
from smile_workers.simulator.scene import Discharge, Pattern, Scene, Site
from smile_workers.simulator.seizures import seizure

_PATTERNS: dict[str, Callable[[Scene, Floats], Pattern]] = {
    "seizure": seizure,
    "lpd": partial(patterns.periodic, lateral=True),
    "gpd": partial(patterns.periodic, lateral=False),
    "lrda": partial(patterns.rhythmic, lateral=True),
    "grda": partial(patterns.rhythmic, lateral=False),
    "other": patterns.other,
}
_STATES = {
    "slow": 4.0,
    "asymmetric": 3.0,
    "normal": 1.2,
    "sleep": 0.7,
    "suppressed": 0.8,
    "burst-suppression": 0.5,
}
# A pattern that rises from a background it cannot have gets the first of these instead.
_STATES_UNDER = {
    "seizure": ("slow", "asymmetric", "normal", "suppressed", "sleep"),
    "lpd": ("asymmetric", "slow", "suppressed"),
    "gpd": ("slow", "suppressed", "asymmetric"),
    "lrda": ("asymmetric", "slow", "normal"),
    "grda": ("slow", "normal", "asymmetric"),
    "other": tuple(_STATES),
}


@dataclass(frozen=True)
class Episode:
    """A span of one class over one background. Times count from the start of the recording."""

    onset_s: float
    label: str
    background: str
    samples_uv: Floats
    """`(channels, samples)` at 200 Hz, in the order of `ELECTRODES`."""
    shares: Doubles
    """`(classes,)`: the label made soft by how near the pattern is to each border."""
    discharges: list[Discharge]
    cycles_s: Doubles = field(default_factory=lambda: np.empty(0))
    """When each cycle of LPD, GPD, LRDA or GRDA is due, which gives its true rate."""

    @property
    def duration_s(self) -> float:
        return float(self.samples_uv.shape[1] / RATE_HZ)


@dataclass(frozen=True)
class SimulatedPatient:
    seed: int
    number: int
    site: Site

    def sampler(self, purpose: str, *more: int) -> Sampler:
        return Sampler(self.seed, self.number, crc32(purpose.encode()), *more)

    @cached_property
    def lesion(self) -> tuple[float, float]:
        patient_sampler = self.sampler("lesion")
        bearing, radius = patient_sampler.uniform(-1.15, 1.15), patient_sampler.uniform(0.6, 1.3)
        side = patient_sampler.choice({-1: 1, 1: 1})
        forward = max(radius * np.sin(bearing) - self.site.backward, -1.0)
        return side * max(radius * float(np.cos(bearing)), 0.45), float(forward)

    def episode(self, label: str, samples: int, onset_s: int = 0) -> Episode:
        """The same arguments give the same episode."""

        def scene(purpose: str) -> Scene:
            patient_sampler, sampler = self.sampler(purpose), self.sampler(purpose, onset_s + 1)
            return Scene(samples, self.site, self.lesion, patient_sampler, sampler)

        state = self._state(label, onset_s)
        background_uv = self._background(scene, state)
        pattern = self._pattern(scene(label), label, state, background_uv)
        signal = np.vstack([background_uv + pattern.samples_uv, artifacts.ekg(scene("ekg"))])
        unplugged = self.sampler("unplugged", onset_s + 1).bernoulli(0.03 * self.site.artifacts)
        if unplugged and label == "other" and not pattern.samples_uv.any():
            artifacts.unplugged(scene("unplugged"), signal)
        self._amplify(scene("amplifier"), signal)
        self._add_artifacts(scene, signal, label, state, self.site.artifacts)
        discharges = [d._replace(time_s=d.time_s + onset_s) for d in pattern.discharges]
        cycles_s = pattern.cycles_s[
            (pattern.cycles_s >= 0) & (pattern.cycles_s < samples / RATE_HZ)
        ]
        return Episode(
            onset_s, label, state, signal, pattern.shares, discharges, cycles_s + onset_s
        )

    def _background(self, scene: Callable[[str], Scene], state: str) -> Floats:
        return background(scene(state), state)

    def _pattern(self, scene: Scene, label: str, state: str, background_uv: Floats) -> Pattern:
        return _PATTERNS[label](scene, background_uv)

    def _add_artifacts(
        self, scene: Callable[[str], Scene], signal: Floats, label: str, state: str, often: float
    ) -> None:
        moving = state == "normal" or (label == "seizure" and self.sampler("motor").bernoulli(0.4))
        proneness, luck = self.sampler("proneness"), scene("artifacts").sampler
        for artifact, share in artifacts.ARTIFACTS.items():
            share *= proneness.uniform(0.2, 1.8)
            share += moving * artifacts.WHEN_MOVING.get(artifact, 0)
            if luck.bernoulli(share * often):
                artifact(scene(artifact.__name__), signal)

    def _state(self, label: str, onset_s: int) -> str:
        """Each patient has three states, and keeps to one for twenty minutes or more."""
        patient_sampler = self.sampler("states")
        own = {patient_sampler.choice(_STATES): weight for weight in (1.0, 2.0, 4.0)}
        state = self.sampler("state", onset_s // 1200).choice(own)
        return state if state in _STATES_UNDER[label] else _STATES_UNDER[label][0]

    def _amplify(self, scene: Scene, signal: Floats) -> None:
        """The amplifier's own noise and filter."""
        hiss = scene.sampler.rng.random((len(ELECTRODES), scene.samples), np.float32) - 0.5
        signal += hiss * scene.patient_sampler.log_uniform(1.0, 5.0)
        if self.site.high_pass_hz:
            length = fft.next_fast_len(scene.samples + RATE_HZ, real=True)
            turns = 1j * fft.rfftfreq(length, 1 / RATE_HZ) / self.site.high_pass_hz
            response = (turns / (1 + turns)).astype(np.complex64)
            signal[:] = fft.irfft(fft.rfft(signal, length) * response, length)[:, : scene.samples]


def clip(label: str, duration_s: float, seed: int) -> Episode:
    """One episode of a model class, from a patient whom no cohort and no other seed has."""
    patient = SimulatedPatient(seed, crc32(label.encode()), Site())
    return patient.episode(label, round(duration_s * RATE_HZ))
