"""Patients of several files, with planted spectra and predictions and no samples behind them."""

from datetime import datetime, timedelta

import numpy as np

from smile_backend.jobs.service import enqueue
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Model, Scoring
from smile_backend.schema import now
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import recording_id
from smile_core.predictions import write_probabilities
from smile_core.spectra import write_spectra
from tests.support.models import run_all
from tests.support.recordings import add_recording_row

EVENING = datetime(2021, 3, 4, 23, 50)


def likely(runs, share=0.9):
    """`(segments, classes)` from (class, segments). "gap" and "flat" have no probabilities."""
    names = [name for name, count in runs for _ in range(count)]
    chosen = np.array(names)[:, None] == np.array(MODEL_CLASSES)
    rows = np.where(chosen, share, (1 - share) / 5).astype(np.float32)
    rows[~chosen.any(axis=1)] = np.nan
    return rows


def add_scored_file(home, after_s, runs, patient="p1", name=None):
    """A file that starts so long after `EVENING`, in which the current model sees `runs`."""
    probabilities = likely(runs)
    name = name or recording_id(patient, EVENING + timedelta(seconds=after_s))
    recording = add_recording_row(home, name, len(probabilities)).stored
    level_db = np.repeat(
        [{"gap": np.nan, "flat": -100}.get(name, 10) for name, _ in runs], [n for _, n in runs]
    )
    power_db = np.broadcast_to(level_db[:, None, None], (len(level_db), 4, 50)).astype(np.float32)
    with home.write() as session:
        model = current_model(session) or _add_model(session)
        for first, count in recording.hours():
            hour = slice(first, first + count)
            write_spectra(home.store, recording, first, power_db[hour])
            write_probabilities(home.store, recording, model.stored, first, probabilities[hour])
        scoring = {"recording_id": name, "revision": recording.revision, "shares": {}}
        session.add(Scoring(model_id=model.id, complete=True, **scoring))
    return name


def summarise(home):
    with home.write() as session:
        enqueue(session, "trends", {})
    run_all(home)


def _add_model(session):
    model = Model(
        kind="cnn-bilstm",
        token="planted",
        classes=list(MODEL_CLASSES),
        seed=0,
        settings={},
        scores={},
        labels_through=0,
        seen_real_eeg=False,
        made_current_at=now(),
    )
    session.add(model)
    session.flush()
    return model
