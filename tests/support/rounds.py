"""Homes with a planted truth, and rounds played through them in this process."""

from uuid import uuid4

import numpy as np
from sqlalchemy import select

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.service import account_named
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.judgements import give_label
from smile_backend.labels.schemas import NewLabel
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Patient
from smile_backend.rounds.closing import request_close
from smile_backend.rounds.queue import queue_of
from smile_backend.rounds.request import RoundRequest
from smile_backend.rounds.schemas import CloseRequest
from smile_backend.rounds.starting import enqueue_round, plan_round
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import parse_key, segment_key
from tests.support.homes import token_for
from tests.support.jobs import run_job
from tests.support.maps import STRETCH, clustered, plant_model, plant_predictions, plant_recording

RATERS = ["clinician-1", "clinician-2", "clinician-3"]
PARTS = {"p1": "training", "p2": "training", "p3": "test"}
STRETCHES = 30
KINDS_PLANTED = np.arange(STRETCHES) % 3
RECORDINGS = [f"{patient}_20000101_000000" for patient in PARTS]


ONE_PATIENT = {"kind": "cover", "size": 10, "part": "test"}
ONE_PATIENTS_SPREAD = STRETCHES + 9 * 4 - 10
"""That round reaches every representative, and four more segments for each of nine centres."""


def plant_cohort(home, model=True):
    """Three patients whose stretches take turns at three classes, as the model knows."""
    planted = plant_model(home) if model else None
    for seed, recording_id in enumerate(RECORDINGS):
        features = clustered(KINDS_PLANTED, seed)
        recording = plant_recording(home, recording_id, features)
        if planted:
            plant_predictions(home, planted, recording, KINDS_PLANTED, features)
        with home.write() as session:
            session.get_one(Patient, recording.patient_id).part = PARTS[recording.patient_id]
            if planted:
                session.get_one(Scoring, (planted.id, recording_id)).complete = False
    for name in RATERS:
        token_for(home, name)
    return home


def plant_features(monkeypatch):
    """For `teach`, as the cohort has no signal. The first stretch of each counts as flat."""
    from smile_workers.models.cnn_bilstm import fixed_features

    def planted(_, recording, first, length):
        found = clustered(KINDS_PLANTED[first // STRETCH], RECORDINGS.index(recording.id), 3)
        return np.where(first[:, None] == 0, np.nan, found)

    monkeypatch.setattr(fixed_features, "stretch_features", planted)


def truth(key):
    return MODEL_CLASSES[KINDS_PLANTED[parse_key(key)[1] // STRETCH]]


def representatives(recordings=RECORDINGS):
    middles = range(STRETCH // 2, STRETCH * STRETCHES, STRETCH)
    return [segment_key(recording, index) for recording in recordings for index in middles]


def import_votes(home, labels, rater="archive"):
    """`labels` is a class by key."""
    segments = ((*parse_key(key), label) for key, label in labels.items())
    votes = [ImportedVote(r, range(i, i + 1), rater, label) for r, i, label in segments]
    add_imported_votes(home, votes)


def vote(home, rater, key, label, **fields):
    body = NewLabel(id=uuid4(), segment=key, label=label, **fields)
    with home.write() as session:
        give_label(session, Scope(account_named(session, rater)), body)
    return body.id


def start(home, kind, size=None, raters=RATERS, **fields):
    """Unless `votes` says otherwise, every rater gets every item."""
    request = RoundRequest(kind=kind, size=size, raters=raters, **{"votes": len(raters), **fields})
    with home.write() as session:
        job = enqueue_round(session, plan_round(session, EVERYTHING, request))
    return run_job(home, job.id)


def items(home, round_id, rater="clinician-1"):
    with home.read() as session:
        queue = queue_of(session, Scope(account_named(session, rater)), round_id)
    return [item.segment for item in queue.items]


def answer(home, round_id, label_of=truth, raters=RATERS):
    for rater in raters:
        for key in items(home, round_id, rater):
            vote(home, rater, key, label_of(key), round=round_id, shown_ms=3000)


def ask_close(home, round_id, train=False, **fields):
    with home.write() as session:
        return request_close(session, round_id, CloseRequest(train=train, **fields)).id


def close(home, round_id, **fields):
    return run_job(home, ask_close(home, round_id, **fields))


def standing_spread(home):
    with home.read() as session:
        return session.scalars(select(SpreadLabel).filter_by(withdrawn_at=None)).all()
