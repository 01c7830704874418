"""Deciding, in the order of the files, which are new and which id each gets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.sites import Sites
from smile_backend.ingest.annotations import Annotations, folded_class_names, sort_annotations
from smile_backend.ingest.bids import Sidecars
from smile_backend.ingest.doubts import Placed, find_doubts
from smile_backend.ingest.layouts import dated_name
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.owners import PARENT_MARK, Owner, Owners
from smile_backend.ingest.patients import PatientBook
from smile_backend.ingest.report import ImportedFile, PatientOrigin
from smile_backend.labels.importing import ImportedVote
from smile_backend.recordings.attributes import at_sites
from smile_backend.recordings.dates import shifted, true_start, without_dates
from smile_backend.recordings.tables import COPY_NAMES, Recording
from smile_core.keys import UNKNOWN_START, recording_id
from smile_core.recording import StoredRecording
from smile_workers.ingest.sources import Source
from smile_workers.ingest.surveying import Refusal, Survey

_LAST_START = datetime(9999, 1, 1)  # Leaves room for next free seconds.
_KEPT = (
    "An earlier import filed it under this patient, which it keeps, though its path now gives "
    "another. To move it, delete the recording, whose labels stay behind, and import it again."
)
_Bytes = tuple[str, str | None]
"""A patient, and the hash of a file."""


@dataclass(frozen=True)
class Accepted:
    """A file to convert."""

    source: Source
    survey: Survey
    owner: Owner
    annotations: Annotations
    recording: StoredRecording
    replaces: StoredRecording | None
    entries: list[ImportedFile]
    """Its own entry in the report, then those of its copies."""


class Allocator:
    """`revisions` are those of this job's attempts, the present one last.

    A patient outside the importer's `sites` does not exist here, even for a warning.
    """

    def __init__(
        self,
        session: Session,
        files: Sequence[tuple[Source, Survey | Refusal]],
        options: ImportOptions,
        revisions: list[str],
        sites: Sites = None,
    ) -> None:
        self._options, self._revisions = options, revisions
        self._owners = Owners(options)
        offered = ((self._owners.of(source).name, survey.hash) for source, survey in files)
        self.patients = PatientBook(session, options, offered, sites)
        self._held = EVERYTHING.among(at_sites(sites)).recordings
        self.accepted: list[Accepted] = []
        self._known = _Known(session, {survey.hash for _, survey in files})
        self._class_names = folded_class_names(session)
        self._entries: dict[_Bytes, list[ImportedFile]] = {}
        self._annotated: list[tuple[ImportedFile, Annotations]] = []
        self._placed: list[Placed] = []
        self._kept: list[ImportedFile] = []

    def place(self, source: Source, survey: Survey | Refusal, sidecars: Sidecars) -> ImportedFile:
        owner = self._owners.of(source)
        if refusal := owner.refusal or self.patients.refusal(owner.name):
            return refused(source.name, refusal)
        earlier = self._earlier_owner(source, survey, owner)
        entry = self._place(source, survey, sidecars, earlier or owner)
        if earlier:
            self._kept.append(entry)
        if entry.patient and not earlier:
            entry.attributes = self.patients.attributes(owner.name)
        if isinstance(survey, Survey):
            self._placed.append(Placed(source, earlier or owner, survey, entry))
        return entry

    def doubts(self, session: Session) -> list[tuple[ImportedFile, str]]:
        """Once every file is placed."""
        found = find_doubts(
            session, self._held, self._placed, self._revisions, self._options.replace
        )
        moves = self.patients.moves
        found += [(f, moves[f.entry.patient]) for f in self._placed if f.entry.patient in moves]
        return [*((entry, _KEPT) for entry in self._kept), *((f.entry, text) for f, text in found)]

    def _earlier_owner(
        self, source: Source, survey: Survey | Refusal, owner: Owner
    ) -> Owner | None:
        """The patient that holds this file by an earlier release's reading of its path."""
        patient = owner.earlier_name and self.patients.id_in_home(owner.earlier_name)
        if not patient or self._known.with_bytes(self.patients.id_of(owner.name), survey.hash):
            return None
        stored = self._known.with_bytes(patient, survey.hash)
        if self._options.patient_folder:
            # It is the remedy for this release's own guesses, so it overrules those.
            is_held = stored is not None and PARENT_MARK not in stored.options
        elif stored:
            is_held = source.file_name in (stored.source_name, *stored.options.get(COPY_NAMES, ()))
        else:
            start = self._own_start(patient, source, survey) if isinstance(survey, Survey) else None
            is_held = self._options.replace and self._known.has_namesake(patient, source, start)
        origin: PatientOrigin = "file name" if dated_name(source) else "folder name"
        return Owner(str(owner.earlier_name), origin) if is_held else None

    def _place(
        self, source: Source, survey: Survey | Refusal, sidecars: Sidecars, owner: Owner
    ) -> ImportedFile:
        patient = self.patients.id_of(owner.name)
        stored = self._known.with_bytes(patient, survey.hash)
        if isinstance(survey, Refusal):
            if stored is None or self._options.replace:
                return refused(source.name, survey.reason)
            return self._as_stored(self._entry(source, owner), stored)
        if earlier := self._entries.get((patient, survey.hash)):
            copy = {"source": source.name, "status": "duplicate", "warnings": [], "replaced": False}
            earlier.append(earlier[0].model_copy(update=copy))
            return earlier[-1]
        annotations = self._annotations(survey, sidecars)
        entry = self._surveyed_entry(source, owner, survey, sidecars, annotations)
        if self.patients.shift_days(patient):
            annotations = self._hide_dates(entry, annotations)
        entries = self._entries[patient, survey.hash] = [entry]
        self._annotated.append((entry, annotations))
        if stored and (stored.revision in self._revisions or not self._options.replace):
            return self._as_stored(entry, stored)
        if self._options.replace and stored is None:
            starts = {entry.start, self._own_start(patient, source, survey)}
            stored = self._known.claim_namesake(patient, source.file_name, starts, entry)
        entry.recording = stored.id if stored else self._known.free_id(patient, entry)
        entry.replaced = stored is not None
        channels, replaces = tuple(entry.electrodes), stored.stored if stored else None
        recording = StoredRecording(entry.recording, self._revisions[-1], entry.segments, channels)
        self.accepted.append(
            Accepted(source, survey, owner, annotations, recording, replaces, entries)
        )
        return entry

    def votes(self) -> Iterator[ImportedVote]:
        """Those of the annotations. A duplicate's count too, so they can be asked for later."""
        for entry, annotations in self._annotated:
            if entry.recording is not None:
                votes = annotations.votes(entry.recording)
                yield from (vote for vote in votes if vote.segments[-1] < entry.segments)

    def _annotations(self, survey: Survey, sidecars: Sidecars) -> Annotations:
        """A set's events are often its files' annotations again, so the two are one rater's.

        They make no notes, as no header's names have been struck from them.
        """
        own = sort_annotations(survey, self._options, self._class_names)
        if not sidecars.events:
            return own
        both = replace(
            survey, annotations=[*dict.fromkeys([*survey.annotations, *sidecars.events])]
        )
        return replace(sort_annotations(both, self._options, self._class_names), notes=own.notes)

    def _entry(self, source: Source, owner: Owner) -> ImportedFile:
        return ImportedFile(
            source=source.name,
            status="imported",
            patient=self.patients.id_of(owner.name),
            patient_from="pseudonym" if self.patients.is_pseudonym(owner.name) else owner.origin,
            patient_name=self.patients.name_behind(owner.name),
            warnings=[*owner.warnings, *self.patients.warnings(owner.name)],
        )

    def _surveyed_entry(
        self,
        source: Source,
        owner: Owner,
        survey: Survey,
        sidecars: Sidecars,
        annotations: Annotations,
    ) -> ImportedFile:
        entry = self._entry(source, owner)
        entry.start = min(sidecars.start or _own_start(source, survey), _LAST_START)
        entry.segments, entry.electrodes = survey.segments, list(survey.plan.channels)
        entry.left_out = survey.left_out
        entry.notes, entry.labels = len(annotations.notes), annotations.used
        entry.warnings += [*survey.warnings, *sidecars.warnings, *annotations.warnings]
        return entry

    def _own_start(self, patient: str, source: Source, survey: Survey) -> datetime:
        return shifted(_own_start(source, survey), self.patients.shift_days(patient))

    def _hide_dates(self, entry: ImportedFile, annotations: Annotations) -> Annotations:
        """Before the recording has an id, which is made of its start."""
        start, days = entry.start or UNKNOWN_START, self.patients.shift_days(entry.patient)
        entry.start = shifted(start, days)
        entry.true_start = true_start(entry.start, days)
        entry.warnings = [without_dates(warning, start) for warning in entry.warnings]
        notes = [replace(note, text=without_dates(note.text, start)) for note in annotations.notes]
        return replace(annotations, notes=notes)

    def _as_stored(self, entry: ImportedFile, stored: Recording) -> ImportedFile:
        """A duplicate, unless it was an earlier attempt at this job that stored it."""
        entry.recording, entry.start = stored.id, stored.start
        entry.true_start = true_start(stored.start, self.patients.shift_days(stored.patient_id))
        entry.segments, entry.electrodes = stored.segments, stored.channels
        if stored.revision in self._revisions:
            entry.warnings, entry.replaced = stored.warnings, "replaces" in stored.options
            return entry
        entry.status, entry.warnings = "duplicate", []
        asked = self._options.model_dump(include={"channels", "rate_hz", "unit"})
        if any(value and value != stored.options.get(name) for name, value in asked.items()):
            entry.warnings.append("It was read with other options. Add --replace to read it again.")
        return entry


