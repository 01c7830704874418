"""Deciding, in the order of the files, which are new and which id each gets."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.recordings.options import ImportOptions
from smile_backend.recordings.patients import Owner, Owners, PatientBook, dated_name
from smile_backend.recordings.report import ImportedFile
from smile_backend.recordings.tables import Recording
from smile_core.keys import UNKNOWN_START, recording_id
from smile_core.recording import StoredRecording
from smile_workers.ingest.sources import Source
from smile_workers.ingest.surveying import Refusal, Survey

_LAST_START = datetime(9999, 1, 1)


@dataclass(frozen=True)
class Accepted:
    """A file to convert."""

    source: Source
    survey: Survey
    patient_name: str
    recording: StoredRecording
    replaces: StoredRecording | None
    entries: list[ImportedFile]
    """Its own entry in the report, then those of its copies."""


class Allocator:
    """`revisions` are those of this job's attempts, the present one last."""

    def __init__(
        self, session: Session, sources: list[Source], options: ImportOptions, revisions: list[str]
    ) -> None:
        self._session, self._options, self._revisions = session, options, revisions
        self._owners = Owners(options)
        self.patients = PatientBook(session, options, (self._owners.of(s).name for s in sources))
        self.accepted: list[Accepted] = []
        self._loaded: set[str] = set()
        self._ids: set[str] = set()
        self._stored: dict[tuple[str, str | None], Recording] = {}
        self._entries: dict[tuple[str, str | None], list[ImportedFile]] = {}
        self._next_free: dict[str, datetime] = {}

    def place(self, source: Source, survey: Survey | Refusal) -> ImportedFile:
        if isinstance(survey, Refusal):
            return refused(source.name, survey.reason)
        owner = self._owners.of(source)
        patient = self.patients.id_of(owner.name)
        self._load(patient)
        if earlier := self._entries.get((patient, survey.hash)):
            changes = {"source": source.name, "status": "duplicate", "replaced": False}
            earlier.append(earlier[0].model_copy(update=changes | {"warnings": []}))
            return earlier[-1]
        entries = self._entries[patient, survey.hash] = [self._entry(source, survey, owner)]
        stored = self._stored.get((patient, survey.hash))
        if stored and (stored.revision in self._revisions or not self._options.replace):
            _describe_stored(entries[0], stored, self._revisions)
            return entries[0]
        entries[0].recording = stored.id if stored else self._free_id(patient, entries[0])
        entries[0].replaced = stored is not None
        recording = StoredRecording(
            entries[0].recording, self._revisions[-1], survey.segments, tuple(survey.plan.channels)
        )
        replaces = stored.stored if stored else None
        self.accepted.append(Accepted(source, survey, owner.name, recording, replaces, entries))
        return entries[0]

    def _entry(self, source: Source, survey: Survey, owner: Owner) -> ImportedFile:
        dated = dated_name(source)
        warnings = [*survey.warnings, owner.warning, *self.patients.warnings(owner.name)]
        return ImportedFile(
            source=source.name,
            status="imported",
            patient=self.patients.id_of(owner.name),
            patient_from="pseudonym" if self.patients.is_pseudonym(owner.name) else owner.origin,
            start=min(dated[1] if dated else survey.start or UNKNOWN_START, _LAST_START),
            segments=survey.segments,
            electrodes=list(survey.plan.channels),
            left_out=survey.left_out,
            warnings=list(filter(None, warnings)),
        )

    def _load(self, patient: str) -> None:
        if patient in self._loaded:
            return
        self._loaded.add(patient)
        for row in self._session.scalars(select(Recording).where(Recording.patient_id == patient)):
            self._ids.add(row.id)  # A deleted recording's id is retired.
            if row.deleted_at is None:
                self._stored[patient, row.source_hash] = row

    def _free_id(self, patient: str, entry: ImportedFile) -> str:
        start = entry.start or UNKNOWN_START
        wanted = recording_id(patient, start)
        second = self._next_free.get(wanted, start)
        while (free := recording_id(patient, second)) in self._ids:
            second += timedelta(seconds=1)
        self._next_free[wanted] = second
        self._ids.add(free)
        if free != wanted:
            entry.warnings.append(
                f"The id {wanted} is taken, so the recording has the next free second in its id. "
                "Its start is unchanged."
            )
        return free


def refused(source: str, reason: str) -> ImportedFile:
    return ImportedFile(source=source, status="refused", error=reason)


def _describe_stored(entry: ImportedFile, stored: Recording, revisions: Collection[str]) -> None:
    """A duplicate, unless it was an earlier attempt at this job that stored it."""
    ours = stored.revision in revisions
    entry.status = "imported" if ours else "duplicate"
    entry.recording, entry.start = stored.id, stored.start
    entry.segments, entry.electrodes = stored.segments, stored.channels
    entry.warnings = stored.warnings if ours else []
    entry.replaced = ours and "replaces" in stored.options
