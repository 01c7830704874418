"""What the electrodes pick up that is not from the brain.

Each artifact changes a signal, `(channels, samples)` in microvolts with the EKG last, in place.
"""

from collections.abc import Callable

import numpy as np

from smile_core.arrays import Doubles, Floats, Ints
from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.sampling import band, peak, seconds
from smile_workers.simulator.scene import Scene
from smile_workers.simulator.sources import cycle_starts

# The temporal, frontal and neck muscles on the right, and how active each usually is.
_MUSCLES = {(1.0, 0.2): 1.0, (0.4, 1.0): 1.0, (0.7, -0.8): 0.3}


def _events(samples: int, times_s: Doubles, heights: Doubles | float, wave: Doubles) -> Doubles:
    """`(samples,)` with the wave starting at each time."""
    source = np.zeros(samples)
    for time_s, height in zip(times_s, np.broadcast_to(heights, len(times_s)), strict=True):
        if time_s >= 0:
            part = source[round(time_s * RATE_HZ) :][: len(wave)]
            part += height * wave[: len(part)]
    return source


def ekg(scene: Scene) -> Floats:
    """`(samples,)`: P, Q, R, S and T waves, sometimes in atrial fibrillation."""
    patient_sampler, times_s = scene.patient_sampler, seconds(140)
    phases = (
        (0.08, 0.025, 0.1),
        (0.205, 0.008, -0.12),
        (0.23, patient_sampler.uniform(0.009, 0.018), 1.0),
        (0.262, 0.012, -patient_sampler.uniform(0.1, 0.7)),
        (0.48, 0.05, patient_sampler.uniform(-0.1, 0.35)),
    )
    beat = np.sum([height * peak(at_s, width_s)(times_s) for at_s, width_s, height in phases], 0)
    rate_hz = patient_sampler.uniform(0.9, 1.9) * scene.sampler.lognormal(0.04)
    beats_s = cycle_starts(scene, rate_hz, 0.18 if patient_sampler.bernoulli(0.15) else 0.02)
    trace = _events(scene.samples, beats_s, patient_sampler.log_uniform(250, 1500), beat)
    return np.asarray(trace - trace.mean(), np.float32)


def heartbeat(scene: Scene, signal: Floats) -> None:
    patient_sampler = scene.patient_sampler
    field = head.RIGHTWARD * patient_sampler.uniform(
        0.3, 1
    ) + head.FORWARD * patient_sampler.uniform(-0.7, 0.7)
    field = head.unit_bipolar(field + patient_sampler.rng.normal(0, 0.12, len(SCALP)))
    signal[:-1] += head.project(
        field * patient_sampler.log_uniform(5, 35) / signal[-1].max(initial=1), signal[-1]
    )


def muscle(scene: Scene, signal: Floats) -> None:
    """Steady tension, bursts, or chewing."""
    sampler, times_s = scene.sampler, seconds(scene.samples)
    envelope = sampler.modulation(
        scene.samples, sampler.log_uniform(0.5, 6), sampler.uniform(0.15, 0.7)
    )
    manner = sampler.choice({"steady": 7, "bursts": 2.5, "chewing": 0.5})
    if manner == "bursts":
        envelope *= 0.15 + 1.5 * sampler.gate(
            times_s,
            sampler.log_uniform(0.3, 5),
            sampler.log_uniform(2, 10),
            sampler.log_uniform(0.1, 1),
        )
    elif manner == "chewing":
        envelope *= 0.1 + 2 * sampler.gate(times_s, 0.2, sampler.uniform(0.3, 0.8), 0.06)
    field = np.zeros(len(SCALP))
    for place, usual in _MUSCLES.items():
        balance = sampler.lognormal(0.5)
        field += head.bilateral(place, 0.45, balance**2) * usual * sampler.lognormal(0.8) / balance
    field *= sampler.rng.lognormal(0, 0.4, len(SCALP))
    active = np.argsort(field)[-12:]
    noise = sampler.noise(len(active), scene.samples, band(sampler.uniform(14, 35), 60, 2))
    signal[active] += noise * head.project(
        field[active] / field.max() * sampler.log_uniform(2, 45), envelope
    )


def blinks(scene: Scene, signal: Floats) -> None:
    """The cornea is positive: a blink lifts Fp1 and Fp2, and a glance parts F7 from F8."""
    sampler, times_s = scene.sampler, seconds(RATE_HZ * 2)
    rise_s = scene.patient_sampler.uniform(0.035, 0.08)
    wave = (times_s / rise_s) ** 3 * np.exp(3 - 1.5 * times_s / rise_s) / 8
    wave -= 0.12 * peak(0.7, 0.3)(times_s)
    moments_s = sampler.poisson_times(scene.samples, sampler.log_uniform(0.1, 0.9))
    heights_uv = scene.patient_sampler.log_uniform(50, 250) * sampler.rng.lognormal(
        0, 0.3, len(moments_s)
    )
    source = _events(scene.samples, moments_s, heights_uv, wave)
    signal[:-1] += head.project(head.unit_bipolar(head.bilateral((0.25, 1.15), 0.5)), source)
    gaze = sampler.noise(1, scene.samples, band(0.2, 0.6, 2))[0] * sampler.log_uniform(4, 30)
    signal[:-1] += head.project(head.bilateral((0.75, 0.85), 0.45, -1), gaze)


