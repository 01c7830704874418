"""Sources and rhythms that are less tidy than a patch of cortex on a sphere."""

from dataclasses import replace

import numpy as np

from smile_core.arrays import Floats
from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_workers.simulator import head
from smile_workers.simulator.sampling import band, peak
from smile_workers.simulator.scene import Scene
from smile_workers.simulator.sources import CorticalSource, draw_source

_QUADRANTS = np.column_stack([head.focal((x, y), 0.8) for x in (-0.7, 0.7) for y in (-0.6, 0.6)])


def folded_source(scene: Scene, lateral: bool) -> CorticalSource:
    """Folded cortex gives an uneven field. A focus may be tiny, or show on the other side too."""
    patient_sampler, source = scene.patient_sampler, draw_source(scene, lateral)
    folds = patient_sampler.rng.normal(0, patient_sampler.uniform(0.02, 0.13), len(SCALP))
    source = replace(source, gains=source.gains * np.exp((folds + folds[head.MIRROR]) / 2**0.5))
    if not lateral:
        return replace(source, slope=source.slope * patient_sampler.uniform(0.5, 2))
    reach = patient_sampler.choice({"usual": 5, "tiny": 2, "both sides": 3})
    if reach == "tiny":
        return replace(source, width=patient_sampler.uniform(0.35, 0.6))
    wider = replace(source, opposite=patient_sampler.uniform(0.25, 0.55))
    return wider if reach == "both sides" and wider.lateral > 0.6 else source


def unit_rms(signal: Floats) -> Floats:
    """Scaled to an RMS of 1 in the derivation that shows it best."""
    return signal / max(float(head.bipolar(signal[:, ::3]).std(axis=1).max()), 1e-6)


def oscillation(
    scene: Scene, source: CorticalSource, rate_hz: float, width_hz: float, shared: float
) -> Floats:
    """`(electrodes, samples)`: narrow-band noise that travels over the field, with an RMS of 1.

    `shared` is how far the whole field keeps in step, from 0 to 1.
    """
    quarter = max(round(RATE_HZ / rate_hz / 4), 1)
    noise = scene.sampler.noise(5, scene.samples + quarter, peak(rate_hz, width_hz))
    turns = source.lags * scene.patient_sampler.uniform(0, 0.9)
    parts = np.column_stack([np.full(len(SCALP), shared), (1 - shared) * 1.3 * _QUADRANTS])
    fields = np.hstack([parts * (source.field * f(turns))[:, None] for f in (np.cos, np.sin)])
    return unit_rms(
        fields.astype(np.float32) @ np.vstack([noise[:, quarter:], noise[:, :-quarter]])
    )


def shifting(scene: Scene, signal: Floats, spread: float) -> Floats:
    """Each quadrant's part in a pattern waxes and wanes by itself, by that share."""
    gains = _QUADRANTS.astype(np.float32) @ scene.sampler.noise(4, scene.samples, band(0.1, 0.5, 4))
    shifted: Floats = (signal - signal.mean(0)) * np.exp(spread * gains)
    return shifted
