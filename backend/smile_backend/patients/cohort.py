"""The burden of many patients at once, for the Patients page."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.labels.tables import LabelStamp
from smile_backend.labels.votes import in_batches
from smile_backend.patients.findings import FindingSource, findings_of
from smile_backend.patients.schemas import CohortHour, CohortOverTime
from smile_backend.patients.summaries import Holdings, files_of
from smile_backend.patients.tables import PatientSummary
from smile_backend.patients.timing import valid_time
from smile_backend.recordings.tables import Recording
from smile_core.burden import Burden
from smile_core.intervals import Intervals
from smile_core.keys import patient_of
from smile_core.patient_time import Episodes

_PLOTTED_HOURS = 7 * 24


def burdens(
    home: Home, session: Session, scope: Scope, source: FindingSource, held: Mapping[str, Holdings]
) -> Iterator[tuple[str, Burden]]:
    """Of those of whom the source says anything that the caller may see.

    A model's come from the summaries, so no file is read, and they lack the reviewed time.
    """
    shown = sorted(held.keys() - withheld_patients(session, scope))
    if source.model:
        rows = select(PatientSummary.patient_id, PatientSummary.valid, PatientSummary.episodes)
        for some in in_batches([patient for patient in shown if held[patient].decoded]):
            kept = session.execute(rows.where(PatientSummary.patient_id.in_(some)))
            for patient, valid, episodes in kept:
                start, stop, label = np.array(episodes, np.int64)
                found = Episodes(start, stop, label, tuple(source.model.classes))
                yield patient, Burden(Intervals(*np.array(valid, np.int64)), found)
        return
    for patient, files in files_of(session, scope, labeled_among(session, shown)).items():
        time = valid_time(home.store, files)
        yield patient, findings_of(home.store, session, scope, source, time).burden


def over_time(
    home: Home, session: Session, scope: Scope, source: FindingSource, held: Mapping[str, Holdings]
) -> CohortOverTime:
    """Pools the rows of the table by hour that have a share."""
    classes, later = source.classes(session), False
    patients, valid = np.zeros((2, _PLOTTED_HOURS), np.int64)
    segments = np.zeros((_PLOTTED_HOURS, len(classes)), np.int64)
    for _, burden in burdens(home, session, scope, source, held):
        hours, own_valid, own = burden.labeled_hours()
        later |= not (shown := hours < _PLOTTED_HOURS).all()
        patients[hours[shown]] += 1
        valid[hours[shown]] += own_valid[shown]
        segments[hours[shown]] += own[shown]
    hourly = [
        CohortHour(
            hour=hour, patients=int(patients[hour]), shares=(segments[hour] / valid[hour]).tolist()
        )
        for hour in np.flatnonzero(patients).tolist()
    ]
    return CohortOverTime(
        source=source.name,
        model=source.model.id if source.model else None,
        classes=list(classes),
        hours=hourly,
        has_later_hours=later,
    )


def labeled_among(session: Session, patients: Sequence[str]) -> list[str]:
    """Those on whom a label was ever given."""
    stamped = select(Recording.patient_id).join(LabelStamp, LabelStamp.recording_id == Recording.id)
    return [
        patient
        for some in in_batches(patients)
        for patient in session.scalars(stamped.where(Recording.patient_id.in_(some)).distinct())
    ]


def withheld_patients(session: Session, scope: Scope) -> set[str]:
    return set(map(patient_of, scope.blindfold(session).ranges))
