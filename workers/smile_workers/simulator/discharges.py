"""Spikes, sharp waves, triphasic waves and polyspikes, and trains of them."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.sampling import Sampler, band
from smile_workers.simulator.scene import Discharge, Scene
from smile_workers.simulator.sources import CorticalSource

_PEAK = 50
_TIMES_S = (np.arange(240) - _PEAK) / RATE_HZ
_VARIANTS = 5
_RISES_S = {
    "spike": (0.008, 0.017),
    "sharp": (0.016, 0.04),
    "blunt": (0.04, 0.075),
    "triphasic": (0.02, 0.045),
    "polyspike": (0.008, 0.017),
    "polyphasic": (0.014, 0.035),
}

Phase = tuple[float, float, float, float]
"""A deflection: its time, rise and fall in seconds, and its height. The main one is -1 at 0 s."""


@dataclass(frozen=True)
class Shape:
    phases: list[Phase]
    lag_s: float
    """The time that it takes to cross the scalp."""

    @property
    def sharp_s(self) -> float:
        """The duration of the main deflection."""
        return 2 * (self.phases[0][1] + self.phases[0][2])


def draw_shape(
    scene: Scene,
    kinds: dict[str, float],
    rate_hz: float,
    slow_wave: tuple[float, float] = (0.1, 0.7),
    breadth: float = 1.0,
) -> Shape:
    """`kinds` weighs the keys of `_RISES_S`. A fast train has brief discharges."""
    patient_sampler = scene.patient_sampler
    kind = patient_sampler.choice(kinds)
    rise_s = (
        min(breadth * patient_sampler.log_uniform(*_RISES_S[kind]), 0.06 / rate_hz)
        * scene.site.bluntness
    )
    fall_s = rise_s * patient_sampler.uniform(1, 1.6)
    phases = [
        (0.0, rise_s, fall_s, -1.0),
        (-2.2 * rise_s, rise_s, rise_s, patient_sampler.uniform(0, 0.4)),
    ]
    end_s = 0.0
    if kind == "polyspike":
        for _ in range(patient_sampler.rng.integers(1, 5)):
            end_s = min(end_s + patient_sampler.uniform(0.045, 0.09), 0.4 / rate_hz)
            phases.append((end_s, rise_s, fall_s, -patient_sampler.uniform(0.4, 1)))
    if kind == "polyphasic":
        for turn in range(2 * patient_sampler.rng.integers(1, 3)):
            end_s = min(end_s + fall_s * patient_sampler.uniform(1.6, 2.8), 0.4 / rate_hz)
            phases.append(
                (end_s, fall_s, fall_s, (-1) ** turn * patient_sampler.uniform(0.35, 0.95))
            )
    trough_s = fall_s * patient_sampler.uniform(1, 2.2)
    depth = (
        patient_sampler.uniform(1.1, 2.2)
        if kind == "triphasic"
        else patient_sampler.uniform(0.15, 0.9)
    )
    end_s += 1.6 * fall_s + trough_s
    phases.append((end_s, 0.7 * trough_s, 1.3 * trough_s, depth))
    slow_s = min(patient_sampler.log_uniform(0.05, 0.14), 0.2 / rate_hz)
    phases.append(
        (
            end_s + trough_s + 1.3 * slow_s,
            slow_s,
            1.2 * slow_s,
            -patient_sampler.uniform(*slow_wave),
        )
    )
    return Shape(
        phases,
        patient_sampler.uniform(0.02, 0.07)
        if kind == "triphasic"
        else rise_s * patient_sampler.uniform(0, 1),
    )


def _template(sampler: Sampler, shape: Shape, source: CorticalSource, variety: float) -> Floats:
    """`(electrodes, samples)`, 1 from peak to trough in the derivation that shows it best."""
    stretch = sampler.lognormal(variety)
    times_s = (_TIMES_S - shape.lag_s * source.lags[:, None]).astype(np.float32) / stretch
    total = np.zeros(times_s.shape, np.float32)
    for at_s, rise_s, fall_s, height in shape.phases:
        since_s = times_s - at_s
        spans = np.abs(since_s) / np.where(since_s < 0, np.float32(rise_s), np.float32(fall_s))
        # An exponent under 2 gives the pointed peak that marks a discharge as epileptiform.
        wave = np.exp(-0.6 * spans ** (1.5 if rise_s < 0.04 else 2))
        field = source.moved(sampler, 0.3 * variety + 0.25 * min(abs(at_s), 0.3)).field
        total += (height * sampler.lognormal(variety) * field).astype(np.float32)[:, None] * wave
    return total / float(np.ptp(head.bipolar(total), axis=1).max())


def _ragged(scene: Scene, source: CorticalSource, signal: Floats) -> Floats:
    """Faster activity that rides on each discharge and is never twice the same."""
    patient_sampler = scene.patient_sampler
    power = np.square(signal[source.field.argmax()])
    envelope = np.sqrt(np.convolve(power, np.hanning(41) / 20)[20 : 20 + scene.samples])
    fields = np.column_stack([source.moved(patient_sampler, 0.3).field for _ in range(3)])
    fields *= patient_sampler.log_uniform(0.06, 0.45) / source.field.max()
    noise = scene.sampler.noise(
        3,
        scene.samples,
        band(patient_sampler.log_uniform(3, 12), patient_sampler.log_uniform(8, 20), 3),
    )
    ragged: Floats = fields.astype(np.float32) @ (noise * envelope.astype(np.float32))
    return ragged


def train(
    scene: Scene, shape: Shape, source: CorticalSource, times_s: Doubles, heights_uv: Doubles
) -> tuple[Floats, list[Discharge]]:
    """`(electrodes, samples)` with a discharge at each time, no two of them quite alike."""
    sampler = scene.sampler
    variety = scene.patient_sampler.uniform(0.06, 0.3)
    templates = np.stack([_template(sampler, shape, source, variety) for _ in range(_VARIANTS)])
    weights = sampler.rng.dirichlet(np.full(_VARIANTS, 0.4), len(times_s)) * heights_uv[:, None]
    signal = np.zeros((len(SCALP), scene.samples), np.float32)
    discharges = []
    for time_s, weight in zip(times_s, weights.astype(np.float32), strict=True):
        at = round(time_s * RATE_HZ)
        start, stop = max(at - _PEAK, 0), min(at - _PEAK + len(_TIMES_S), scene.samples)
        if start >= stop or not weight.any():
            continue
        wave = (weight @ templates.reshape(_VARIANTS, -1)).reshape(len(SCALP), -1)
        signal[:, start:stop] += wave[:, start - at + _PEAK : stop - at + _PEAK]
        if 0 <= at < scene.samples:
            peak_uv = wave[:, _PEAK].copy()
            discharges.append(Discharge(at / RATE_HZ, SCALP[peak_uv.argmin()], peak_uv))
    signal += _ragged(scene, source, signal)
    # Amplifiers pass no steady voltage.
    signal -= signal.mean(axis=1, keepdims=True)
    return signal, discharges
