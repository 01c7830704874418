"""The ongoing activity on which patterns and artifacts ride."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.sampling import Spectrum, band, peak, seconds
from smile_workers.simulator.scene import Scene

Range = tuple[float, float]


@dataclass(frozen=True)
class _State:
    level_uv: Range
    """RMS in a typical derivation."""
    knee_hz: Range
    slope: Range
    rhythm_hz: Range
    """Of the dominant rhythm."""
    rhythm: Range
    """Its strength, relative to the level."""
    delta: Range
    """The strength of irregular delta waves that both hemispheres share."""


BACKGROUNDS = {
    "normal": _State((3.5, 10), (1.5, 6.0), (0.8, 1.3), (8.0, 11.5), (0.9, 3.2), (0.1, 0.4)),
    "slow": _State((5, 28), (0.7, 4.0), (1.2, 2.2), (3.8, 7.5), (0.1, 0.8), (0.3, 1.5)),
    "suppressed": _State((1, 3), (0.5, 2.5), (0.8, 1.6), (4.0, 9.0), (0.05, 0.4), (0.2, 0.9)),
    "burst-suppression": _State((12, 45), (2, 7), (1.3, 2.2), (4.0, 11.0), (0.2, 0.9), (0.4, 1.4)),
    "asymmetric": _State((4, 18), (0.7, 4.0), (1.1, 2.0), (4.5, 9.5), (0.12, 0.9), (0.2, 0.9)),
    "sleep": _State((7, 20), (1.0, 3.5), (1.1, 1.7), (4.0, 7.0), (0.2, 0.6), (0.4, 1.4)),
}


def background(scene: Scene, state: str) -> Floats:
    """`(electrodes, samples)` in microvolts."""
    patient_sampler, ranges = scene.patient_sampler, BACKGROUNDS[state]
    level_uv = patient_sampler.log_uniform(*ranges.level_uv) * scene.sampler.lognormal(0.12)
    signal = diffuse_activity(scene, ranges) + _dominant_rhythm(scene, ranges)
    signal += _irregular_delta(scene) * patient_sampler.log_uniform(*ranges.delta)
    if patient_sampler.bernoulli(0.35):  # Sedatives bring frontal fast activity.
        field = head.bilateral((0.4, patient_sampler.uniform(0.1, 0.7)), 0.8)
        spectrum = peak(patient_sampler.uniform(11, 22), patient_sampler.uniform(1.5, 5))
        signal += _sources(scene, field, spectrum, 0.5) * patient_sampler.log_uniform(0.1, 0.6)
    if state == "sleep":
        signal += _spindles(scene) + _k_complexes(scene)
    if state == "asymmetric":
        _add_lesion(scene, signal)
    if state == "burst-suppression":
        signal *= _bursts(scene)
    elif patient_sampler.bernoulli(0.15):  # Discontinuous: brief attenuations.
        signal *= 0.35 + 0.65 * scene.sampler.gate(seconds(scene.samples), 4, 1, 0.3)
    signal *= level_uv / 1.4 * scene.sampler.modulation(scene.samples, 25, 0.12)
    return signal


def diffuse_activity(scene: Scene, ranges: _State) -> Floats:
    """Broadband activity from everywhere, alike at neighbouring and at mirrored electrodes."""
    patient_sampler, sampler, count = scene.patient_sampler, scene.sampler, len(SCALP)
    spectrum = band(
        patient_sampler.log_uniform(0.3, 0.9),
        patient_sampler.log_uniform(*ranges.knee_hz),
        patient_sampler.uniform(*ranges.slope),
    )
    mixing = np.exp(
        -((head.DISTANCES / patient_sampler.uniform(0.35, 0.9)) ** patient_sampler.uniform(1.2, 2))
    )
    mixing = mixing + patient_sampler.uniform(0, 0.5) * mixing[head.MIRROR]
    mixing *= np.exp(
        patient_sampler.uniform(-0.15, 0.4) * head.FORWARD
        + patient_sampler.rng.normal(0, 0.2, count)
    )
    mixing /= np.linalg.norm(head.bipolar(mixing), axis=1).mean()
    sources = sampler.noise(count, scene.samples, spectrum)
    sources *= sampler.modulation(
        scene.samples, patient_sampler.log_uniform(0.4, 2.5), patient_sampler.uniform(0.1, 0.4)
    )
    signal: Floats = mixing.astype(np.float32) @ sources
    return signal


def _sources(scene: Scene, field: Doubles, spectrum: Spectrum, shared: float) -> Floats:
    """Activity within a field: partly in step all over it, partly by quadrant."""
    sampler = scene.sampler
    quadrants = [head.focal((x, y), 0.8) for x in (-0.7, 0.7) for y in (-0.5, 0.5)]
    fields = np.column_stack([shared * field, *((1 - shared) * 1.5 * field * q for q in quadrants)])
    fields /= np.linalg.norm(head.bipolar(fields), axis=1).max()
    sources = sampler.noise(fields.shape[1], scene.samples, spectrum)
    sources *= sampler.modulation(scene.samples, 1.2, 0.4)
    # Cortical waves are not sinusoids: their negative side is the sharper.
    sources -= scene.patient_sampler.uniform(0, 0.18) * (np.minimum(sources**2, 6) - 1)
    return fields.astype(np.float32) @ sources


def _dominant_rhythm(scene: Scene, ranges: _State) -> Floats:
    patient_sampler = scene.patient_sampler
    rate_hz = patient_sampler.uniform(*ranges.rhythm_hz) * scene.sampler.lognormal(0.04)
    posterior = head.bilateral((0.35, -0.85), patient_sampler.uniform(0.6, 1.0))
    diffuse = head.bilateral(
        (0.5, patient_sampler.uniform(-0.6, 0.6)), patient_sampler.uniform(0.9, 1.5)
    )
    field, width_hz = (
        (posterior, patient_sampler.log_uniform(0.4, 1))
        if rate_hz > 7.5
        else (diffuse, patient_sampler.log_uniform(0.8, 2))
    )
    return _sources(scene, field, peak(rate_hz, width_hz), 0.4) * patient_sampler.log_uniform(
        *ranges.rhythm
    )


def _irregular_delta(scene: Scene) -> Floats:
    patient_sampler = scene.patient_sampler
    field = head.bilateral(
        (0.4, patient_sampler.uniform(-0.2, 1.0)), patient_sampler.uniform(0.7, 1.4)
    )
    spectrum = band(
        patient_sampler.log_uniform(0.4, 1.1),
        patient_sampler.log_uniform(1.5, 4),
        patient_sampler.uniform(2, 3.5),
    )
    return _sources(scene, field, spectrum, patient_sampler.uniform(0.3, 0.8))


def _add_lesion(scene: Scene, signal: Floats) -> None:
    """Over the lesion: lower voltage or a skull defect's higher one, and irregular slowing."""
    patient_sampler = scene.patient_sampler
    field = head.focal(scene.lesion, patient_sampler.uniform(0.6, 1.15))
    signal *= (patient_sampler.log_uniform(0.35, 2.2) ** field).astype(np.float32)[:, None]
    spectrum = band(
        patient_sampler.log_uniform(0.4, 1.0),
        patient_sampler.log_uniform(1.2, 4),
        patient_sampler.uniform(1.6, 3),
    )
    signal += _sources(scene, field, spectrum, 0.4) * patient_sampler.log_uniform(0.8, 3.0)


