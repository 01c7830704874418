"""Examples from the simulator, which knows the time and the field of every discharge."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.electrodes import ELECTRODES, SCALP
from smile_core.keys import RATE_HZ
from smile_workers.models.transients.marks import derivations
from smile_workers.models.transients.screening import Traces
from smile_workers.simulator.cohort import RICH, episodes
from smile_workers.simulator.scene import Discharge, Site

# Many patients teach more than long recordings do.
COHORT = replace(RICH, episode_s=16, site=Site(artifacts=1.5))
PATIENT_HOURS = 0.03

# A polyspike or a triphasic wave may be sharpest well after its first negative peak.
_BEFORE_SAMPLES, _AFTER_SAMPLES = round(0.1 * RATE_HZ), round(0.2 * RATE_HZ)
_LEAST_SHARE_OF_FIELD = 0.4
_LEAST_OVER_MEDIAN = 2.0


@dataclass(frozen=True)
class Simulated:
    """One patient's candidates, but for those at a discharge's faint edge or later phases."""

    features: Floats
    """`(candidates, features)`."""
    is_discharge: Bools
    in_seizure: Bools
    planted: int
    """The discharges that stand out from their background."""
    screened: int
    """Those of them that have a candidate."""


def simulate_patients(
    numbers: range, seed: int, report: Callable[[float], None] = lambda fraction: None
) -> tuple[Floats, Bools]:
    """The descriptors of their candidates, and which are discharges.

    A seizure's other waves are left out. Readers count many of them as sharply contoured, and as
    negatives they teach the trees to doubt every fast train.
    """
    features, truth = [], []
    for done, number in enumerate(numbers):
        report(done / len(numbers))
        patient = simulate(number, seed)
        is_clear = patient.is_discharge | ~patient.in_seizure
        features.append(patient.features[is_clear])
        truth.append(patient.is_discharge[is_clear])
    return np.vstack(features), np.hstack(truth)


def simulate(number: int, seed: int, hours: float = PATIENT_HOURS) -> Simulated:
    parts = list(episodes(number, hours, seed, COHORT))
    traces = Traces.of(np.hstack([part.samples_uv for part in parts]), ELECTRODES)
    rows, samples = traces.candidates(0, traces.samples_uv.shape[1])
    discharges = [discharge for part in parts for discharge in part.discharges]
    is_discharge, is_background = np.zeros(len(rows), bool), np.ones(len(rows), bool)
    planted = screened = 0
    for discharge, shows in zip(discharges, _showing(traces, discharges), strict=True):
        since = samples - round(discharge.time_s * RATE_HZ)
        near = np.flatnonzero((since >= -_BEFORE_SAMPLES) & (since <= _AFTER_SAMPLES))
        chosen = _sharpest_of_each_row(traces, rows, samples, near[shows[rows[near]]])
        is_background[near], is_discharge[chosen] = False, True
        planted, screened = planted + bool(shows.any()), screened + bool(len(chosen))
    kept = is_discharge | is_background
    features, whole = traces.describe(rows[kept], samples[kept])
    lengths = [part.samples_uv.shape[1] for part in parts]
    in_seizure = np.repeat([part.label == "seizure" for part in parts], lengths)[samples]
    return Simulated(
        features, is_discharge[kept][whole], in_seizure[kept][whole], planted, screened
    )


def _showing(traces: Traces, discharges: list[Discharge]) -> Bools:
    """`(discharges, derivations)`: where a reader would mark each."""
    fields_uv = np.array([each.peak_uv for each in discharges], np.float32).reshape(-1, len(SCALP))
    heights_uv = np.abs([pair.of(fields_uv.T) for pair in derivations(SCALP)]).T
    shows = heights_uv >= _LEAST_SHARE_OF_FIELD * heights_uv.max(axis=1, keepdims=True)
    for row, discharge, height_uv in zip(shows, discharges, heights_uv, strict=True):
        at = round(discharge.time_s * RATE_HZ)
        around_uv = traces.samples_uv[:, max(at - RATE_HZ, 0) : at + RATE_HZ : 4]
        row &= height_uv > _LEAST_OVER_MEDIAN * np.median(np.abs(around_uv), axis=1)
    return np.asarray(shows)


def _sharpest_of_each_row(traces: Traces, rows: Ints, samples: Ints, among: Ints) -> Ints:
    ranked = among[np.argsort(-traces.sharpness[rows[among], samples[among]])]
    return ranked[np.unique(rows[ranked], return_index=True)[1]]
