"""Recordings put straight into a home, for tests that are not about import."""

from datetime import datetime

import numpy as np

from smile_backend.recordings.tables import Patient, Recording
from smile_core.electrodes import ELECTRODES
from smile_core.keys import patient_of


def add_recording_row(home, recording_id="p1_20000101_000000", segments=100, part="training"):
    """A row with no files behind it, which is enough to label."""
    patient = patient_of(recording_id)
    with home.write() as session:
        if session.get(Patient, patient) is None:
            session.add(Patient(id=patient, source_name=patient, part=part))
            session.flush()
        recording = Recording(
            id=recording_id,
            patient_id=patient,
            revision="first",
            start=datetime.strptime(recording_id[-15:], "%Y%m%d_%H%M%S"),
            segments=segments,
            stretches=1,
            channels=list(ELECTRODES),
            warnings=[],
            source_name=f"{recording_id}.parquet",
            source_hash=recording_id,
            reader_version=1,
            options={},
        )
        session.add(recording)
    return recording


def noise_uv(seconds, seed=0, rms_uv=10.0, channels=ELECTRODES):
    """White noise at 200 Hz, by channel, for a test to plant its signal in."""
    rng = np.random.default_rng(seed)
    return {name: rng.normal(0, rms_uv, seconds * 200).astype(np.float32) for name in channels}