def _bursts(scene: Scene) -> Floats:
    patient_sampler = scene.patient_sampler
    gate = scene.sampler.gate(
        seconds(scene.samples),
        patient_sampler.log_uniform(0.7, 3),
        patient_sampler.log_uniform(2.5, 9),
        0.12,
    )
    return 1.5 * gate + np.float32(patient_sampler.log_uniform(0.03, 0.09))


def _spindles(scene: Scene) -> Floats:
    times_s = seconds(scene.samples)
    wave = np.sin(2 * np.pi * scene.patient_sampler.uniform(11.5, 14.5) * times_s)
    field = head.unit_bipolar(head.bilateral((0.25, 0.15), 0.7))
    return head.project(field, 2 * wave * scene.sampler.gate(times_s, 0.4, 5, 0.45))


def _k_complexes(scene: Scene) -> Floats:
    source = np.zeros(scene.samples)
    times_s = seconds(2 * RATE_HZ)
    wave = 0.6 * peak(0.95, 0.2)(times_s) - peak(0.55, 0.1)(times_s)
    for at_s in scene.sampler.poisson_times(scene.samples, 0.05):
        part = source[int(at_s * RATE_HZ) :][: len(wave)]
        part += wave[: len(part)] * scene.sampler.uniform(4, 9)
    return head.project(head.unit_bipolar(head.focal((0, 0.3), 0.9)), source)
