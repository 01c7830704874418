"""A patient of a week, made cheaply: one simulated hour many times, under made-up predictions."""

import os
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sqlalchemy import select

from scripts.processes import smile
from smile_backend.home import Home
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import wait_for
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Patient, Recording
from smile_core.keys import SEGMENTS_PER_HOUR, recording_id
from smile_core.predictions import StoredModel, write_probabilities, write_representatives
from smile_core.recording import StoredRecording
from smile_core.stretches import read_stretches, stretches_path
from smile_core.trends import trends_path
from smile_workers.ingest.converting import finish_recording
from smile_workers.overview import overview_paths
from smile_workers.simulator.cohort import timeline

PATIENT, FILES, FILE_HOURS = "week", 28, 6
_START = datetime(2021, 3, 1, 8)


def add_made_up_patient(home: Home) -> None:
    """The home must be new, and its store a folder."""
    with TemporaryDirectory() as folder:
        smile(home, "simulate", "--patients", 1, "--hours", 1, "--out", folder)
        smile(home, "import", *Path(folder).glob("*/"), "--no-map")
    with home.read() as session:
        hour, model = session.scalars(select(Recording)).one(), current_model(session)
    assert model is not None
    starts = [_START + timedelta(hours=FILE_HOURS * number) for number in range(FILES)]
    segments = FILE_HOURS * SEGMENTS_PER_HOUR
    files = [
        StoredRecording(recording_id(PATIENT, start), "made-up", segments, hour.stored.channels)
        for start in starts
    ]
    for number, file in enumerate(files):
        for first, _ in file.hours():
            for kind in ("segments", "spectra"):
                _link(home, hour.stored.hour_path(kind, 0), file.hour_path(kind, first))
        if number == 0:
            stretches = finish_recording(home.store, file)
        else:
            for paths in zip(_whole_files(files[0]), _whole_files(file), strict=True):
                _link(home, *paths)
        _predict(home, file, model.stored, number)
    with home.write() as session:
        session.add(Patient(id=PATIENT, source_name=PATIENT, part="training"))
        session.flush()
        shared = {column.key: getattr(hour, column.key) for column in Recording.__table__.columns}
        for file, start in zip(files, starts, strict=True):
            own = {"id": file.id, "patient_id": PATIENT, "revision": file.revision, "start": start}
            session.add(Recording(**shared | own | {"segments": segments, "stretches": stretches}))
            session.flush()
            scored = {"recording_id": file.id, "revision": file.revision, "shares": {}}
            session.add(Scoring(model_id=model.id, complete=True, **scored))
        job = enqueue(session, "predict", {})
    wait_for(home, job.id)


def _whole_files(file: StoredRecording) -> list[str]:
    return [stretches_path(file), trends_path(file), *overview_paths(file)]


def _link(home: Home, source: str, target: str) -> None:
    path = Path(home.store.resolve(target))
    path.parent.mkdir(parents=True, exist_ok=True)
    os.link(home.store.resolve(source), path)


def _predict(home: Home, file: StoredRecording, model: StoredModel, seed: int) -> None:
    names, lengths = zip(*timeline(0, FILE_HOURS, seed), strict=True)
    labels = np.repeat([model.classes.index(name) for name in names], lengths)
    shape = len(labels), len(model.classes)
    odds = np.exp(np.random.default_rng(seed).normal(size=shape) + 4 * np.eye(shape[1])[labels])
    probabilities = (odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)
    for first, count in file.hours():
        write_probabilities(home.store, file, model, first, probabilities[first : first + count])
    chosen = probabilities[read_stretches(home.store, file).representative]
    write_representatives(home.store, file, model, chosen, chosen)
