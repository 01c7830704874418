"""Recordings of noise with a planted rhythm, for the `features` and `functionals` models."""

from dataclasses import replace

import numpy as np

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.targets import scoring_targets
from smile_backend.recordings.tables import Patient
from smile_core.classes import Part
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from tests.support.importing import import_signals

ELECTRODES = ("fp1", "f7", "t3", "t5", "o1", "fp2", "f8", "t4", "t6", "o2")
PARTS = {"p1": Part.TRAINING, "p2": Part.TRAINING, "p3": Part.VALIDATION, "p4": Part.TEST}
RUN_SEGMENTS = 20
RUNS = ("other", "seizure", "other", "grda", "seizure", "other", "grda", "seizure")
_RHYTHMS = {"seizure": (("t3", "fp1"), 10.0), "grda": (("t4", "fp2"), 10.0)}


def recording_of(patient):
    return f"{patient}_20000101_000000"


def planted_uv(runs, seed=0, run_segments=RUN_SEGMENTS, strengths=None):
    """Seizure is a wave on the left and GRDA its mirror image, which the CNN cannot tell apart."""
    width = run_segments * SEGMENT_SAMPLES
    noise = np.random.default_rng(seed).standard_normal((len(ELECTRODES), len(runs) * width))
    signals = dict(zip(ELECTRODES, (10 * noise).astype(np.float32), strict=True))
    for at, label in enumerate(runs):
        if label in _RHYTHMS:
            electrodes, hz = _RHYTHMS[label]
            wave = (
                40
                * (strengths or {}).get(at, 1)
                * np.sin(2 * np.pi * hz * np.arange(width) / RATE_HZ)
            )
            for electrode in electrodes:
                signals[electrode][at * width : (at + 1) * width] += wave
    return signals


def plant_patients(home):
    """Four patients, labeled all through."""
    import_signals(home, {recording_of(p): planted_uv(RUNS, at) for at, p in enumerate(PARTS)})
    with home.write() as session:
        for patient, part in PARTS.items():
            session.get_one(Patient, patient).part = part
    add_imported_votes(
        home,
        [
            ImportedVote(
                recording_of(p), range(at * RUN_SEGMENTS, (at + 1) * RUN_SEGMENTS), "truth", label
            )
            for p in PARTS
            for at, label in enumerate(RUNS)
        ],
    )
    return home


def by_part(home):
    """The training, validation and test votes."""
    with home.read() as session:
        votes = scoring_targets(session, EVERYTHING)
    return [votes.in_part(part) for part in Part]


def shuffled(targets):
    return replace(targets, distribution=np.random.default_rng(0).permutation(targets.distribution))
