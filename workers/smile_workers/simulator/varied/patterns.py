"""Periodic discharges and rhythmic delta as readers meet them: faint, uneven and in runs."""

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_workers.simulator.discharges import draw_shape, train
from smile_workers.simulator.patterns import SEIZURE_RATE_HZ
from smile_workers.simulator.sampling import seconds
from smile_workers.simulator.scene import Discharge, Pattern, Scene, above, class_shares
from smile_workers.simulator.sources import CorticalSource, cycle_starts
from smile_workers.simulator.varied.fields import folded_source, oscillation, shifting, unit_rms
from smile_workers.simulator.waves import waves

_LATERAL_SHAPES = {"spike": 1.5, "sharp": 5, "blunt": 3, "triphasic": 1, "polyphasic": 3}
_GENERAL_SHAPES = {"spike": 1.0, "sharp": 3, "blunt": 2, "triphasic": 5, "polyphasic": 2}


def periodic(scene: Scene, background_uv: Floats, lateral: bool) -> Pattern:
    """LPD or GPD, down to 20 µV. A discharge may bring a slow wave, a burst, and then a lull."""
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    uniform, log_uniform = patient_sampler.uniform, patient_sampler.log_uniform
    source = folded_source(scene, lateral)
    usual_hz = patient_sampler.rng.triangular(*((0.3, 0.7, 2.1) if lateral else (0.4, 1.3, 2.5)))
    rate_hz = min(usual_hz * sampler.lognormal(0.1), 2.35)
    kinds = (_LATERAL_SHAPES if lateral else _GENERAL_SHAPES) | {"polyspike": 0.8}
    shape = draw_shape(scene, kinds, 0.75 * usual_hz, (0.1, 1), log_uniform(1, 1.9))
    floor_uv = source.floor_uv(background_uv)
    height_uv = float(np.clip(log_uniform(4.2, 15) * floor_uv, log_uniform(20, 80), 400))
    height_uv *= sampler.lognormal(0.12) * scene.site.salience
    jitter = log_uniform(0.06, 0.33)
    starts_s = cycle_starts(scene, rate_hz, jitter)
    heights_uv = height_uv * np.exp(uniform(0.1, 0.4) * sampler.value_noise(starts_s, 0.9))
    heights_uv *= sampler.rng.random(len(starts_s)) > uniform(-0.15, 0.15)
    if patient_sampler.bernoulli(0.25):
        heights_uv *= 0.3 + 0.8 * sampler.gate(starts_s.clip(0), 7 / rate_hz, uniform(1, 3), 0.5)
    signal, discharges = train(scene, shape, source, starts_s, heights_uv)
    delta = uniform(0.03, 0.14) if patient_sampler.bernoulli(0.45 if lateral else 0.25) else 0.0
    if delta:
        later_s = starts_s + uniform(0.1, 0.6) / max(rate_hz, 1)
        beside = source.moved(patient_sampler, 0.2)
        signal += waves(scene, beside, later_s, uniform(0.3, 0.9), 0.35) * (delta * height_uv)
    if patient_sampler.bernoulli(0.4):
        burst = oscillation(scene, source, log_uniform(3, 14), uniform(1.5, 4), uniform(0.2, 0.7))
        after = _after(scene, starts_s - 0.06, min(uniform(0.12, 0.5), 0.4 / rate_hz))
        signal += burst * after * (uniform(0.08, 0.25) * height_uv)
    if patient_sampler.bernoulli(0.35):
        lull = uniform(0.2, 0.6) * (1 - _after(scene, starts_s - 0.1, 0.5 / rate_hz))
        reach = (source.field / source.field.max()).astype(np.float32)[:, None]
        signal -= background_uv * reach * lull
    shares = class_shares(
        clear=above(height_uv / floor_uv, 2.6, 0.25) * above(0.5, jitter, 0.2),
        ictal=above(rate_hz, SEIZURE_RATE_HZ, 0.12),
        periodic=above(0.75 if lateral else 0.62, shape.sharp_s * rate_hz + 1.5 * delta, 0.25),
        lateral=source.lateral,
    )
    return Pattern(shifting(scene, signal, uniform(0.03, 0.2)), shares, discharges, starts_s)


