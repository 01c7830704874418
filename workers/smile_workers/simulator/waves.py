"""Runs of waves with no pause between them."""

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_workers.simulator import head
from smile_workers.simulator.sampling import seconds
from smile_workers.simulator.scene import Scene
from smile_workers.simulator.sources import CorticalSource

_STEPS = 512


def waves(
    scene: Scene, source: CorticalSource, starts_s: Doubles, sharpness: float, variety: float
) -> Floats:
    """`(electrodes, samples)`: a wave from each start to the next, with its negative peak there.

    The RMS is about 1 in the derivation that shows it best. `sharpness` runs from 0, a sinusoid,
    to 1, an arch or a sawtooth; `variety` is the spread of the waves' heights.
    """
    patient_sampler, sampler, times_s = scene.patient_sampler, scene.sampler, seconds(scene.samples)
    cycles = np.interp(times_s, starts_s, np.arange(len(starts_s)))
    turn = 2 * np.pi * np.arange(_STEPS) / _STEPS
    skew = patient_sampler.uniform(-1.3, 1.3)
    shape = -sum(
        (0.7 * sharpness) ** k / (k + 1) ** 0.5 * np.cos((k + 1) * turn + k * skew)
        for k in range(5)
    )
    table = (shape / np.std(shape)).astype(np.float32)
    lag_cycles = patient_sampler.uniform(0.02, 0.2)
    signal = np.zeros((len(source.lags), scene.samples), np.float32)
    # A second generator nearby keeps only loosely in step, so the field shifts from wave to wave.
    for part, weight, slip in (
        (source, 0.85, 0.0),
        (source.moved(patient_sampler, 0.3), 0.4, variety / 2),
    ):
        steps = ((cycles + slip * sampler.value_noise(cycles, 1.5)) * _STEPS).astype(np.int32)
        delays = (part.lags * lag_cycles * _STEPS).astype(np.int32)
        heights = np.exp(variety * sampler.value_noise(cycles, 1) - variety**2 / 2)
        signal += (
            head.project(weight * part.field, heights) * table[(steps - delays[:, None]) % _STEPS]
        )
    return signal / float(head.bipolar(signal[:, ::3]).std(axis=1).max())