def pops(scene: Scene, signal: Floats) -> None:
    """A loose electrode: sudden steps that decay, on a restless baseline."""
    sampler, times_s = scene.sampler, seconds(RATE_HZ * 2)
    moments_s = sampler.poisson_times(scene.samples, sampler.log_uniform(0.1, 1.2))
    height_uv = sampler.log_uniform(40, 500) * sampler.choice({-1: 1, 1: 1})
    heights_uv = height_uv * sampler.rng.lognormal(0, 0.5, len(moments_s))
    source = _events(
        scene.samples, moments_s, heights_uv, np.exp(-times_s / sampler.log_uniform(0.03, 0.35))
    )
    restless = sampler.noise(1, scene.samples, band(0.3, sampler.log_uniform(0.5, 4), 1.5))[0]
    signal[sampler.rng.integers(len(SCALP))] += source + restless * height_uv * sampler.log_uniform(
        0.02, 0.2
    )


def movement(scene: Scene, signal: Floats) -> None:
    sampler = scene.sampler
    gate = sampler.gate(
        seconds(scene.samples), sampler.log_uniform(0.5, 4), sampler.log_uniform(6, 40), 0.4
    )
    fields = sampler.rng.standard_t(2.5, (len(signal), 4)) * sampler.log_uniform(4, 55)
    sources = sampler.noise(
        4, scene.samples, band(0.3, sampler.log_uniform(0.6, 4), sampler.uniform(1.3, 2.5))
    )
    signal += fields.astype(np.float32) @ (sources * gate)


def sweat(scene: Scene, signal: Floats) -> None:
    sampler = scene.sampler
    fields = sampler.rng.standard_t(3, (len(signal), 3)) * sampler.log_uniform(3, 30)
    signal += fields.astype(np.float32) @ sampler.noise(3, scene.samples, band(0.05, 0.25, 3))


def machine(scene: Scene, signal: Floats) -> None:
    """A pulse, a pump or a bed shakes a few electrodes: rhythmic, but with no cerebral field."""
    sampler = scene.sampler
    turns = 2 * np.pi * sampler.log_uniform(0.7, 7) * seconds(scene.samples)
    wave = np.sin(turns) + sampler.uniform(0, 0.6) * np.sin(2 * turns + sampler.uniform(0, 6))
    for electrode in sampler.rng.choice(
        len(SCALP), sampler.choice({1: 4, 2: 1, 3: 1}), replace=False
    ):
        signal[electrode] += wave * sampler.log_uniform(5, 40) * sampler.choice({-1: 1, 1: 1})


def mains(scene: Scene, signal: Floats) -> None:
    field = scene.patient_sampler.rng.lognormal(0, 1.1, len(signal)) * scene.sampler.log_uniform(
        0.5, 12
    )
    signal += head.project(field, np.sin(2 * np.pi * scene.site.mains_hz * seconds(scene.samples)))


def detached(scene: Scene, signal: Floats) -> None:
    """An electrode or two that have come off swing by millivolts and pick up the mains."""
    sampler = scene.sampler
    _add_floating_input(
        scene, signal, sampler.rng.choice(len(SCALP), sampler.choice({1: 3, 2: 1}), replace=False)
    )


def unplugged(scene: Scene, signal: Floats) -> None:
    """The headbox is off the patient, so there is no EEG at all."""
    signal[:] = 0
    _add_floating_input(scene, signal, np.arange(len(signal)))


def _add_floating_input(scene: Scene, signal: Floats, channels: Ints) -> None:
    sampler, count = scene.sampler, len(channels)
    spectrum = band(0.1, sampler.log_uniform(0.2, 5), sampler.uniform(0.7, 2))
    swings = sampler.noise(count, scene.samples, spectrum) * sampler.modulation(
        scene.samples, 1, sampler.uniform(0, 1)
    )
    hum = np.sin(2 * np.pi * scene.site.mains_hz * seconds(scene.samples))
    signal[channels] += swings * sampler.log_uniform(2, 1000)
    signal[channels] += head.project(
        sampler.rng.normal(0, sampler.log_uniform(10, 2000), count), hum
    )


def dead_lead(scene: Scene, signal: Floats) -> None:
    signal[scene.patient_sampler.rng.integers(len(SCALP))] = 0


Artifact = Callable[[Scene, Floats], None]
ARTIFACTS: dict[Artifact, float] = {
    heartbeat: 0.2,
    muscle: 0.5,
    blinks: 0.15,
    pops: 0.12,
    movement: 0.12,
    sweat: 0.4,
    machine: 0.05,
    mains: 0.3,
    detached: 0.05,
    dead_lead: 0.03,
}
"""The share of episodes that has each, in the order in which they are applied."""
WHEN_MOVING: dict[Artifact, float] = {muscle: 0.35, blinks: 0.45, movement: 0.2}
"""Added to those shares when the patient is awake or has a motor seizure."""