class _Known:
    """The ids and files that the home has, loaded a patient at a time."""

    def __init__(self, session: Session, offered_hashes: set[str | None]) -> None:
        self._session, self._offered_hashes = session, offered_hashes
        self._loaded: set[str] = set()
        self._ids: set[str] = set()
        self._by_bytes: dict[_Bytes, Recording] = {}
        self._by_name: dict[tuple[str, str], list[Recording]] = defaultdict(list)
        self._next_free: dict[str, datetime] = {}

    def with_bytes(self, patient: str, source_hash: str | None) -> Recording | None:
        self._load(patient)
        return self._by_bytes.get((patient, source_hash))

    def has_namesake(self, patient: str, source: Source, start: datetime | None) -> bool:
        return any(row.start == start for row in self._by_name[patient, source.file_name])

    def claim_namesake(
        self, patient: str, file_name: str, starts: set[datetime | None], entry: ImportedFile
    ) -> Recording | None:
        """The one recording that this file gave before it was mended or exported again."""
        found = [row for row in self._by_name[patient, file_name] if row.start in starts]
        if len(found) != 1 or found[0].source_hash in self._offered_hashes:
            return None
        self._by_name[patient, file_name].remove(found[0])
        entry.warnings.append("It replaces another file of the same name, patient and start.")
        return found[0]

    def free_id(self, patient: str, entry: ImportedFile) -> str:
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

    def _load(self, patient: str) -> None:
        if patient in self._loaded:
            return
        self._loaded.add(patient)
        for row in self._session.scalars(select(Recording).where(Recording.patient_id == patient)):
            self._ids.add(row.id)  # A deleted recording's id is retired.
            if row.deleted_at is None:
                self._by_bytes[patient, row.source_hash] = row
                self._by_name[patient, row.source_name].append(row)


def _own_start(source: Source, survey: Survey) -> datetime:
    dated = dated_name(source)
    return dated[1] if dated else survey.start or UNKNOWN_START


def refused(source: str, reason: str) -> ImportedFile:
    return ImportedFile(source=source, status="refused", error=reason)