def _after(scene: Scene, starts_s: Doubles, length_s: float) -> Floats:
    """`(samples,)`: a raised cosine of that length from each start."""
    times_s = seconds(scene.samples)
    since_s = times_s - starts_s[(np.searchsorted(starts_s, times_s) - 1).clip(0)]
    return np.asarray(np.sin(np.pi * (since_s / length_s).clip(0, 1)) ** 2, np.float32)


def rhythmic(scene: Scene, background_uv: Floats, lateral: bool) -> Pattern:
    """LRDA or GRDA, from several generators that keep only loosely in step."""
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    uniform, log_uniform = patient_sampler.uniform, patient_sampler.log_uniform
    source = folded_source(scene, lateral)
    usual_hz = patient_sampler.rng.triangular(0.6, 1.3, 3.3)
    rate_hz = usual_hz * sampler.lognormal(0.08)
    floor_uv = source.floor_uv(background_uv)
    salience = log_uniform(0.85, 3.2) * sampler.lognormal(0.1) * scene.site.salience
    rms_uv = float(np.clip(salience * floor_uv, log_uniform(5, 13), 70))
    jitter, sharpness = log_uniform(0.08, 0.3), uniform(*((0.05, 0.65) if lateral else (0.1, 0.8)))
    starts_s = cycle_starts(scene, rate_hz, jitter)
    loose = oscillation(scene, source, rate_hz, rate_hz * uniform(0.1, 0.3), uniform(0.15, 0.7))
    signal = waves(scene, source, starts_s, sharpness, uniform(0.15, 0.5))
    signal = unit_rms(signal + loose * log_uniform(0.2 if lateral else 0.1, 1.3))
    signal += _riding(scene, source, starts_s, rate_hz)
    signal *= rms_uv * sampler.modulation(scene.samples, 2, uniform(0.1, 0.4))
    if patient_sampler.bernoulli(0.55):
        run_s = max(uniform(3, 8), 6 / rate_hz)
        signal *= 0.25 + 0.9 * sampler.gate(seconds(scene.samples), run_s, uniform(1, 4), 0.6)
    sharp = uniform(0.1, 0.4) if patient_sampler.bernoulli(0.2 if lateral else 0.08) else 0.0
    discharges: list[Discharge] = []
    if sharp:
        shape = draw_shape(scene, {"spike": 1, "sharp": 2}, usual_hz)
        heights_uv = np.where(sampler.rng.random(len(starts_s)) < sharp, 2.2 * rms_uv, 0)
        spikes, discharges = train(scene, shape, source, starts_s, heights_uv)
        signal += spikes
    shares = class_shares(
        clear=above(rms_uv / floor_uv, 0.6, 0.25) * above(0.45, jitter, 0.2),
        ictal=above(rate_hz, 3.2, 0.15) * min(0.2 + sharp + sharpness / 2, 1),
        periodic=0.5 * sharp + 0.3 * sharpness**2,
        lateral=source.lateral,
    )
    return Pattern(shifting(scene, signal, uniform(0.05, 0.25)), shares, discharges, starts_s)


def _riding(scene: Scene, source: CorticalSource, starts_s: Doubles, rate_hz: float) -> Floats:
    """Faster activity on the delta waves, which in some patients comes with each, as a brush."""
    patient_sampler = scene.patient_sampler
    fast_hz = patient_sampler.log_uniform(4, 18)
    fast = oscillation(scene, source, fast_hz, 0.3 * fast_hz, 0.3)
    if patient_sampler.bernoulli(0.3):
        fast *= 0.4 + _after(scene, starts_s, 0.7 / rate_hz)
    return fast * patient_sampler.log_uniform(0.05, 0.45)
