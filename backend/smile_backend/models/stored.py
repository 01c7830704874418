"""What models store: their parameters, and their results for each recording."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sqlalchemy import Row, delete, select, update
from sqlalchemy.orm import Session

from smile_backend.declarations import (
    FROM_BACKUP,
    Context,
    Damage,
    Declaration,
    ErasedPatient,
    FileKind,
    Listing,
    OwnedFolder,
    StoredTable,
)
from smile_backend.jobs.context import JobContext
from smile_backend.models.tables import ImportedScores, Model, ModelPatient, Scoring
from smile_backend.recordings.stored import READING, hour_paths, recut, stored_recordings
from smile_backend.schema import Base
from smile_core.checksums import checked_path
from smile_core.predictions import StoredModel, predictions_folder, representatives_path
from smile_core.recording import StoredRecording
from smile_workers.models.interface import weights_path
from smile_workers.models.kinds import TABLE, kind_path
from smile_workers.models.outside.kept import kept_folder, kept_path

_Required = Callable[[Row[Any], StoredRecording, StoredModel], list[str]]


def model_results(table: type[Base], required: _Required | None = None) -> FileKind:
    """For a table whose row says that a model's results for a recording are in the store.

    It has a `model_id`, `recording_id` and `revision`. By default, a file an hour is required.
    """
    return FileKind(
        "a model's results for recording {}",
        [f"{READING}/models/*/*.parquet"],
        partial(
            _results, table, required or (lambda _, rec, model: hour_paths(rec, model.results))
        ),
        forget=partial(_forget_results, table),
        rebuild=_delete_results,
        uncommitted=f"{READING}/models/*",
        short_lived=True,
    )


def models_of(session: Session, patient: str) -> list[int]:
    """Those that learned from the patient, and those that started from one of them."""
    found = set(session.scalars(select(ModelPatient.model_id).filter_by(patient_id=patient)))
    for model_id, parent_id in session.execute(
        select(Model.id, Model.parent_id).order_by(Model.id)
    ):
        if parent_id in found:
            found.add(model_id)
    return sorted(found)


def _results(
    table: type[Base], required: _Required, session: Session, _: Listing
) -> Iterator[OwnedFolder]:
    if not (rows := session.execute(select(table.__table__)).all()):
        return
    recordings = {each.id: each for each in stored_recordings(session)}
    models = {row.id: row.stored for row in session.scalars(select(Model))}
    for row in rows:
        recording, model = recordings.get(row.recording_id), models.get(row.model_id)
        if recording and model and row.revision == recording.revision:
            folder, files = predictions_folder(recording, model), required(row, recording, model)
            yield OwnedFolder(folder, files, recording.id, recording, row.model_id)


def _forget_results(table: type[Base], session: Session, damage: Damage) -> list[str]:
    deletions = [
        delete(table).filter_by(recording_id=folder.owner, model_id=folder.model_id)
        for folder in damage.own.values()
    ]
    if table is Scoring:  # Its representatives are those of the stretches.
        deletions += [delete(table).filter_by(recording_id=each) for each in recut(damage)]
    return ["predict"] if sum(session.connection().execute(d).rowcount for d in deletions) else []


def _delete_results(context: JobContext, damage: Damage) -> None:
    for path in {folder.path for folder in damage.own.values()}:
        context.store.delete_folder(path)


def _predictions(row: Row[Any], recording: StoredRecording, model: StoredModel) -> list[str]:
    hours = hour_paths(recording, model.results) if row.complete else []
    return [representatives_path(recording, model), *hours]


def _parameters(session: Session, listing: Listing) -> Iterator[OwnedFolder]:
    """Each kind names its own files, but only a table does without one."""
    files = [checked_path(path) or path for path in listing if path.startswith("models/")]
    for row in session.scalars(select(Model)):
        model = row.stored
        found = {path for path in files if path.startswith(f"{model.folder}/")}
        weights = [] if found - {kind_path(model)} or row.kind == TABLE else [weights_path(model)]
        yield OwnedFolder(model.folder, [kind_path(model), *weights], str(row.id), model_id=row.id)


def _imported(session: Session, _: Listing) -> Iterator[OwnedFolder]:
    for row in session.scalars(select(ImportedScores)):
        files = [kept_path(row.recording_id, row.token, hour) for hour in row.hours]
        folder = kept_folder(row.recording_id, row.token)
        yield OwnedFolder(folder, files, row.recording_id, model_id=row.model_id)


def _write_shipped(context: JobContext, damage: Damage) -> None:
    from smile_backend.models.day_zero import write_day_zero  # Every job loads this module.

    owners = {folder.model_id for folder in damage.own.values()}
    with context.home.read() as session:
        models = session.scalars(select(Model).where(Model.id.in_(owners))).all()
    for model in models:
        write_day_zero(context.store, model)


def _mark_models(_: Context, session: Session, patient: ErasedPatient) -> None:
    marked = update(Model).where(Model.id.in_(models_of(session, patient.id)))
    session.execute(marked.values(seen_erased_patient=True))


STORED = Declaration(
    tables=[
        StoredTable(
            Model,
            free_text=[Model.settings, Model.scores],
            plain=[Model.kind, Model.token, Model.classes],
        ),
        StoredTable(ModelPatient),
        StoredTable(ImportedScores, plain=[ImportedScores.token, ImportedScores.hours]),
        StoredTable(Scoring, plain=[Scoring.revision, Scoring.shares]),
    ],
    files=[
        FileKind(
            "model {}",
            ["models/*/*"],
            _parameters,
            f"{FROM_BACKUP}. Without a backup, train a new model.",
            rebuild=_write_shipped,
            collected_in="models",
            spared=lambda _: ["models/day-zero-"],
            written_outside_jobs=True,  # The day-zero model is.
        ),
        model_results(Scoring, _predictions),
        FileKind(
            "the imported predictions for recording {}",
            ["patients/*/*/imported/*/*.parquet"],
            _imported,
            f"{FROM_BACKUP}. Without a backup, import the table again under a new name.",
        ),
    ],
    before_erasure=_mark_models,
)
