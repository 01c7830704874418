"""Periodic discharges, rhythmic delta, and the near misses that count as Other.

The borders are those of the ACNS critical care terminology (2021). Each function takes the
background, `(electrodes, samples)`, since a pattern is as clear as it is large against that.
"""

from dataclasses import replace

import numpy as np

from smile_core.arrays import Floats
from smile_workers.simulator import head
from smile_workers.simulator.discharges import draw_shape, train
from smile_workers.simulator.sampling import seconds
from smile_workers.simulator.scene import Discharge, Pattern, Scene, above, class_shares
from smile_workers.simulator.sources import CorticalSource, cycle_starts, draw_source
from smile_workers.simulator.waves import waves

SEIZURE_RATE_HZ = 2.5
_LATERAL_SHAPES = {
    "spike": 2.0,
    "sharp": 5.0,
    "blunt": 2.0,
    "triphasic": 0.5,
    "polyspike": 1.5,
    "polyphasic": 3.0,
}
_GENERAL_SHAPES = {
    "spike": 1.5,
    "sharp": 3.5,
    "blunt": 1.5,
    "triphasic": 4.0,
    "polyspike": 0.7,
    "polyphasic": 2.0,
}


def periodic(scene: Scene, background_uv: Floats, lateral: bool) -> Pattern:
    """LPD or GPD. Some have rhythmic delta too, and some LPD an independent twin."""
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    source = draw_source(scene, lateral)
    usual_hz = (
        patient_sampler.log_uniform(0.5, 2.0) if lateral else patient_sampler.uniform(0.55, 2.2)
    )
    rate_hz = min(usual_hz * sampler.lognormal(0.12), 2.35)
    # The more cortex takes part in a discharge, the broader and the larger it is.
    kinds, extent = (_LATERAL_SHAPES, 1.4) if lateral else (_GENERAL_SHAPES, 1.8)
    shape = draw_shape(scene, kinds, usual_hz, breadth=patient_sampler.log_uniform(1, extent))
    floor_uv = source.floor_uv(background_uv)
    height_uv = float(
        np.clip(
            patient_sampler.log_uniform(4.5, 20) * floor_uv,
            patient_sampler.log_uniform(25, 100 * extent),
            400,
        )
    )
    height_uv *= sampler.lognormal(0.15) * scene.site.salience
    salience = height_uv / floor_uv
    jitter = patient_sampler.log_uniform(0.05, 0.28)
    starts_s = cycles_s = cycle_starts(scene, rate_hz, jitter)
    heights_uv = height_uv * np.exp(
        patient_sampler.uniform(0.08, 0.35) * sampler.value_noise(starts_s, 0.7)
    )
    heights_uv *= sampler.rng.random(len(starts_s)) > patient_sampler.uniform(-0.1, 0.1)
    signal, discharges = train(scene, shape, source, starts_s, heights_uv)
    delta = (
        patient_sampler.uniform(0.04, 0.16)
        if patient_sampler.bernoulli(0.25) and usual_hz > 0.9
        else 0.0
    )
    if delta:
        signal += waves(scene, source, starts_s + 0.45 / rate_hz, 0.3, 0.3) * (delta * height_uv)
    if lateral and patient_sampler.bernoulli(0.07):
        twin = replace(
            source, place=(-source.place[0], source.place[1]), lags=source.lags[head.MIRROR]
        )
        starts_s = cycle_starts(scene, rate_hz * patient_sampler.uniform(0.5, 0.85), jitter)
        more, others = train(scene, shape, twin, starts_s, np.full(len(starts_s), 0.6 * height_uv))
        signal, discharges = signal + more, sorted(discharges + others, key=lambda d: d.time_s)
    shares = class_shares(
        clear=above(salience, 3.2, 0.25) * above(0.42, jitter, 0.2) * above(rate_hz, 0.4, 0.2),
        ictal=above(rate_hz, SEIZURE_RATE_HZ, 0.14),
        periodic=above(0.55, shape.sharp_s * rate_hz + 1.5 * delta, 0.25),
        lateral=source.lateral,
    )
    return Pattern(signal, shares, discharges, cycles_s)


