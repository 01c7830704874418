"""Seizures: rhythms that evolve in rate, amplitude and spread, and fast periodic discharges."""

from dataclasses import dataclass, replace

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_workers.simulator import head
from smile_workers.simulator.discharges import draw_shape, train
from smile_workers.simulator.patterns import SEIZURE_RATE_HZ
from smile_workers.simulator.sampling import band, seconds
from smile_workers.simulator.scene import Discharge, Pattern, Scene, above, class_shares
from smile_workers.simulator.sources import CorticalSource, cycle_starts, draw_source
from smile_workers.simulator.waves import waves

# The ranges of the rate at onset, in the middle and at the end; and the chance of discharges.
_COURSES = {
    "fast onset": (((10, 18), (5, 9), (2, 4)), 0.4),
    "theta": (((5.5, 9), (3.8, 6), (1.8, 3.2)), 0.5),
    "recruiting": (((1.6, 3), (4, 7.5), (2, 4)), 0.6),
    "delta": (((3.2, 4.5), (2.2, 3.2), (1.2, 2)), 0.8),
    "spike and wave": (((3.5, 5.5), (2.8, 4), (1.5, 2.7)), 1.0),
    "disorganized": (((2.6, 4.5), (2, 3.4), (1.3, 2.4)), 1.0),
    "fast periodic": (((2.8, 3.8), (2.8, 4), (2.7, 3.4)), 1.0),
}
_SHAPES = {"spike": 3.0, "sharp": 4.0, "triphasic": 0.5, "polyspike": 2.0, "polyphasic": 1.0}
_MERGING_HZ = (5.0, 8.0)  # Between these rates, discharges merge into a rhythm.


@dataclass(frozen=True)
class _Course:
    kind: str
    progress: Doubles
    """`(samples,)`, from 0 to 1."""
    middle: float
    """The progress at which the seizure is in full swing."""
    rates_hz: Doubles
    """`(samples,)`."""
    jitter: float
    starts_s: Doubles
    spikes: float
    """The strength of discharges, from 0 to 1."""


def seizure(scene: Scene, background_uv: Floats) -> Pattern:
    """One seizure, from its onset at the first sample to its end at the last."""
    patient_sampler = scene.patient_sampler
    focal = patient_sampler.bernoulli(0.65)
    source, course = draw_source(scene, lateral=focal), _draw_course(scene)
    floor_uv = source.floor_uv(background_uv)
    salience = patient_sampler.log_uniform(2.5 if course.kind == "disorganized" else 1.0, 6.5)
    salience *= scene.sampler.lognormal(0.15) * scene.site.salience
    least_uv = patient_sampler.log_uniform(7, 35) if focal else patient_sampler.log_uniform(12, 130)
    rms_uv = float(np.clip(salience * floor_uv, least_uv, 160))
    envelope_uv = rms_uv * _envelope(scene, course)
    signal = _spreading(scene, source, course.starts_s, course.progress)
    signal *= 1 - patient_sampler.uniform(0.2, 0.9) * course.spikes
    if patient_sampler.bernoulli(0.35):  # Part of the focus runs at a rate of its own.
        apart_s = cycle_starts(scene, course.rates_hz * patient_sampler.log_uniform(0.4, 2.2), 0.2)
        apart = waves(scene, source.moved(patient_sampler, 0.35), apart_s, 0.5, 0.5)
        signal += apart * patient_sampler.uniform(0.3, 0.8)
    signal = (signal + _disorder(scene, source)) * envelope_uv.astype(np.float32)
    discharges: list[Discharge] = []
    if course.spikes:
        spiking, discharges = _spiking(scene, source, course, envelope_uv)
        signal += spiking
    # A pattern that evolves is a seizure at any rate, but readers doubt the slow ones.
    border_hz = SEIZURE_RATE_HZ if course.kind == "fast periodic" else 1.9
    shares = class_shares(
        clear=above(rms_uv / floor_uv, 0.7, 0.3),
        ictal=above(float(np.median(course.rates_hz)), border_hz, 0.2),
        periodic=min(1.3 * course.spikes, 1),
        lateral=source.lateral,
    )
    return Pattern(signal, shares, discharges)


