"""How much of each patient's valid time is read. A server keeps it until their labels change."""

from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.labels.following import UNREAD, kept_labels
from smile_backend.labels.tables import LabelStamp
from smile_backend.labels.votes import in_batches
from smile_backend.patients.summaries import Holdings, files_of
from smile_backend.patients.tables import PatientSummary
from smile_backend.recordings.tables import Recording
from smile_core.intervals import RECORDING_STRIDE, Intervals
from smile_core.patient_time import covered

_PATIENT_STRIDE = 2**40
"""Patients are laid end to end, as recordings are."""
_MOST_NAMED = 500
_kept: WeakKeyDictionary[Home, dict[str, tuple[object, float]]] = WeakKeyDictionary()


def shares_read(
    home: Home, session: Session, scope: Scope, held: Mapping[str, Holdings]
) -> dict[str, float]:
    stamps = select(Recording.patient_id, func.max(LabelStamp.version)).join_from(
        Recording, LabelStamp, LabelStamp.recording_id == Recording.id
    )
    stamps = stamps.where(
        Recording.patient_id.in_(held) if len(held) <= _MOST_NAMED else scope.ever_held
    )
    states = {
        patient: (version, now.files, now.last_import, now.summary is None)
        for patient, version in session.connection().execute(stamps.group_by(Recording.patient_id))
        if (now := held.get(patient))
    }
    shares, kept, stale = dict.fromkeys(held, 0.0), _kept.setdefault(home, {}), []
    for patient, state in states.items():
        kept_state, shares[patient] = kept.get(patient, (None, 0.0))
        if kept_state != state:
            stale.append(patient)
    for some in in_batches(stale):
        valid = _valid_spans(session, [patient for patient in some if held[patient].summary])
        fresh = _worked_out(home, session, scope, some, valid)
        for patient, share in zip(some, fresh, strict=True):
            shares[patient], kept[patient] = share, (states[patient], share)
    return shares


def _valid_spans(session: Session, patients: Sequence[str]) -> dict[str, Intervals]:
    rows = select(PatientSummary.patient_id, PatientSummary.valid)
    found = session.execute(rows.where(PatientSummary.patient_id.in_(patients)))
    return {patient: Intervals(*np.array(valid, np.int64)) for patient, valid in found}


def _worked_out(
    home: Home,
    session: Session,
    scope: Scope,
    patients: Sequence[str],
    valid: Mapping[str, Intervals],
) -> list[float]:
    """Until a patient's valid time is known, all that their files hold stands for it."""
    files = files_of(session, scope, patients)
    edges = _PATIENT_STRIDE * np.arange(len(patients) + 1)
    spans, laid = [], []
    for edge, patient in zip(edges.tolist(), patients, strict=False):
        own = valid[patient] if patient in valid else covered(files[patient])
        spans.append(np.stack([own.start, own.stop]) + edge)
        laid += [(file.recording, edge + file.first) for file in files[patient]]
    with kept_labels(home, session) as kept:
        start = RECORDING_STRIDE * np.array([kept.numbers[each.id] for each, _ in laid])
        owner, runs = kept.within(start, start + [each.segments for each, _ in laid])
    shift = (np.array([first for _, first in laid]) - start)[owner]
    read = Intervals.union_of(*(runs[:2] + shift)[:, runs[3] > UNREAD])
    every = Intervals(*np.hstack(spans))
    part, whole = (
        each.lengths_within(edges[:-1], edges[1:]) for each in (every.intersection(read), every)
    )
    return list(map(float, part / np.maximum(whole, 1)))