def rhythmic(scene: Scene, background_uv: Floats, lateral: bool) -> Pattern:
    """LRDA or GRDA, in runs that wax and wane. Some have embedded sharp waves."""
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    source = draw_source(scene, lateral)
    usual_hz = patient_sampler.rng.triangular(0.7, 1.4, 3.3)
    rate_hz = min(usual_hz * sampler.lognormal(0.1), 3.8)
    salience = (
        patient_sampler.log_uniform(0.95, 3.6) * sampler.lognormal(0.12) * scene.site.salience
    )
    floor_uv = source.floor_uv(background_uv)
    rms_uv = max(salience * floor_uv, 6)
    jitter, sharpness = patient_sampler.log_uniform(0.07, 0.26), patient_sampler.uniform(0.1, 0.7)
    starts_s = cycle_starts(scene, rate_hz, jitter)
    signal = waves(scene, source, starts_s, sharpness, patient_sampler.uniform(0.15, 0.5)) * rms_uv
    signal *= sampler.modulation(scene.samples, 2.5, patient_sampler.uniform(0.1, 0.35))
    if patient_sampler.bernoulli(0.5):
        run_s = max(patient_sampler.uniform(3.5, 10), 7 / rate_hz)
        signal *= 0.2 + 0.9 * sampler.gate(
            seconds(scene.samples), run_s, patient_sampler.uniform(0.5, 3), 0.6
        )
    sharp = (
        patient_sampler.uniform(0.15, 0.5)
        if patient_sampler.bernoulli(0.25 if lateral else 0.12)
        else 0.0
    )
    discharges: list[Discharge] = []
    if sharp:
        shape = draw_shape(scene, {"spike": 1, "sharp": 2}, usual_hz)
        heights_uv = np.where(sampler.rng.random(len(starts_s)) < sharp, 2.5 * rms_uv, 0)
        spikes, discharges = train(scene, shape, source, starts_s, heights_uv)
        signal += spikes
    shares = class_shares(
        clear=above(rms_uv / floor_uv, 0.75, 0.25) * above(0.35, jitter, 0.2),
        ictal=above(rate_hz, 3.2, 0.15) * min(0.2 + sharp + sharpness / 2, 1),
        periodic=0.5 * sharp + 0.4 * sharpness**2,
        lateral=source.lateral,
    )
    return Pattern(signal, shares, discharges, starts_s)


def other(scene: Scene, background_uv: Floats) -> Pattern:
    """Mostly nothing; else single discharges, or delta too irregular or brief to be rhythmic."""
    source = draw_source(scene, lateral=scene.patient_sampler.bernoulli(0.55))
    near_miss = scene.sampler.choice({None: 0.68, _sporadic: 0.17, _polymorphic: 0.15})
    if near_miss is None:
        return Pattern(np.zeros_like(background_uv), class_shares(clear=0))
    return near_miss(scene, source, source.floor_uv(background_uv))


def _sporadic(scene: Scene, source: CorticalSource, floor_uv: float) -> Pattern:
    sampler = scene.sampler
    rate_hz = sampler.log_uniform(0.04, 0.3)
    times_s = sampler.poisson_times(scene.samples, rate_hz)
    times_s = times_s[np.diff(times_s, prepend=-1) > 0.4]
    height_uv = max(scene.patient_sampler.log_uniform(4, 11) * floor_uv * scene.site.salience, 20)
    heights_uv = height_uv * sampler.rng.lognormal(0, 0.25, len(times_s))
    shape = draw_shape(scene, {"spike": 3, "sharp": 5, "triphasic": 1, "polyspike": 1}, 1)
    signal, discharges = train(scene, shape, source, times_s, heights_uv)
    shares = class_shares(clear=above(rate_hz, 0.45, 0.4), periodic=1, lateral=source.lateral)
    return Pattern(signal, shares, discharges)


def _polymorphic(scene: Scene, source: CorticalSource, floor_uv: float) -> Pattern:
    sampler = scene.sampler
    rate_hz, salience, brief = (
        sampler.log_uniform(0.8, 3),
        sampler.log_uniform(0.5, 1.5),
        sampler.bernoulli(0.35),
    )
    jitter = sampler.uniform(0.1, 0.3) if brief else sampler.uniform(0.42, 0.7)
    signal = waves(
        scene, source, cycle_starts(scene, rate_hz, jitter), sampler.uniform(0, 0.5), 0.6
    )
    if brief:
        signal *= sampler.gate(seconds(scene.samples), 2 / rate_hz, sampler.uniform(4, 10), 0.3)
    clear = above(salience, 0.75, 0.25) * (0.3 if brief else above(0.33, jitter, 0.3))
    return Pattern(
        signal * (salience * floor_uv), class_shares(clear=clear, lateral=source.lateral)
    )