def _draw_course(scene: Scene) -> _Course:
    patient_sampler = scene.patient_sampler
    kind = patient_sampler.choice(dict.fromkeys(_COURSES, 1.0))
    ranges, spiky = _COURSES[kind]
    progress, middle = np.linspace(0, 1, scene.samples), patient_sampler.uniform(0.3, 0.6)
    knots = np.log(
        [patient_sampler.log_uniform(*limits) for limits in ranges]
    ) + scene.sampler.uniform(-0.05, 0.1)
    rates_hz = np.exp(np.interp(progress, (0, middle, 1), knots))
    jitter = (
        patient_sampler.uniform(0.25, 0.5)
        if kind == "disorganized"
        else patient_sampler.log_uniform(0.05, 0.35)
    )
    spikes = patient_sampler.uniform(0.5, 1) if patient_sampler.bernoulli(spiky) else 0.0
    starts_s = cycle_starts(scene, rates_hz, jitter)
    return _Course(kind, progress, middle, rates_hz, jitter, starts_s, spikes)


def _envelope(scene: Scene, course: _Course) -> Doubles:
    patient_sampler = scene.patient_sampler
    onset = 0.8 if course.kind == "fast periodic" else patient_sampler.uniform(0.35, 0.7)
    envelope: Doubles = np.interp(
        course.progress, (0, course.middle, 0.85, 1), (onset, 1, 1.15, 0.8)
    )
    envelope *= scene.sampler.modulation(scene.samples, 1.5, patient_sampler.uniform(0.08, 0.3))
    return (
        envelope * _breaking_up(scene, course.progress)
        if patient_sampler.bernoulli(0.25)
        else envelope
    )


def _spiking(
    scene: Scene, source: CorticalSource, course: _Course, envelope_uv: Doubles
) -> tuple[Floats, list[Discharge]]:
    distinct = np.interp(course.rates_hz, _MERGING_HZ, (1, 0))
    heights_uv = np.interp(course.starts_s, seconds(scene.samples), distinct * envelope_uv)
    if course.kind == "delta":  # Only some of the waves carry a spike.
        heights_uv *= scene.sampler.rng.random(len(heights_uv)) < scene.patient_sampler.uniform(
            0.35, 1.2
        )
    spread = 0.1 + 1.3 * course.jitter
    heights_uv *= (
        4.5 * course.spikes * scene.sampler.rng.lognormal(-(spread**2) / 2, spread, len(heights_uv))
    )
    rate_hz = min(float(np.interp(course.middle, course.progress, course.rates_hz)), 5)
    shape = draw_shape(scene, _SHAPES, rate_hz, slow_wave=(0.2, 1.2))
    return train(scene, shape, source, course.starts_s, heights_uv)


def _spreading(
    scene: Scene, source: CorticalSource, starts_s: Doubles, progress: Doubles
) -> Floats:
    """Waves that begin at the source and come to take in more of the head, in a new shape."""
    patient_sampler = scene.patient_sampler
    wide = replace(
        source.moved(patient_sampler, 0.25),
        width=source.width * patient_sampler.uniform(1.1, 1.7),
        opposite=max(source.opposite, patient_sampler.uniform(-0.5, 0.8)),
    )
    early, late = (
        waves(
            scene,
            part,
            starts_s,
            patient_sampler.uniform(0.15, 0.95),
            patient_sampler.uniform(0.15, 0.45),
        )
        for part in (source, wide)
    )
    spread = np.interp(progress, (0.1, patient_sampler.uniform(0.4, 0.9)), (0, 1)).astype(
        np.float32
    )
    return early * (1 - spread) + late * spread


def _breaking_up(scene: Scene, progress: Doubles) -> Doubles:
    """Late in a seizure, pauses cut the rhythm into bursts, as in a clonic phase."""
    patient_sampler = scene.patient_sampler
    pauses = 1 - scene.sampler.gate(
        seconds(scene.samples),
        patient_sampler.log_uniform(0.2, 1),
        patient_sampler.log_uniform(0.15, 0.6),
        0.08,
    )
    return 1 - pauses * np.interp(progress, (0.45, 0.75), (0, 0.85))


def _disorder(scene: Scene, source: CorticalSource) -> Floats:
    """The irregular slow and fast activity that seizing cortex adds to its rhythm."""
    patient_sampler = scene.patient_sampler
    spectrum = band(patient_sampler.log_uniform(0.7, 6), patient_sampler.log_uniform(4, 18), 2)
    fields = np.column_stack([source.moved(patient_sampler, 0.3).field for _ in range(3)])
    fields *= (
        patient_sampler.log_uniform(0.2, 0.9) / np.linalg.norm(head.bipolar(fields), axis=1).max()
    )
    return fields.astype(np.float32) @ scene.sampler.noise(3, scene.samples, spectrum)
