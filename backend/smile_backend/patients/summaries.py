"""Keeping each patient's valid time and episodes in step with their files and the current model."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, and_, delete, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs.context import JobContext
from smile_backend.labels.votes import in_batches
from smile_backend.models.batching import batches
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Model, Scoring
from smile_backend.patients.tables import PatientSummary
from smile_backend.patients.timing import laid_files
from smile_backend.recordings.tables import Patient, Recording
from smile_core.burden import Burden
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.patient_time import Episodes, LaidFile
from smile_workers.episodes import DecodedPatient, decode_patients

_FILE_OVERHEAD_SEGMENTS = 1000
_TASK_SEGMENTS = 100 * SEGMENTS_PER_HOUR


class SummaryFigures(NamedTuple):
    """Columns of `PatientSummary`. Thousands of these are quicker to read than mapped rows."""

    model_id: int | None
    valid_segments: int
    seizures: int | None
    burden_segments: int | None


class Holdings(NamedTuple):
    """A patient's files as they are now."""

    files: int
    last_import: datetime
    model_id: int | None
    """The model asked about, if it has scored them all."""
    summary: SummaryFigures | None
    """If it is of these files. Its episodes may still be another model's."""

    @property
    def decoded(self) -> SummaryFigures | None:
        is_current = self.summary and self.model_id and self.summary.model_id == self.model_id
        return self.summary if is_current else None


def holdings(
    session: Session, scope: Scope, model: Model | None, *among: ColumnElement[bool]
) -> dict[str, Holdings]:
    """By patient, for those with a recording. `among` may ask about `Recording.patient_id`."""
    is_scored = and_(
        *(Scoring.recording_id == Recording.id, Scoring.revision == Recording.revision),
        *(Scoring.model_id == (model.id if model else 0), Scoring.complete),
    )
    totals = (
        select(
            Recording.patient_id,
            func.count().label("files"),
            func.max(Recording.imported_at).label("last_import"),
            func.count(Scoring.recording_id).label("scored"),
        )
        .outerjoin(Scoring, is_scored)
        .where(scope.recordings, *among)
        .group_by(Recording.patient_id)
        .subquery()
    )
    holds = and_(
        PatientSummary.patient_id == totals.c.patient_id,
        PatientSummary.files == totals.c.files,
        PatientSummary.last_import == totals.c.last_import,
    )
    figures = (getattr(PatientSummary, name) for name in SummaryFigures._fields)
    rows = select(totals, PatientSummary.files, *figures).outerjoin(PatientSummary, holds)
    model_id, held = model.id if model else None, {}
    for patient, files, last, scored, kept, *own in session.connection().execute(rows).all():
        summary = SummaryFigures(*own) if kept else None
        held[patient] = Holdings(files, last, model_id if scored == files else None, summary)
    return held


def kept_episodes(session: Session, scope: Scope, model: Model, patient: str) -> Episodes | None:
    found = holdings(session, scope, model, Recording.patient_id == patient).get(patient)
    if not (found and found.decoded):
        return None
    episodes = session.scalar(select(PatientSummary.episodes).filter_by(patient_id=patient))
    start, stop, label = np.array(episodes, np.int64)
    return Episodes(start, stop, label, tuple(model.classes))


def files_of(
    session: Session, scope: Scope, patients: Sequence[str]
) -> dict[str, tuple[LaidFile, ...]]:
    found = defaultdict(list)
    for some in in_batches(patients):
        rows = select(Recording).where(scope.recordings, Recording.patient_id.in_(some))
        for row in session.scalars(rows):
            found[row.patient_id].append(row)
    return {patient: laid_files(rows) for patient, rows in found.items()}


def update_summaries(context: JobContext) -> None:
    with context.home.read() as session:
        model = current_model(session)
        stale = {
            patient: now
            for patient, now in holdings(session, EVERYTHING, model).items()
            if not now.summary or now.summary.model_id != now.model_id
        }
        files = files_of(session, EVERYTHING, list(stale))

    def weight(patient: str) -> int:
        return sum(file.recording.segments + _FILE_OVERHEAD_SEGMENTS for file in files[patient])

    groups, stored = batches(stale, weight, _TASK_SEGMENTS), model and model.stored
    calls = (
        (context.store, [(files[p], stored if stale[p].model_id else None) for p in group])
        for group in groups
    )
    for done, (position, outcomes) in enumerate(context.run_each(decode_patients, calls), 1):
        with context.write() as session:
            if model and session.get_one(Model, model.id).stored != stored:
                return  # Its table was extended, and the refresh for that takes over.
            for patient, decoded in zip(groups[position], outcomes, strict=True):
                if decoded and session.get(Patient, patient):
                    session.merge(_summary(patient, stale[patient], decoded))
        context.report(done / len(groups), "Finding episodes")


def _summary(patient: str, now: Holdings, decoded: DecodedPatient) -> PatientSummary:
    valid, found = decoded.valid, decoded.episodes
    seizures = burden = None
    # An imported model may cover so little that "no seizures" would mislead.
    if found is not None and 2 * (found.stop - found.start).sum() >= valid.length:
        whole = Burden(valid, found).whole
        seizures, burden = whole.seizures or 0, round(whole.burden_min * SEGMENTS_PER_HOUR / 60)
    return PatientSummary(
        patient_id=patient,
        files=now.files,
        last_import=now.last_import,
        model_id=now.model_id,
        valid_segments=valid.length,
        seizures=seizures,
        burden_segments=burden,
        valid=[valid.start.tolist(), valid.stop.tolist()],
        episodes=[] if found is None else np.stack([found.start, found.stop, found.label]).tolist(),
    )


def forget_episodes(session: Session, model_ids: list[int]) -> None:
    """For models whose predictions have changed. The next refresh decodes them again."""
    session.execute(delete(PatientSummary).where(PatientSummary.model_id.in_(model_ids)))
