"""What recordings store: their rows, their samples, and what follows from the samples alone."""

from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.declarations import (
    FROM_BACKUP,
    Damage,
    Declaration,
    FileKind,
    Listing,
    OwnedFolder,
    StoredTable,
)
from smile_backend.jobs.context import JobContext
from smile_backend.recordings.tables import Note, Patient, PatientAttribute, Recording
from smile_core.recording import StoredRecording
from smile_core.stretches import stretches_path
from smile_core.trends import trends_path
from smile_workers.overview import overview_paths

READING = "patients/*/*/*"
"""The pattern of the folder of one reading of a recording."""


def stored_recordings(session: Session) -> list[StoredRecording]:
    """A deleted recording keeps its files."""
    return [row.stored for row in session.scalars(select(Recording))]


def hour_paths(recording: StoredRecording, kind: str) -> list[str]:
    return [recording.hour_path(kind, first) for first, _ in recording.hours()]


def recut(damage: Damage) -> list[str]:
    """The recordings whose stretches a repair cuts again, which outdates all made from them."""
    return [
        folder.owner
        for path, folder in damage.every.items()
        if folder.recording and path == stretches_path(folder.recording)
    ]


def delete_damaged(context: JobContext, damage: Damage) -> None:
    """For files that are written again when they are next needed."""
    for path in damage.own:
        context.store.delete_with_checksum(path)


def _samples(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for each in stored_recordings(session):
        yield OwnedFolder(f"{each.folder}/segments", hour_paths(each, "segments"), each.id, each)


def _derived(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for row in session.scalars(select(Recording)):
        each = row.stored
        paths = [*hour_paths(each, "spectra"), stretches_path(each), *overview_paths(each)]
        paths += [trends_path(each)] if row.has_trends else []
        yield OwnedFolder(each.folder, paths, each.id, each)


def _rebuild(context: JobContext, damage: Damage) -> None:
    from smile_workers.rebuilding import rebuild_derived  # Every job loads this module.

    wanted = defaultdict(list)
    for path, folder in damage.own.items():
        if folder.recording and path in folder.required:
            wanted[folder.recording].append(path)
        else:
            context.store.delete_with_checksum(path)
    calls = [(context.store, recording, paths) for recording, paths in wanted.items()]
    for done, (position, stretches) in enumerate(context.run_each(rebuild_derived, calls), 1):
        if stretches is not None:
            with context.write() as session:
                session.get_one(Recording, calls[position][1].id).stretches = stretches
        context.report(done / len(calls), "Rebuilding spectra and stretches")


STORED = Declaration(
    tables=[
        StoredTable(
            Patient,
            plain=[Patient.id, Patient.source_name, Patient.part],
            of_patient=lambda patient: Patient.id == patient,
        ),
        StoredTable(
            Recording,
            free_text=[Recording.warnings],
            plain=[
                *(Recording.id, Recording.revision, Recording.channels),
                *(Recording.source_name, Recording.source_hash, Recording.options),
            ],
            counted_as="recordings",
        ),
        StoredTable(
            PatientAttribute,
            plain=[PatientAttribute.name, PatientAttribute.value, PatientAttribute.folded],
        ),
        StoredTable(Note, free_text=[Note.text]),
    ],
    files=[
        FileKind(
            "the samples of recording {}",
            [f"{READING}/segments/*.parquet"],
            _samples,
            f"{FROM_BACKUP}, or import the source file again with --replace, which keeps its "
            "labels.",
        ),
        FileKind(
            "what is derived from recording {}",
            [
                f"{READING}/{name}.parquet"
                for name in ("spectra/*", "stretches", "overview/*", "trends")
            ],
            _derived,
            rebuild=_rebuild,
        ),
    ],
)
