"""Seizures that the tidy rhythms of `simulator.seizures` leave out."""

from dataclasses import replace

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_workers.simulator import seizures
from smile_workers.simulator.discharges import draw_shape, train
from smile_workers.simulator.sampling import seconds
from smile_workers.simulator.scene import Pattern, Scene, class_shares
from smile_workers.simulator.sources import cycle_starts
from smile_workers.simulator.varied.artifacts import contraction
from smile_workers.simulator.varied.fields import folded_source, oscillation, shifting, unit_rms
from smile_workers.simulator.waves import waves


def seizure(scene: Scene, background_uv: Floats) -> Pattern:
    """One seizure, from its onset at the first sample to its end at the last."""
    kinds = {seizures.seizure: 3, _polymorphic: 4.5, _spike_and_wave: 1.5, _tonic_clonic: 1}
    return scene.patient_sampler.choice(kinds)(scene, background_uv)


def _course(scene: Scene, knots: tuple[float, ...], values: tuple[float, ...]) -> Doubles:
    """`(samples,)`: the values at those shares of the seizure, joined in the logarithm."""
    course: Doubles = np.exp(np.interp(np.linspace(0, 1, scene.samples), knots, np.log(values)))
    return course


def _polymorphic(scene: Scene, background_uv: Floats) -> Pattern:
    """A focal seizure, as from the temporal lobe: ragged theta that spreads and slows to delta."""
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    uniform, log_uniform = patient_sampler.uniform, patient_sampler.log_uniform
    source, middle = folded_source(scene, lateral=True), uniform(0.3, 0.65)
    rates = log_uniform(3.5, 8), log_uniform(3.2, 6.5), log_uniform(1.6, 3.5)
    rates_hz = _course(scene, (0, middle, 1), rates) * sampler.lognormal(0.06)
    signal = np.zeros_like(background_uv)
    for generator in range(3):
        part = source
        if generator:
            part = replace(source.moved(patient_sampler, 0.3), opposite=uniform(0, 0.9))
        own_hz = rates_hz * (log_uniform(0.5, 1.6) if generator else 1)
        starts_s = cycle_starts(scene, own_hz, log_uniform(0.08, 0.35))
        joins = _course(scene, (0, middle), (0.15, uniform(0.3, 0.9))) if generator else np.ones(1)
        rhythm = waves(scene, part, starts_s, uniform(0.3, 0.95), uniform(0.2, 0.5))
        signal += rhythm * joins.astype(np.float32)
    signal += oscillation(scene, source, uniform(6, 14), 5, 0.3) * log_uniform(0.1, 0.5)
    floor_uv = source.floor_uv(background_uv)
    rms_uv = float(np.clip(log_uniform(1.1, 4) * floor_uv, log_uniform(9, 30), 90))
    envelope = _course(scene, (0, 0.6 * middle, 0.85, 1), (uniform(0.4, 0.8), 1, 1.2, 0.9))
    envelope *= rms_uv * scene.site.salience * sampler.modulation(scene.samples, 1.5, 0.2)
    signal = shifting(scene, unit_rms(signal), 0.15) * envelope.astype(np.float32)
    return Pattern(signal, class_shares(clear=0.95, ictal=0.93, periodic=0.4, lateral=1))


def _spike_and_wave(scene: Scene, background_uv: Floats) -> Pattern:
    """Generalized, of high voltage and abrupt onset, with more wave than spike."""
    patient_sampler, sampler = scene.patient_sampler, scene.sampler
    uniform, log_uniform = patient_sampler.uniform, patient_sampler.log_uniform
    source, rate_hz = folded_source(scene, lateral=False), uniform(2.0, 3.8)
    rates_hz = rate_hz * _course(scene, (0, 0.15, 1), (1.2, 1, 0.8))
    starts_s = cycle_starts(scene, rates_hz, log_uniform(0.03, 0.28))
    rms_uv = max(log_uniform(60, 220), 3 * source.floor_uv(background_uv)) * scene.site.salience
    shape = draw_shape(scene, {"spike": 3, "polyspike": 1.5, "sharp": 1}, rate_hz)
    heights_uv = rms_uv * log_uniform(1.5, 5) * sampler.rng.lognormal(0, 0.3, len(starts_s))
    signal, discharges = train(scene, shape, source, starts_s, heights_uv)
    slow = waves(scene, source, starts_s + 0.5 / rate_hz, uniform(0.1, 0.6), uniform(0.08, 0.3))
    signal = shifting(scene, signal + rms_uv * slow, uniform(0.03, 0.2))
    return Pattern(signal, class_shares(clear=1, ictal=0.95, periodic=0.7), discharges)


def _tonic_clonic(scene: Scene, background_uv: Floats) -> Pattern:
    """Muscle buries a fast rhythm, then breaks into jerks that slow, each with its discharge."""
    patient_sampler = scene.patient_sampler
    uniform, log_uniform = patient_sampler.uniform, patient_sampler.log_uniform
    source, tonic = folded_source(scene, patient_sampler.bernoulli(0.3)), uniform(0.25, 0.5)
    rates_hz = _course(scene, (0, tonic, 0.75, 1), (uniform(8, 12), 5.5, 3, uniform(0.8, 1.8)))
    starts_s, times_s = cycle_starts(scene, rates_hz, uniform(0.08, 0.2)), seconds(scene.samples)
    rms_uv = log_uniform(30, 110) * scene.site.salience
    growth = _course(scene, (0, tonic, 1), (0.3, 1, 1)).astype(np.float32)
    signal = waves(scene, source, starts_s, uniform(0.4, 0.9), 0.35) * (rms_uv * growth)
    since_s = times_s - starts_s[np.searchsorted(starts_s, times_s) - 1]
    clonic = np.interp(times_s / times_s[-1], (tonic, tonic + 0.2), (0, 0.95))
    jerks = 1 - clonic * (since_s > uniform(0.08, 0.2))
    signal += contraction(scene) * (log_uniform(50, 300) * growth * jerks).astype(np.float32)
    return Pattern(signal, class_shares(clear=0.95, ictal=0.97, periodic=1, lateral=source.lateral))
