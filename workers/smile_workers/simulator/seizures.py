"""Seizures: rhythms that evolve in rate, amplitude and spread, and fast periodic discharges."""

from dataclasses import replace

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_workers.simulator import head
from smile_workers.simulator.dice import band, seconds
from smile_workers.simulator.discharges import draw_shape, train
from smile_workers.simulator.patterns import SEIZURE_RATE_HZ
from smile_workers.simulator.scene import Discharge, Pattern, Scene, above, class_shares
from smile_workers.simulator.sources import Source, cycle_starts, draw_source
from smile_workers.simulator.waves import waves

# The ranges of the rate at onset, in the middle and at the end; and the chance of discharges.
_COURSES = {
    "fast onset": (((10, 18), (5, 9), (2, 4)), 0.4),
    "theta": (((5.5, 9), (3.8, 6), (1.8, 3.2)), 0.5),
    "recruiting": (((1.6, 3), (4, 7.5), (2, 4)), 0.6),
    "delta": (((3.2, 4.5), (2.2, 3.2), (1.2, 2)), 0.8),
    "spike and wave": (((3.5, 5.5), (2.8, 4), (1.5, 2.7)), 1.0),
    "fast periodic": (((2.8, 3.8), (2.8, 4), (2.7, 3.4)), 1.0),
}
_SHAPES = {"spike": 3.0, "sharp": 4.0, "triphasic": 0.5, "polyspike": 2.0, "polyphasic": 1.0}
_MERGING_HZ = (5.0, 8.0)  # Between these rates, discharges merge into a rhythm.


def seizure(scene: Scene, background_uv: Floats) -> Pattern:
    """One seizure, from its onset at the first sample to its end at the last."""
    trait, dice = scene.trait, scene.dice
    source = draw_source(scene, lateral=trait.chance(0.65))
    course = trait.pick(dict.fromkeys(_COURSES, 1.0))
    ranges, spiky = _COURSES[course]
    knots_hz = [trait.scale(*limits) for limits in ranges]
    progress = np.linspace(0, 1, scene.samples)
    knots = (0, trait.between(0.3, 0.6), 1)
    rates_hz = np.exp(np.interp(progress, knots, np.log(knots_hz)) + dice.between(-0.05, 0.1))
    starts_s = cycle_starts(scene, rates_hz, trait.scale(0.04, 0.3))
    salience = trait.scale(1.2, 6.5) * dice.factor(0.15) * scene.site.salience
    rms_uv = float(np.clip(salience * source.floor_uv(background_uv), 8, 160))
    onset = 0.8 if course == "fast periodic" else trait.between(0.35, 0.7)
    envelope_uv = rms_uv * np.interp(progress, (0, knots[1], 0.85, 1), (onset, 1, 1.15, 0.8))
    envelope_uv *= dice.swell(scene.samples, 1.5, trait.between(0.08, 0.3))

    spikes = trait.between(0.5, 1) if trait.chance(spiky) else 0.0
    signal = _spreading(scene, source, starts_s, progress) * (1 - 0.7 * spikes)
    signal += _disorder(scene, source)
    signal *= envelope_uv.astype(np.float32)
    discharges: list[Discharge] = []
    if spikes:
        times_s = seconds(scene.samples)
        heights_uv = np.interp(starts_s, times_s, 4.5 * spikes * envelope_uv)
        heights_uv *= np.interp(np.interp(starts_s, times_s, rates_hz), _MERGING_HZ, (1, 0))
        heights_uv *= dice.rng.lognormal(0, trait.between(0.1, 0.35), len(starts_s))
        shape = draw_shape(scene, _SHAPES, min(knots_hz[1], 5), slow_wave=(0.2, 1.2))
        spiking, discharges = train(scene, shape, source, starts_s, heights_uv)
        signal += spiking
    border_hz = SEIZURE_RATE_HZ if course == "fast periodic" else 1.9
    shares = class_shares(
        clear=above(salience, 0.7, 0.3),
        ictal=above(float(np.median(rates_hz)), border_hz, 0.2),
        periodic=min(1.3 * spikes, 1),
        lateral=source.lateral,
    )
    return Pattern(signal, shares, discharges)


def _spreading(scene: Scene, source: Source, starts_s: Doubles, progress: Doubles) -> Floats:
    """Waves that begin at the source and come to take in more of the head, in a new shape."""
    trait = scene.trait
    wide = replace(
        source.moved(trait, 0.25),
        width=source.width * trait.between(1.1, 1.7),
        opposite=max(source.opposite, trait.between(-0.5, 0.8)),
    )
    early, late = (
        waves(scene, part, starts_s, trait.between(0.15, 0.95), trait.between(0.15, 0.45))
        for part in (source, wide)
    )
    spread = np.interp(progress, (0.1, trait.between(0.4, 0.9)), (0, 1)).astype(np.float32)
    return early * (1 - spread) + late * spread


def _disorder(scene: Scene, source: Source) -> Floats:
    """The irregular slow and fast activity that seizing cortex adds to its rhythm."""
    trait = scene.trait
    spectrum = band(trait.scale(0.7, 4), trait.scale(4, 16), 2)
    fields = np.column_stack([source.moved(trait, 0.3).field for _ in range(3)])
    fields *= trait.scale(0.2, 0.9) / np.linalg.norm(head.bipolar(fields), axis=1).max()
    return fields.astype(np.float32) @ scene.dice.noise(3, scene.samples, spectrum)
