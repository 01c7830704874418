"""Making a converted file visible: its patient, its recording and its notes."""

from sqlalchemy import delete, insert
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import AuditEntry
from smile_backend.ingest.allocating import Accepted
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.owners import PARENT_MARK
from smile_backend.ingest.patients import PatientBook
from smile_backend.recordings.tables import COPY_NAMES, REPLACEMENT, Note, Recording
from smile_backend.schema import now
from smile_core.errors import ConflictError
from smile_workers.ingest.surveying import READER_VERSION

_NOTED_OPTIONS = {"channels", "rate_hz", "unit", "notes", "annotation_labels"}


def commit_recording(
    session: Session,
    file: Accepted,
    stretches: int,
    options: ImportOptions,
    patients: PatientBook,
    account_id: int | None,
) -> None:
    """Raises `ConflictError`, having changed nothing, if what it was to replace has gone."""
    stored, entry = file.recording, file.entries[0]
    noted = options.model_dump(include=_NOTED_OPTIONS, exclude_defaults=True)
    noted[PARENT_MARK] = file.owner.parent_mark
    if file.replaces is None:
        patients.enrol(session, file.owner.name, account_id)
        recording = Recording(id=stored.id, patient_id=stored.patient)
        session.add(AuditEntry(account_id=account_id, action="recording.import", subject=stored.id))
    else:
        recording = _to_replace(session, file)
        session.add(AuditEntry(account_id=account_id, action=REPLACEMENT, subject=recording.id))
        noted["replaces"] = file.replaces.revision
        # Tables still name it by its earlier file, and an erasure must know that name too.
        names = [*recording.options.get(COPY_NAMES, ()), recording.source_name]
        if others := [name for name in names if name != file.source.file_name]:
            noted[COPY_NAMES] = others
    recording.revision, recording.segments = stored.revision, stored.segments
    recording.channels, recording.stretches = list(stored.channels), stretches
    recording.start, recording.warnings = entry.start or recording.start, list(entry.warnings)
    recording.source_name, recording.source_hash = file.source.file_name, str(file.survey.hash)
    recording.simulated, recording.reader_version = file.survey.simulated, READER_VERSION
    recording.options, recording.imported_at = noted, now()
    recording.has_trends = True
    session.add(recording)
    session.flush()
    if notes := file.annotations.notes:
        session.execute(insert(Note), [{"recording_id": stored.id, **vars(note)} for note in notes])


def note_copy(session: Session, recording_id: str, file_name: str) -> None:
    """A label table may name a recording by any of the files that hold it."""
    if recording := session.get(Recording, recording_id):
        names = recording.options.get(COPY_NAMES, [])
        if file_name not in (recording.source_name, *names):
            recording.options = recording.options | {COPY_NAMES: [*names, file_name]}


def _to_replace(session: Session, file: Accepted) -> Recording:
    recording = session.get(Recording, file.recording.id)
    if recording is None or recording.deleted_at is not None:
        raise ConflictError("The recording was deleted while it was being read. Import it again.")
    session.execute(delete(Note).where(Note.recording_id == recording.id))
    return recording
