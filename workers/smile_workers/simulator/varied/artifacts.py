"""The artifacts of a patient who is awake, several of which are rhythmic.

Each changes a signal, `(channels, samples)` in microvolts with the EKG last, in place.
"""

import numpy as np

from smile_core.arrays import Floats
from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.artifacts import Artifact
from smile_workers.simulator.sampling import band, seconds
from smile_workers.simulator.scene import Scene
from smile_workers.simulator.sources import cycle_starts

_MUSCLES = head.bilateral((1, 0.15), 0.55), head.bilateral((0.4, 1), 0.5)


def contraction(scene: Scene) -> Floats:
    """`(electrodes, samples)` of the jaw's and forehead's muscles, with an RMS of 1 at most."""
    sampler = scene.sampler
    field = _MUSCLES[0] + sampler.log_uniform(0.15, 1.5) * _MUSCLES[1] + sampler.uniform(0, 0.25)
    field *= sampler.rng.lognormal(0, 0.35, len(SCALP))
    noise = sampler.noise(len(SCALP), scene.samples, band(sampler.uniform(9, 28), 55, 2))
    noise *= (field / field.max()).astype(np.float32)[:, None]
    return noise


def straining(scene: Scene, signal: Floats) -> None:
    """Strong muscle for seconds on end, with the sway that comes with it."""
    sampler = scene.sampler
    on_s, off_s = sampler.log_uniform(1, 15), sampler.log_uniform(1, 8)
    envelope = 0.12 + sampler.gate(seconds(scene.samples), on_s, off_s, sampler.uniform(0.1, 1))
    envelope *= sampler.modulation(scene.samples, 0.7, 0.35) * sampler.log_uniform(15, 120)
    fields = sampler.rng.standard_t(3, (len(SCALP), 3)) * sampler.log_uniform(0.03, 0.4)
    sway = fields.astype(np.float32) @ sampler.noise(3, scene.samples, band(0.3, 1.2, 2))
    signal[:-1] += (contraction(scene) + sway) * envelope


def chewing(scene: Scene, signal: Floats) -> None:
    """Bursts of muscle, each on a slow wave from the tongue and the jaw."""
    sampler, times_s = scene.sampler, seconds(scene.samples)
    starts_s = cycle_starts(scene, sampler.uniform(0.8, 1.8), 0.15)
    turns = 2 * np.pi * np.interp(times_s, starts_s, np.arange(len(starts_s)))
    gate = sampler.gate(times_s, sampler.uniform(3, 12), sampler.uniform(2, 8), 0.4)
    bursts = gate * np.cos(turns / 2) ** 8 * sampler.log_uniform(30, 180)
    signal[:-1] += contraction(scene) * bursts.astype(np.float32)
    field = _MUSCLES[0] * sampler.rng.normal(0.6, 0.6, len(SCALP)) * sampler.log_uniform(5, 45)
    signal[:-1] += head.project(field, gate * np.sin(turns + sampler.uniform(0, 6)))


def blinking(scene: Scene, signal: Floats) -> None:
    """Runs of blinks, up to three a second, and the steps of a gaze that jumps."""
    patient_sampler, sampler, times_s = scene.patient_sampler, scene.sampler, seconds(RATE_HZ)
    rise_s = patient_sampler.uniform(0.03, 0.06)
    wave = (times_s / rise_s) ** 3 * np.exp(3 - 1.5 * times_s / rise_s) / 8
    moments_s = cycle_starts(scene, sampler.log_uniform(0.4, 2.4), sampler.uniform(0.2, 0.7))
    moments_s = moments_s[(moments_s >= 0) & (moments_s < scene.samples / RATE_HZ)]
    heights = sampler.gate(moments_s, sampler.uniform(3, 15), sampler.uniform(1, 6), 0.2)
    pulses = np.zeros(scene.samples)
    pulses[(moments_s * RATE_HZ).astype(int)] = heights * sampler.rng.lognormal(
        0, 0.2, len(heights)
    )
    field = head.bilateral((0.3, 1.15), patient_sampler.uniform(0.45, 0.85))
    field = head.unit_bipolar(field * patient_sampler.rng.lognormal(0, 0.05, len(SCALP)))
    source = np.convolve(pulses, wave)[: scene.samples] * patient_sampler.log_uniform(50, 220)
    signal[:-1] += head.project(field, source)
    gaze = sampler.gate(seconds(scene.samples), sampler.log_uniform(0.4, 3), 1.5, 0.04)
    sideways = head.bilateral((0.8, 0.8), 0.5, -1)
    signal[:-1] += head.project(sideways, (gaze - 0.5) * sampler.log_uniform(5, 70))


def interference(scene: Scene, signal: Floats) -> None:
    """A device's steady tone, within the band of the EEG."""
    sampler = scene.sampler
    field = sampler.rng.normal(0, sampler.log_uniform(2, 60), len(signal))
    turns = 2 * np.pi * sampler.uniform(12, 32) * seconds(scene.samples)
    signal += head.project(field, np.sin(turns))


def poor_contact(scene: Scene, signal: Floats) -> None:
    """Each electrode adds slow noise of its own, and a few add much."""
    sampler = scene.sampler
    levels_uv = scene.patient_sampler.rng.lognormal(0, 0.7, (len(SCALP), 1)).astype(np.float32)
    spectrum = band(0.3, sampler.log_uniform(0.7, 6), sampler.uniform(0.8, 1.5))
    noise = sampler.noise(len(SCALP), scene.samples, spectrum)
    signal[:-1] += noise * levels_uv * sampler.log_uniform(0.7, 3.5)


ARTIFACT_SHARES: dict[Artifact, tuple[float, float, float]] = {
    straining: (0.04, 0.2, 0.45),
    chewing: (0.005, 0.07, 0.12),
    blinking: (0.03, 0.35, 0.25),
    interference: (0.03, 0.02, 0.02),
    poor_contact: (0.4, 0.5, 0.4),
}
"""The share of episodes that has each: at rest, when awake, and in a motor seizure."""
