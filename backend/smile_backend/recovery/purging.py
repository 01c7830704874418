"""Deleting a patient's rows. They are found by foreign keys, so a new table needs no entry here."""

from sqlalchemy import ColumnElement, Table, delete, func, or_, select, update
from sqlalchemy.orm import Session

from smile_backend.labels.stems import forget_stems_of
from smile_backend.labels.tables import Label, SpreadLabel
from smile_backend.models.tables import Model, ModelPatient
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.recovery.schemas import ErasurePreview
from smile_backend.recovery.triggers import triggers_lifted
from smile_backend.tables import metadata


def rows_of(patient: str) -> dict[Table, ColumnElement[bool]]:
    """For each table that leads to patients, which rows lead to this one. Parents come first."""
    own = {metadata.tables[Patient.__tablename__]: Patient.id == patient}
    for table in metadata.sorted_tables:
        links = [
            key.parent.in_(select(key.column).where(own[key.column.table]))
            for key in table.foreign_keys
            if key.column.table in own
        ]
        if links:
            own[table] = or_(*links)
    return own


def preview(session: Session, patient: str) -> ErasurePreview:
    own = {table.name: condition for table, condition in rows_of(patient).items()}

    def count(table: type[Label | SpreadLabel]) -> int:
        rows = select(func.count()).select_from(table).where(own[table.__tablename__])
        return session.execute(rows).scalar_one()

    lengths = session.scalars(select(Recording.segments).filter_by(patient_id=patient)).all()
    return ErasurePreview(
        patient=patient,
        recordings=len(lengths),
        segments=sum(lengths),
        labels=count(Label),
        spread_labels=count(SpreadLabel),
        models=_models_of(session, patient),
    )


def purge(session: Session, patient: str) -> ErasurePreview:
    """Mark the patient's models, delete their rows, and say how many those were."""
    gone, own = preview(session, patient), rows_of(patient)
    forget_stems_of(session, patient)
    session.execute(update(Model).where(Model.id.in_(gone.models)).values(seen_erased_patient=True))
    connection = session.connection()
    with triggers_lifted(connection, {table.name for table in own}):
        for table, condition in reversed(own.items()):
            connection.execute(delete(table).where(condition))
    return gone


def _models_of(session: Session, patient: str) -> list[int]:
    found = set(session.scalars(select(ModelPatient.model_id).filter_by(patient_id=patient)))
    for model_id, parent_id in session.execute(
        select(Model.id, Model.parent_id).order_by(Model.id)
    ):
        if parent_id in found:
            found.add(model_id)
    return sorted(found)
