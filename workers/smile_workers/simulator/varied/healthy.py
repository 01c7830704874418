"""Normal waking and sleep, with the variants that are mistaken for something else."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Floats
from smile_core.electrodes import SCALP
from smile_workers.simulator import head
from smile_workers.simulator.backgrounds import BACKGROUNDS, Range, background, diffuse_activity
from smile_workers.simulator.discharges import Shape, train
from smile_workers.simulator.sampling import seconds
from smile_workers.simulator.scene import Scene
from smile_workers.simulator.sources import CorticalSource
from smile_workers.simulator.varied.fields import oscillation, unit_rms


@dataclass(frozen=True)
class _NormalRhythm:
    chance: float
    place: head.Place
    width: Range
    opposite: Range
    rate_hz: Range
    bandwidth_hz: Range
    rms_uv: Range
    arch: float = 0.1
    """The most by which one side of each wave is the sharper."""
    run_s: Range | None = None
    """None for a rhythm that is always there."""


_WAKING = {
    "alpha": _NormalRhythm(
        0.85, (0.4, -0.85), (0.45, 1.2), (0.4, 1), (7.8, 12.5), (0.3, 1.6), (4, 26)
    ),
    "widespread alpha": _NormalRhythm(
        0.35, (0.45, -0.1), (0.8, 1.5), (0.7, 1), (8, 12), (0.3, 1.2), (3, 14)
    ),
    "mu": _NormalRhythm(
        0.25, (0.5, 0), (0.35, 0.6), (0.1, 1), (8.5, 12), (0.3, 0.8), (3, 14), 0.3, (1, 6)
    ),
    "beta": _NormalRhythm(0.5, (0.45, 0.3), (0.7, 1.4), (0.7, 1), (14, 26), (1.5, 6), (1.5, 8)),
    "breach": _NormalRhythm(
        0.2, (0.85, -0.3), (0.4, 0.8), (0, 0.3), (8, 13), (1, 4), (6, 20), 0.25
    ),
    "midline theta": _NormalRhythm(
        0.15, (0.1, 0.4), (0.5, 0.9), (0.9, 1), (5, 7.5), (0.3, 1), (3, 9), 0.1, (0.7, 3)
    ),
    "slow alpha variant": _NormalRhythm(
        0.25, (0.4, -0.9), (0.5, 0.9), (0.5, 1), (3, 6), (0.6, 1.6), (4, 14), 0.1, (0.5, 4)
    ),
    "wickets": _NormalRhythm(
        0.12, (1, 0), (0.4, 0.7), (0, 0.8), (7, 11), (0.4, 1), (6, 20), 0.3, (0.4, 1.5)
    ),
}
_SLEEPING = {
    "spindles": _NormalRhythm(
        0.8, (0.3, 0.1), (0.6, 1.1), (0.7, 1), (11, 15), (0.3, 0.7), (6, 22), 0.05, (0.5, 1.5)
    ),
    "drowsy theta": _NormalRhythm(
        0.5, (0.4, 0), (0.8, 1.4), (0.8, 1), (4, 7), (1, 2), (3, 12), 0.1, (1, 4)
    ),
    "mid-temporal theta of drowsiness": _NormalRhythm(
        0.1, (1, 0), (0.45, 0.7), (0, 1), (5, 7), (0.2, 0.5), (6, 16), 0.25, (0.8, 2.5)
    ),
    "wickets": _WAKING["wickets"],
}
# Vertex waves and positive occipital sharp transients: place, rise, height, and usual rate.
_SLEEP_TRANSIENTS = (((0.05, 0), 0.04, 70, 0.12), ((0.3, -1), 0.03, -35, 0.5))


def waking(scene: Scene, eyes_open: bool = False) -> Floats:
    """`(electrodes, samples)` in microvolts. Open eyes block most of the rhythms."""
    log_uniform = scene.patient_sampler.log_uniform
    signal = diffuse_activity(scene, BACKGROUNDS["normal"]) * log_uniform(3, 10)
    return signal + _rhythms(scene, _WAKING) * (log_uniform(0.2, 0.6) if eyes_open else 1)


def sleeping(scene: Scene) -> Floats:
    signal, sampler = background(scene, "sleep"), scene.sampler
    for place, rise_s, height_uv, rate_hz in _SLEEP_TRANSIENTS:
        times_s = sampler.poisson_times(scene.samples, rate_hz * sampler.uniform(0, 1.3))
        shape = Shape([(0, rise_s, rise_s, -1), (3 * rise_s, rise_s, 2 * rise_s, 0.4)], 0)
        heights_uv = height_uv * sampler.rng.lognormal(0, 0.4, len(times_s))
        signal += train(scene, shape, _source(scene, place, 0.6, 1), times_s, heights_uv)[0]
    return signal + _rhythms(scene, _SLEEPING)


def _source(scene: Scene, place: head.Place, width: float, opposite: float) -> CorticalSource:
    patient_sampler = scene.patient_sampler
    gains = patient_sampler.rng.lognormal(0, patient_sampler.uniform(0.03, 0.2), len(SCALP))
    x, y = place[0] * patient_sampler.choice({-1: 1, 1: 1}), place[1]
    source = CorticalSource((x, y), width, opposite, 0, gains, head.FORWARD - y)
    return source.moved(patient_sampler, 0.15)


def _rhythms(scene: Scene, rhythms: dict[str, _NormalRhythm]) -> Floats:
    signal = np.zeros((len(SCALP), scene.samples), np.float32)
    for rhythm in rhythms.values():
        if scene.patient_sampler.bernoulli(rhythm.chance):
            signal += _rhythm(scene, rhythm)
    return signal


def _rhythm(scene: Scene, rhythm: _NormalRhythm) -> Floats:
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    uniform, log_uniform = patient_sampler.uniform, patient_sampler.log_uniform
    source = _source(scene, rhythm.place, uniform(*rhythm.width), uniform(*rhythm.opposite))
    rate_hz, bandwidth_hz = uniform(*rhythm.rate_hz), log_uniform(*rhythm.bandwidth_hz)
    signal = oscillation(scene, source, rate_hz, bandwidth_hz, uniform(0.15, 0.7))
    signal = np.tanh(signal / 3 / signal.std(axis=1).max())
    signal -= 4 * uniform(0, rhythm.arch) * (signal**2 - np.square(signal).mean(1, keepdims=True))
    signal = unit_rms(signal) * log_uniform(*rhythm.rms_uv)
    signal *= sampler.modulation(scene.samples, log_uniform(0.5, 3), uniform(0.1, 0.5))
    if rhythm.run_s:
        signal *= sampler.gate(seconds(scene.samples), uniform(*rhythm.run_s), uniform(2, 7), 0.3)
    return signal
