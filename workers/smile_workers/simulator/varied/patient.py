"""A patient who may be well or very ill, and whose state drifts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from smile_core.arrays import Floats
from smile_workers.simulator.backgrounds import background
from smile_workers.simulator.patient import SimulatedPatient
from smile_workers.simulator.sampling import seconds
from smile_workers.simulator.scene import Pattern, Scene, class_shares
from smile_workers.simulator.varied import patterns
from smile_workers.simulator.varied.artifacts import ARTIFACT_SHARES
from smile_workers.simulator.varied.healthy import sleeping, waking
from smile_workers.simulator.varied.seizures import seizure

_HEALTHY: dict[str, Callable[[Scene], Floats]] = {
    "waking": waking,
    "alert": partial(waking, eyes_open=True),
    "sleep": sleeping,
}
_STATES_UNDER = {
    "seizure": {"alert": 4.5, "sleep": 0.7, "slow": 2.5, "asymmetric": 2, "suppressed": 0.5},
    "lpd": {"asymmetric": 4.5, "slow": 3, "suppressed": 1, "alert": 1.5},
    "gpd": {"slow": 6.5, "suppressed": 2, "asymmetric": 0.7, "normal": 0.5},
    "lrda": {"asymmetric": 3.5, "slow": 3.5, "normal": 1, "alert": 2},
    "grda": {"slow": 6, "normal": 1, "asymmetric": 0.5, "alert": 2.5},
    "other": {
        "alert": 2.5,
        "waking": 3.5,
        "sleep": 1.0,
        "slow": 1.6,
        "asymmetric": 1.2,
        "suppressed": 0.7,
        "burst-suppression": 0.4,
    },
}
_PATTERNS: dict[str, Callable[[Scene, Floats], Pattern]] = {
    "seizure": seizure,
    "lpd": partial(patterns.periodic, lateral=True),
    "gpd": partial(patterns.periodic, lateral=False),
    "lrda": partial(patterns.rhythmic, lateral=True),
    "grda": partial(patterns.rhythmic, lateral=False),
}
_DRIFTS_TO = {
    "alert": "waking",
    "waking": "sleep",
    "sleep": "waking",
    "slow": "normal",
    "normal": "slow",
}
_DRIFT_S = 40
_SHORTEST_DRIFT_S = 20


@dataclass(frozen=True)
class VariedPatient(SimulatedPatient):
    def _state(self, label: str, onset_s: int) -> str:
        return self.sampler("state", onset_s // 1200).choice(_STATES_UNDER[label])

    def _background(self, scene: Callable[[str], Scene], state: str) -> Floats:
        """Over tens of seconds, arousal moves part of the way to another state and back."""

        def steady(name: str) -> Floats:
            own = scene(name)
            return _HEALTHY[name](own) if name in _HEALTHY else background(own, name)

        signal, drift = steady(state), scene("drift")
        times_s = seconds(drift.samples)
        if state not in _DRIFTS_TO or times_s[-1] < _SHORTEST_DRIFT_S:
            return signal
        turn = (0.6 * drift.sampler.value_noise(times_s, _DRIFT_S)).clip(0, 1.4).astype(np.float32)
        drifting: Floats = signal * np.cos(turn) + steady(_DRIFTS_TO[state]) * np.sin(turn)
        return drifting

    def _pattern(self, scene: Scene, label: str, state: str, background_uv: Floats) -> Pattern:
        if label in _PATTERNS:
            return _PATTERNS[label](scene, background_uv)
        if state in _HEALTHY and scene.sampler.bernoulli(0.7):
            return Pattern(np.zeros_like(background_uv), class_shares(clear=0))
        return super()._pattern(scene, label, state, background_uv)

    def _add_artifacts(
        self, scene: Callable[[str], Scene], signal: Floats, label: str, state: str, often: float
    ) -> None:
        luck = scene("varied artifacts").sampler
        if label == "other" and state in ("waking", "sleep") and luck.bernoulli(0.45):
            return  # At rest with eyes closed, and well wired.
        if label not in ("seizure", "other"):
            often /= 2  # Readers name a pattern only where they can see it.
        super()._add_artifacts(scene, signal, label, state, often)
        awake = state in ("alert", "waking")
        motor = label == "seizure" and self.sampler("motor").bernoulli(0.85 if awake else 0.3)
        for artifact, shares in ARTIFACT_SHARES.items():
            if luck.bernoulli(shares[2 if motor else awake] * often):
                artifact(scene(artifact.__name__), signal)
